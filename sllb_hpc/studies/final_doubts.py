"""The error bar of a final mean can say too little, as when a few paths carry the spread or none has made a jump.

This file has the warnings for such cases, and the larger error that `sampling.relative_stderr` must then allow for.
"""

import math
from collections.abc import Iterator

import numpy as np

from sllb_hpc.cautions.estimates import (
    BRIEF_CONDITION,
    HEAVY_DEVIATION,
    HEAVY_TAIL,
    MEASURED_LESS,
    NEVER_PASSED,
    SKEWED,
    UNSEEN_JUMP,
)
from sllb_hpc.cautions.record import Caution
from sllb_hpc.results.facts import Facts
from sllb_hpc.results.headline import Summary
from sllb_hpc.results.samples import Analysis
from sllb_hpc.schema.observables import passages
from sllb_hpc.schema.study import Study
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.final_state import (
    FINAL,
    final_estimates,
    names_with_std,
    observed_names,
    of_all_paths,
    rounding_floor,
)
from sllb_hpc.studies.traits import Traits, stalled, traits

# Measured: past these, intervals from 16 scramblings hold a mean in about 90% of runs, or fewer.
_SKEWED = 1.25
_VERY_SKEWED = 4
_TAIL_DECIDES = 6
_PATHS_FOR_SKEW = 25  # times the squared skewness, from which a mean is near enough to normal (Cochran's rule)
_PATHS_FOR_KURTOSIS = 10
_FEWEST_PATHS = 30  # that tell a skewness
_MOST_SCRAMBLINGS = 1024  # that a warning suggests


def _skews(study: Study, tally: Tally) -> dict[str, float]:
    shape = of_all_paths(tally, "final_shape")
    return dict(zip((*FINAL, *observed_names(study)), np.abs(shape.skewness), strict=True)) if shape else {}


def _unseen_jump(known: Traits, estimate: Summary, paths: int) -> float:
    """Return the size of a jump that the quantity can make and no path has made, or 0."""
    if known.can_stall and stalled(estimate["mean"], estimate["stderr"]):
        return known.reach
    return known.unseen_leap(estimate["mean"], (paths * estimate["stderr"]) ** 2)


def largest_relative_doubt(study: Study, facts: Facts, tally: Tally) -> float:
    """Return the largest relative uncertainty among the targets of sampling.relative_stderr."""
    final = final_estimates(study, tally)
    known = traits(study, facts.volume)
    skews = _skews(study, tally)
    paths = tally["final"].count
    worst = 0.0
    targets = [study.same_as_means.get(name, name) for name in study.sampling.targets]
    for name in targets or (*FINAL, *study.observables):
        if name not in final:
            continue
        size = abs(final[name]["mean"])
        stderr = final[name]["stderr"]
        if "interval" in final[name]:  # a probability whose paths all agree is not known exactly
            stderr = np.ptp(final[name]["interval"]) / (2 * 1.96)
        elif jump := _unseen_jump(known[name], final[name], paths):  # which up to 3 in n could still make
            stderr = max(stderr, 1.5 * jump / paths)
        elif size <= rounding_floor(name, final["l2_squared"]["mean"], facts):
            continue
        else:  # a sample that is too small for its tail understates the spread
            stderr *= max(1, skews.get(name, 0) * math.sqrt(_PATHS_FOR_SKEW / paths))
        worst = np.maximum(worst, np.divide(stderr, size))
    return float(worst)


def _jump_warnings(study: Study, facts: Facts, final: Summary, paths: int) -> Iterator[Caution]:
    known = traits(study, facts.volume)
    names = [
        name
        for name, estimate in final.items()
        if estimate.keys().isdisjoint(("interval", "passed"))
        and _unseen_jump(known[name], estimate, paths) > paths * estimate["stderr"]
    ]
    if names:
        yield UNSEEN_JUMP(names=", ".join(names), paths=paths, one_in=max(1, paths // 3))


def _tail_warnings(study: Study, final: Summary, tally: Tally) -> Iterator[Caution]:
    """Warn where a few paths carry the spread. If m of n paths stand far out, the skewness is √(n/m)."""
    paths = tally["final"].count
    skews = _skews(study, tally)
    if paths < _FEWEST_PATHS:
        return
    skewed = [name for name in study.observables if skews.get(name, 0) ** 2 > paths / 4]
    names = [
        name
        for name in skewed
        if "interval" not in final[name] and not stalled(final[name]["mean"], final[name]["stderr"])
    ]
    if names:
        yield HEAVY_TAIL(names=", ".join(names))


def _skew_warnings(study: Study, facts: Facts, final: Summary, tally: Tally) -> Iterator[Caution]:
    """Warn of skewed quantities. Sobol points can leave only the error of a tail, which most scramblings miss."""
    shape = of_all_paths(tally, "final_shape")
    if not shape:
        return
    scramblings = study.sampling.scramblings
    skews = dict[str, float]()
    for index, name in enumerate((*FINAL, *observed_names(study))):
        skew = abs(shape.skewness[index]) * np.sqrt(16 / scramblings)
        stderr = final[name]["stderr"]
        rounding = max(1e-12 * abs(final[name]["mean"]), rounding_floor(name, final["l2_squared"]["mean"], facts))
        if "interval" in final[name] or not stderr > rounding:
            continue
        of_mean = abs(shape.m3[index]) / (shape.count * stderr) ** 3  # its skewness, were the third moment not reduced
        if skew > _VERY_SKEWED or (skew > _SKEWED and skew * of_mean > _TAIL_DECIDES):
            skews[name] = skew
    if skews:
        enough = scramblings * 2 ** math.ceil(2 * math.log2(max(skews.values()) / _SKEWED))
        remedy = f"sampling.scramblings = {enough}" if enough <= _MOST_SCRAMBLINGS else "many more paths"
        yield SKEWED(names=", ".join(skews), scramblings=scramblings, remedy=remedy)


def final_analysis(study: Study, facts: Facts, tally: Tally) -> Analysis:
    """Return the estimates at the final time, with their warnings."""
    final = final_estimates(study, tally)
    warnings = list(_jump_warnings(study, facts, final, tally["final"].count))
    if study.sampling.replicates:
        warnings += _skew_warnings(study, facts, final, tally)
    else:
        warnings += _tail_warnings(study, final, tally)
    if "final_observed" in tally and not of_all_paths(tally, "final_observed"):
        warnings.append(MEASURED_LESS())
    for name in names_with_std(study):
        moments = tally[f"final_{name}_std"]
        if moments.m2 and moments.count < max(_FEWEST_PATHS, _PATHS_FOR_KURTOSIS * moments.kurtosis):
            warnings.append(HEAVY_DEVIATION(name=name))
    for name in passages(study.observables):
        passed = final[name]["passed"]["mean"]
        if passed < 1:
            warnings.append(NEVER_PASSED(share=1 - passed, name=name))
        if np.isnan(final[name].get("continuous", {}).get("mean", 0)):
            warnings.append(BRIEF_CONDITION(name=name))
    return Analysis({"final": final}, warnings=warnings)
