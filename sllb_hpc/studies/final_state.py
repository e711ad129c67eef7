"""The estimates at T that ensemble and convergence studies both report."""

from typing import Any

import numpy as np

from sllb_hpc.model.observables import passages, probabilities
from sllb_hpc.model.study import Study
from sllb_hpc.results.samples import Analysis, Table
from sllb_hpc.statistics.inference import probability
from sllb_hpc.statistics.moments import Moments
from sllb_hpc.statistics.replicates import Labels
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.watching import continuous_estimates

FINAL = ("l2_squared", "grad_squared", "energy")
MEANS = ("mean_x", "mean_y", "mean_z")


def observed_names(study: Study) -> tuple[str, ...]:
    """Those besides FINAL. They have statistics of their own, since format 1 stored none of them."""
    return (*MEANS, *study.observables)


def _passed_names(study: Study) -> list[str]:
    return [f"{name}_passed" for name in passages(study.observables)]


def columns(scalars: Table, names: Any) -> np.ndarray:
    return np.stack([scalars[name] for name in names], axis=1)


def final_statistics(study: Study, scalars: Table, labels: Labels | None) -> Tally:
    observed = columns(scalars, [*observed_names(study), *_passed_names(study)])
    return {"final": Moments.of(columns(scalars, FINAL), labels), "final_observed": Moments.of(observed, labels)}


def of_all_paths(tally: Tally, name: str) -> Any:
    """None for a statistic that the run's first paths were stored without."""
    return tally[name] if name in tally and tally[name].count == tally["final"].count else None


def final_estimates(study: Study, tally: Tally) -> dict[str, Any]:
    final: dict[str, Any] = {name: tally["final"].estimate(index) for index, name in enumerate(FINAL)}
    if not (observed := of_all_paths(tally, "final_observed")):
        return final
    names, shares = observed_names(study), probabilities(study.observables)
    for index, name in enumerate(names):
        final[name] = observed.estimate(index) | (
            {"interval": probability(observed)[1][index]} if name in shares else {}
        )
    for index, name in enumerate(passages(study.observables), len(names)):
        final[name]["passed"] = observed.estimate(index) | {"interval": probability(observed)[1][index]}
    if continuous := of_all_paths(tally, "continuous"):
        for name, estimate in continuous_estimates(study, continuous).items():
            final[name]["continuous"] = estimate
    return final


def final_analysis(study: Study, tally: Tally) -> Analysis:
    analysis = Analysis({"final": final_estimates(study, tally)})
    if "final_observed" in tally and not of_all_paths(tally, "final_observed"):
        analysis.warnings.append(
            "This run was begun by an earlier release, which measured less. Run it into a new folder to get the mean "
            "magnetisation and the weak errors too."
        )
    for name in passages(study.observables):
        if (share := analysis.summary["final"][name]["passed"]["mean"]) < 1:
            analysis.warnings.append(
                f"{1 - share:.2%} of the paths never passed {name} and count as time.end, so its mean is only a "
                "lower bound of the mean passage time."
            )
    return analysis


def largest_relative_stderr(moments: Moments, rounding: Any) -> float:
    """Results that are zero up to rounding have no relative error to speak of."""
    size = np.abs(moments.mean)
    return float(np.max(moments.stderr / np.where(size > rounding, size, np.inf)))
