"""Ensemble and convergence studies both report these statistics and estimates at the final time T."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from sllb_hpc.results.facts import Facts
from sllb_hpc.results.headline import Summary
from sllb_hpc.results.samples import Table
from sllb_hpc.schema.observables import AVERAGES, MEANS, passages, probabilities
from sllb_hpc.schema.study import Study
from sllb_hpc.statistics.inference import probability
from sllb_hpc.statistics.moments import FourMoments, Moments, Skewness
from sllb_hpc.statistics.replicates import Labels
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.watching import continuous_estimates

FINAL = ("l2_squared", "grad_squared", "energy")


def observed_names(study: Study) -> tuple[str, ...]:
    """Name the quantities besides FINAL. They have statistics of their own, since format 1 stored none of them."""
    return (*MEANS, *study.as_measured, *study.observables)


def measured_names(study: Study) -> list[str]:
    """Name the columns of the statistic final_observed."""
    return [*observed_names(study), *(f"{name}_passed" for name in passages(study.observables))]


def names_with_std(study: Study) -> list[str]:
    """Name the observables whose standard deviation is asked for too."""
    return [name for name, observable in study.observables.items() if observable.std]


def rounding_floor(name: str, l2_squared: float, facts: Facts) -> float:
    """Return the size below which a quantity is zero up to rounding, for a state with this ‖u‖²."""
    if name in AVERAGES:
        return 1e-10 * np.sqrt(l2_squared / facts.volume)
    if name == "grad_squared":
        return 1e-14 * l2_squared / facts.extent**2
    return 0.0


def columns(scalars: Table, names: Iterable[str]) -> np.ndarray:
    """Stack the named values along a new second axis, after that of the paths."""
    return np.stack([scalars[name] for name in names], axis=1)


def final_statistics(study: Study, scalars: Table, labels: Labels | None) -> Tally:
    observed = columns(scalars, measured_names(study))
    return {
        "final": Moments.of(columns(scalars, FINAL), labels),
        "final_observed": Moments.of(observed, labels),
        "final_shape": Skewness.of(columns(scalars, (*FINAL, *observed_names(study)))),
        **{f"final_{name}_std": FourMoments.of(scalars[name]) for name in names_with_std(study)},
    }


def of_all_paths(tally: Tally, name: str) -> Any:
    """Return a statistic, or None if the run's first paths were stored without it."""
    return tally[name] if name in tally and tally[name].count == tally["final"].count else None


def _probability_estimate(study: Study, observed: Moments, index: int) -> Summary:
    _, intervals = probability(observed, is_certain=study.is_deterministic)
    return observed.estimate(index) | {"interval": intervals[index]}


def final_estimates(study: Study, tally: Tally) -> Summary:
    final: Summary = {name: tally["final"].estimate(index) for index, name in enumerate(FINAL)}
    observed = of_all_paths(tally, "final_observed")
    if not observed:
        return final
    names = observed_names(study)
    shares = probabilities(study.observables)
    for index, name in enumerate(names):
        final[name] = _probability_estimate(study, observed, index) if name in shares else observed.estimate(index)
    for index, name in enumerate(passages(study.observables), len(names)):
        final[name]["passed"] = _probability_estimate(study, observed, index)
    for name in names_with_std(study):
        final[name]["std"] = tally[f"final_{name}_std"].deviation()
    if of_all_paths(tally, "continuous"):
        for name, estimate in continuous_estimates(study, tally).items():
            final[name]["continuous"] = estimate
    return final


def largest_relative_stderr(moments: Moments, rounding: float | np.ndarray) -> float:
    """Return the largest relative standard error among the results that are not zero up to rounding."""
    size = np.abs(moments.mean)
    return float(np.max(moments.stderr / np.where(size > rounding, size, np.inf)))
