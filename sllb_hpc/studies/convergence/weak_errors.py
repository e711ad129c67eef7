"""A weak error is how far a level's mean of a quantity is from the reference's, with its sign."""

from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from sllb_hpc.results.headline import Summary
from sllb_hpc.schema.observables import at_every_step, with_inputs
from sllb_hpc.schema.study import Study, options_of
from sllb_hpc.statistics.inference import slope_weights, with_interval, without_rounding_noise
from sllb_hpc.statistics.moments import Covariance
from sllb_hpc.studies.final_state import FINAL, observed_names
from sllb_hpc.studies.orders import is_straight


def weak_names(study: Study) -> list[str]:
    """Name the quantities that have weak errors. An exact solution tells no path's past and no scheme's field."""
    names = [*FINAL, *observed_names(study)]
    if options_of(study).reference_in(study) != "exact":
        return names
    unknown = {*at_every_step(study.observables), *study.observed_fields}
    return [name for name in names if unknown.isdisjoint(with_inputs(study.observable_graphs, [name]))]


def _order(sizes: np.ndarray, differences: Covariance, rounding: float) -> Summary:
    """Fit the weak order to the levels whose error stands clear of its noise, if those errors have one sign."""
    moments = differences.moments
    quantile = stdtrit(differences.degrees, 0.975)
    clear = np.abs(moments.mean) > np.maximum(np.nan_to_num(quantile * moments.stderr), rounding)
    means = moments.mean[clear]
    logs = np.log(sizes[clear])
    order = np.nan
    stderr = np.nan
    straight = True

    def combined(weights: np.ndarray) -> tuple[float, float]:
        """Return Σ weights · log|mean|, with its standard error by the delta method."""
        variance = weights / means @ differences.of_means[np.ix_(clear, clear)] @ (weights / means)
        return weights @ np.log(np.abs(means)), np.sqrt(np.maximum(0, variance))

    if len(means) > 1 and np.ptp(np.sign(means)) == 0:
        order, stderr = combined(slope_weights(logs))
        local_weights = np.diff(np.eye(len(logs)), axis=0) / np.diff(logs)[:, None]
        straight = is_straight(local_weights, combined, order)
    stderr = without_rounding_noise(stderr)
    return with_interval("order", order, stderr, quantile * stderr) | {"fitted": clear, "straight": straight}


def weak_table(names: Sequence[str], sizes: np.ndarray, differences: Covariance, rounding: Sequence[float]) -> Summary:
    """Return the weak errors and the order of each quantity, from `differences` by (name, level)."""
    return {
        name: {"error": differences.mean[index], "error_stderr": differences.moments.stderr[index]}
        | _order(sizes, differences[index], rounding[index])
        for index, name in enumerate(names)
    }
