"""The estimates at T that ensemble and convergence studies both report."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sllb_hpc.model.observables import passages, probabilities
from sllb_hpc.model.study import Study
from sllb_hpc.model.traits import stalled, traits
from sllb_hpc.results.samples import Analysis, Table
from sllb_hpc.statistics.inference import probability
from sllb_hpc.statistics.moments import Moments, Skewness
from sllb_hpc.statistics.replicates import Labels
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.watching import continuous_estimates

FINAL = ("l2_squared", "grad_squared", "energy")
MEANS = ("mean_x", "mean_y", "mean_z")
# Measured: past these, intervals from 16 scramblings hold a mean in about 90% of runs, or fewer.
_SKEWED, _VERY_SKEWED, _TAIL_DECIDES = 1.25, 4, 6


def observed_names(study: Study) -> tuple[str, ...]:
    """Those besides FINAL. They have statistics of their own, since format 1 stored none of them."""
    return (*MEANS, *study.observables)


def measured_names(study: Study) -> list[str]:
    """The columns of the statistic final_observed."""
    return [*observed_names(study), *(f"{name}_passed" for name in passages(study.observables))]


def rounding_floor(name: str, l2_squared: float, facts: dict[str, Any]) -> float:
    """Below this a quantity is zero up to rounding, for a state of this size."""
    if name in MEANS:
        return 1e-10 * np.sqrt(l2_squared / facts.get("volume", 1.0))
    return 1e-14 * l2_squared / facts.get("extent", 1.0) ** 2 if name == "grad_squared" else 0.0


def columns(scalars: Table, names: Any) -> np.ndarray:
    return np.stack([scalars[name] for name in names], axis=1)


def final_statistics(study: Study, scalars: Table, labels: Labels | None) -> Tally:
    observed = columns(scalars, measured_names(study))
    tally: Tally = {
        "final": Moments.of(columns(scalars, FINAL), labels),
        "final_observed": Moments.of(observed, labels),
    }
    return tally | ({"final_shape": Skewness.of(columns(scalars, (*FINAL, *observed_names(study))))} if labels else {})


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


def _stall_warnings(study: Study, facts: dict[str, Any], final: dict[str, Any], paths: int) -> Iterator[str]:
    known = traits(study, facts.get("volume", 1.0))
    names = [
        name
        for name, estimate in final.items()
        if known[name].can_stall and estimate.keys().isdisjoint(("interval", "passed"))
        if stalled(estimate["mean"], estimate["stderr"])
    ]
    if names:
        yield (
            f"All {paths:,} paths gave the same value of {', '.join(names)}, so the ± 0 is no error bar. Something "
            f"that happens to fewer than one path in {max(1, paths // 3):,} may have gone unseen."
        )


def _skew_warnings(study: Study, facts: dict[str, Any], final: dict[str, Any], tally: Tally) -> Iterator[str]:
    """Sobol points can leave little error but that of a tail, which most scramblings miss."""
    if not (shape := of_all_paths(tally, "final_shape")):
        return
    scramblings, skews = study.sampling.scramblings, dict[str, float]()
    for index, name in enumerate((*FINAL, *observed_names(study))):
        skew, stderr = abs(shape.skewness[index]) * np.sqrt(16 / scramblings), final[name]["stderr"]
        rounding = max(1e-12 * abs(final[name]["mean"]), rounding_floor(name, final["l2_squared"]["mean"], facts))
        if "interval" in final[name] or not stderr > rounding:
            continue
        of_mean = abs(shape.m3[index]) / (shape.count * stderr) ** 3  # its skewness, were the third moment not reduced
        if skew > _VERY_SKEWED or (skew > _SKEWED and skew * of_mean > _TAIL_DECIDES):
            skews[name] = skew
    if skews:
        enough = scramblings * 2 ** math.ceil(2 * math.log2(max(skews.values()) / _SKEWED))
        remedy = f"sampling.scramblings = {enough}" if enough <= 1024 else "many more paths"
        yield (
            f"The distribution of {', '.join(skews)} is skewed, so with {scramblings} scramblings its error bar can be "
            f"too small in more than one run in ten. Allow twice as much, or use {remedy}."
        )


def final_analysis(study: Study, facts: dict[str, Any], tally: Tally) -> Analysis:
    analysis = Analysis({"final": (final := final_estimates(study, tally))})
    analysis.warnings += [
        *_stall_warnings(study, facts, final, tally["final"].count),
        *_skew_warnings(study, facts, final, tally),
    ]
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
