"""The summary of a multilevel study gives its estimate and its error, and says why it may miss the tolerance."""

from collections.abc import Iterator

import numpy as np

from sllb_hpc.cautions.estimates import FEW_LEVELS, HEAVY_LEVEL, TOLERANCE_NOT_REACHED, UNCONFIRMED_LEVELS
from sllb_hpc.results.facts import Facts
from sllb_hpc.results.headline import Summary
from sllb_hpc.results.samples import Analysis, Array
from sllb_hpc.schema.study import Study, options_of
from sllb_hpc.statistics.moments import FourMoments
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.multilevel.allocation import Estimator, decay_rate
from sllb_hpc.studies.multilevel.ladder import (
    MultilevelFacts,
    checked_verdict,
    estimator_of,
    fixed_factor,
    level_differences,
    missed_features,
    quantity_traits,
    resolution_of,
    solution_cost,
)
from sllb_hpc.studies.multilevel.sparse_levels import is_blind

_PASSAGE_HINT = " A first passage converges only like √k; an ensemble's `continuous` estimate takes far less work."


def _bias(study: Study, facts: Facts, estimator: Estimator) -> float:
    """Return the extrapolated bias, or the error that the resolution check has shown if that is more."""
    errors = facts.resolution["errors"] if checked_verdict(facts, len(estimator.means)) else {}
    measured = errors.get(options_of(study).quantity, {"mean": 0, "stderr": 0})
    is_clear = abs(measured["mean"]) > 3 * measured["stderr"]
    return max(estimator.bias, abs(measured["mean"]) if is_clear else 0)


def _obstacles(study: Study, facts: Facts, estimator: Estimator, levels: list[FourMoments]) -> Iterator[str]:
    """Yield the reasons why the estimate may not be within the tolerance, besides the size of its error."""
    verdict = checked_verdict(facts, len(estimator.means))
    fixed = fixed_factor(study)
    if missed := missed_features(study, facts, len(levels)):
        yield missed[0].missing
    if is_blind(quantity_traits(study, facts), levels):
        yield "too few paths differ from the rest to show how far others can"
    if not estimator.is_asymptotic:
        yield "the differences between levels do not fall yet"
    if fixed and verdict != "resolved":
        state = "too large" if verdict == "unresolved" else "not known to be small enough"
        yield f"no level refines {fixed}, and its error is {state} (raise it, or refine both factors)"
    elif verdict == "unresolved":
        yield "the resolution check finds the finest level too far from the equation"
    elif verdict == "unknown":
        yield "the resolution check could not confirm the levels"


def _rates(estimator: Estimator, levels: list[FourMoments]) -> Summary:
    """Fit how fast the levels' means and variances fall, and their costs grow, as powers of 2."""
    sizes = np.abs(estimator.means)
    n = estimator.counts
    variances, kurtosis = np.transpose([(level.variance, level.kurtosis) for level in levels])
    variance_error = np.sqrt((kurtosis - (n - 3) / (n - 1)) / n)  # the relative standard error of a sample variance
    fits = {
        "mean": decay_rate(sizes, estimator.level_stderr / sizes),
        "variance": decay_rate(variances, variance_error),
        "cost": decay_rate(1 / estimator.costs, 0 * sizes),
    }
    return {
        "rates": {name: rate for name, (rate, _) in fits.items()},
        "rate_intervals": {name: interval for name, (_, interval) in fits.items()},
    }


def summarise(study: Study, facts: Facts, tally: Tally) -> Analysis:
    options = options_of(study)
    levels = level_differences(tally)
    if len(levels) < 2:
        return Analysis(warnings=[FEW_LEVELS()])
    estimator = estimator_of(study, facts, levels)
    numbers = range(len(levels))
    values = [tally[f"{level}_value"] for level in numbers]
    table = {
        "cells": [resolution_of(study, level)[0] for level in numbers],
        "steps": [resolution_of(study, level)[1] for level in numbers],
        "paths": estimator.counts,
        "mean": estimator.means,
        "stderr": estimator.level_stderr,
        "variance": [level.variance for level in levels],
        "kurtosis": [level.kurtosis for level in levels],
        "cost": estimator.costs,
        "value_mean": [value.mean for value in values],
        "value_variance": [value.variance for value in values],
    }
    bias = _bias(study, facts, estimator)
    obstacles = list(_obstacles(study, facts, estimator, levels))
    cost = estimator.counts @ estimator.costs
    error = np.hypot(estimator.stderr, bias)
    # Plain Monte Carlo on the finest level would need this many paths for the same standard error.
    plain_paths = max(1, values[-1].variance / (estimator.stderr**2 or np.inf))
    plain_cost = plain_paths * solution_cost(study, facts.base_cells, numbers[-1])
    summary = {
        "quantity": options.quantity,
        "tolerance": options.tolerance,
        "error": error,
        "reached": error <= options.tolerance and not obstacles,
        "levels": table,
        **_rates(estimator, levels),
        "cost": cost,
        "plain_cost": plain_cost,
        "saving": plain_cost / cost,
    }
    estimate = {"mean": estimator.means.sum(), "stderr": estimator.stderr, "bias": bias}
    arrays = {f"level_{key}": Array(("level",), column) for key, column in table.items()}
    arrays["level"] = Array(("level",), list(numbers))
    analysis = Analysis({"estimate": estimate, "multilevel": summary}, arrays)
    if not summary["reached"]:
        analysis.warnings.append(
            TOLERANCE_NOT_REACHED(
                tolerance=options.tolerance,
                obstacles="".join(f"{why}; " for why in obstacles),
                error=error,
                or_more=" or more" if obstacles else "",
                stderr=estimator.stderr,
                bias=bias,
                cost=cost,
                budget=options.budget,
                paths=estimator.counts.max(),
                most_paths=study.sampling.paths,
                levels=len(levels),
                most_levels=facts.of_kind_as(MultilevelFacts).possible_levels,
                hint=_PASSAGE_HINT if quantity_traits(study, facts).after_passage else "",
            )
        )
    elif not checked_verdict(facts, len(levels)):
        analysis.warnings.append(UNCONFIRMED_LEVELS())
    if any(level.kurtosis > max(100, level.count / 4) or level.kurtosis > level.count / 2 for level in levels):
        analysis.warnings.append(HEAVY_LEVEL())
    return analysis
