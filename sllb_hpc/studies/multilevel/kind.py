"""Multilevel Monte Carlo for the mean of a quantity at T. Path i of level l has the number l·10¹² + i."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.levels.features import stepped_features
from sllb_hpc.loading.memory import bytes_needed
from sllb_hpc.results.facts import Facts
from sllb_hpc.results.feature import Feature
from sllb_hpc.results.samples import Analysis, Array, Table
from sllb_hpc.schema.observables import with_inputs
from sllb_hpc.schema.setup import MAX_PATHS, MAX_STEPS
from sllb_hpc.schema.study import Study, options_of
from sllb_hpc.statistics.moments import FourMoments, Moments
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.measurement import Experiment, Targets
from sllb_hpc.studies.multilevel.allocation import FIRST_LEVELS, FIRST_PATHS, Estimator, decay_rate
from sllb_hpc.studies.multilevel.sparse_levels import is_blind, unseen_variances, with_slow_fall
from sllb_hpc.studies.resolution.quantities import Key, Quantities, state_quantities
from sllb_hpc.studies.resolution.verdict import Subject
from sllb_hpc.studies.solutions import Solutions
from sllb_hpc.studies.traits import Traits, traits

_STRIDE = MAX_PATHS
_PASSAGE_HINT = " A first passage converges only like √k; an ensemble's `continuous` estimate takes far less work."


class _Facts(NamedTuple):
    possible_levels: int
    weak_order: float = 1.0


def _resolution(study: Study, level: int) -> tuple[int, int]:
    options = options_of(study)
    return study.mesh.cells * options.space_factor**level, study.time.steps * options.time_factor**level


def _work(study: Study, base_cells: int, level: int) -> float:
    """The cost model: cells times steps. It never looks at a clock, so the allocation is reproducible."""
    cells, steps = _resolution(study, level)
    return float(base_cells * cells**study.mesh.dimension * steps) if level >= 0 else 0.0


def _path_cost(study: Study, base_cells: int, level: int) -> float:
    return _work(study, base_cells, level) + _work(study, base_cells, level - 1)


def _first_paths(study: Study) -> int:
    return study.sampling.balanced(FIRST_PATHS) if study.sampling.replicates else FIRST_PATHS


def _differences(tally: Tally) -> list[FourMoments]:
    """Up to the first level that has no variance yet."""
    levels: list[FourMoments] = []
    while (level := tally.get(f"{len(levels)}_difference")) and level.count > 1:
        levels.append(level)
    return levels


def _traits(study: Study, facts: Facts) -> Traits:
    return traits(study, facts.volume)[options_of(study).quantity]


def _missed(study: Study, facts: Facts, levels: int) -> list[Feature]:
    """The features of the data and of the quantity that the last two levels can both miss."""
    used = with_inputs(study.observable_graphs, [options_of(study).quantity])
    features = (each for each in stepped_features(study, facts) if not each.observable or each.observable in used)
    return [each for each in features if each.is_missed(*_resolution(study, levels - 2))]


def _estimator(study: Study, facts: Facts, levels: list[FourMoments]) -> Estimator:
    options, weak_order = options_of(study), facts.own(_Facts).weak_order
    counts, means = (np.array([getattr(level, key) for level in levels]) for key in ("count", "mean"))
    variances = np.array([level.stderr**2 for level in levels]) * counts
    variances = np.maximum(variances, unseen_variances(_traits(study, facts), levels))
    if weak_order < 1:
        variances = with_slow_fall(variances, options.time_factor)
    costs = np.array([_path_cost(study, facts.base_cells, level) for level in range(len(levels))])
    return Estimator(options, counts, means, variances, costs, weak_order, bool(study.sampling.replicates))


def _verdict(facts: Facts, levels: int) -> str | None:
    """Of the resolution check, if it has seen this many levels."""
    return facts.resolution["verdict"] if facts.resolution.get("levels") == levels else None


def _fixed_factor(study: Study) -> str | None:
    options = options_of(study)
    return "time.steps" if options.time_factor == 1 else "mesh.cells" if options.space_factor == 1 else None


def _bias(study: Study, facts: Facts, estimator: Estimator) -> float:
    """The extrapolated one, or what the resolution check has shown if that is more."""
    errors = facts.resolution["errors"] if _verdict(facts, len(estimator.means)) else {}
    measured = errors.get(options_of(study).quantity, {"mean": 0, "stderr": 0})
    return max(estimator.bias, abs(measured["mean"]) if abs(measured["mean"]) > 3 * measured["stderr"] else 0)


def _obstacles(study: Study, facts: Facts, estimator: Estimator, levels: list[FourMoments]) -> Iterator[str]:
    """Why the estimate may not be within the tolerance, besides the size of its error."""
    verdict, fixed = _verdict(facts, len(estimator.means)), _fixed_factor(study)
    yield from (each.missing for each in _missed(study, facts, len(levels))[:1])
    if is_blind(_traits(study, facts), levels):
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


def _rates(estimator: Estimator, levels: list[FourMoments]) -> dict[str, Any]:
    sizes, n = np.abs(estimator.means), estimator.counts
    variances, kurtosis = np.transpose([(level.variance, level.kurtosis) for level in levels])
    fits = {
        "mean": decay_rate(sizes, estimator.level_stderr / sizes),
        "variance": decay_rate(variances, np.sqrt((kurtosis - (n - 3) / (n - 1)) / n)),
        "cost": decay_rate(1 / estimator.costs, 0 * sizes),
    }
    return {
        key: {name: fit[part] for name, fit in fits.items()} for part, key in enumerate(("rates", "rate_intervals"))
    }


class Multilevel(Experiment):
    @staticmethod
    def resolutions(study: Study, path: int) -> list[tuple[int, int]]:
        level = path // _STRIDE
        return [_resolution(study, index) for index in (level, level - 1) if index >= 0]

    def batch_size(self, path: int) -> int:
        # From the resolution alone: the rank that assigns paths must not build a level that its group is not building.
        return self.factory.engine.batch_size(
            len(self.factory.base.cells) * _resolution(self.study, path // _STRIDE)[0] ** self.study.mesh.dimension
        )

    def cost(self, path: int) -> float:
        return _path_cost(self.study, len(self.factory.base.cells), path // _STRIDE)

    def scalars(self, batch: Solutions) -> Table:
        fine, *coarse = (
            batch.observed([self.options.quantity], index)[self.options.quantity] for index in range(len(batch.levels))
        )
        return {"level": batch.paths // _STRIDE, "value": fine, "difference": fine - sum(coarse)}

    def statistics(self, batch: Solutions, scalars: Table, completed: np.ndarray) -> Tally:
        level = scalars["level"][0]
        return {
            f"{level}_difference": FourMoments.of(scalars["difference"], batch.labels(completed)),
            f"{level}_value": Moments.of(scalars["value"]),
        }

    def facts(self) -> dict[str, Any]:
        base_cells = len(self.factory.base.cells)
        resolutions = (_resolution(self.study, level) for level in range(self.options.max_levels))
        possible = sum(
            bytes_needed(self.study, base_cells, cells) <= self.factory.system.inputs.memory and steps <= MAX_STEPS
            for cells, steps in resolutions
        )
        if possible < FIRST_LEVELS:
            raise InputError(f"the first {FIRST_LEVELS} levels do not fit in memory; [mesh] is the coarsest level")
        least = min(FIRST_PATHS, self.study.sampling.paths) * sum(
            self.cost(level * _STRIDE) for level in range(FIRST_LEVELS)
        )
        if least > self.options.budget:
            raise InputError(f"study.budget: the first {FIRST_LEVELS} levels alone cost {least:.3g} cell-steps")
        order = self.study.time.traits.weak_order if self.factory.level().noises_commute else 1.0
        if _traits(self.study, Facts()).after_passage:  # which is seen only at the steps, whatever the scheme
            order = 0.5 if self.study.is_random else 1.0
        return _Facts(possible, order)._asdict()

    @staticmethod
    def headline(study: Study, facts: Facts, columns: Table) -> Quantities:
        name = options_of(study).quantity
        return {Key(name): state_quantities(study, [name], facts, columns)[Key(name)]}

    @staticmethod
    def subject(study: Study, facts: Facts, tally: Tally, affordable: Callable[[int, int], bool]) -> Subject:
        levels = _differences(tally)
        resolutions = [_resolution(study, level) for level in range(max(1, len(levels)))]
        tried = max((level for level, resolution in enumerate(resolutions) if affordable(*resolution)), default=0)
        finer = levels[tried + 1 :]
        offset = sum(level.mean for level in finer), np.sqrt(sum(level.stderr**2 for level in finer))
        limits = options_of(study).tolerance, bool(_fixed_factor(study))
        return Subject(resolutions[tried], resolutions[-1], *offset, *limits, {"levels": len(levels)})

    @staticmethod
    def adapts(study: Study) -> bool:
        return True

    @classmethod
    def plan(cls, study: Study, facts: Facts, tally: Tally, targets: Targets) -> Targets:
        counts, levels = [stop - start for start, stop in targets], _differences(tally)
        if not counts:
            counts = [min(_first_paths(study), study.sampling.paths)] * FIRST_LEVELS
        elif len(levels) == len(counts):
            may_add = len(levels) < facts.own(_Facts).possible_levels
            next_cost = _path_cost(study, facts.base_cells, len(levels)) if may_add else None
            # More levels cannot mend an error in the factor that they do not refine.
            refuted = _verdict(facts, len(levels)) == "unresolved" and not _fixed_factor(study)
            refuted |= any(each.study_key != _fixed_factor(study) for each in _missed(study, facts, len(levels)))
            estimator = _estimator(study, facts, levels)
            if is_blind(_traits(study, facts), levels):  # so the cheapest level grows until several paths differ
                estimator = replace(
                    estimator, variances=np.eye(len(levels))[0] * 4 * counts[0] * estimator.allowance**2
                )
            counts = estimator.next_counts(
                np.array(counts), study.sampling.paths, next_cost, _first_paths(study), refuted=refuted
            )
        return [(level * _STRIDE, level * _STRIDE + count) for level, count in enumerate(counts)]

    @classmethod
    def expected_targets(cls, study: Study, facts: Facts, tally: Tally, targets: Targets) -> Targets:
        if len(levels := _differences(tally)) < FIRST_LEVELS:
            return targets
        estimator = _estimator(study, facts, levels)
        while estimator.bias > estimator.allowance and len(estimator.costs) < facts.own(_Facts).possible_levels:
            estimator = estimator.extrapolated(_path_cost(study, facts.base_cells, len(estimator.costs)))
        counts = np.clip(estimator.optimal_counts(), FIRST_PATHS, study.sampling.paths)
        counts *= min(1, estimator.options.budget / (counts @ estimator.costs))
        return [(level * _STRIDE, level * _STRIDE + int(count)) for level, count in enumerate(counts)]

    @staticmethod
    def replay_keys(study: Study, path: int) -> dict[str, Any]:
        return dict(zip(("mesh.cells", "time.steps"), _resolution(study, path // _STRIDE), strict=True))

    @staticmethod
    def summarise(study: Study, facts: Facts, tally: Tally) -> Analysis:
        options, levels = options_of(study), _differences(tally)
        if len(levels) < 2:
            return Analysis(warnings=["Too few levels have results for an estimate."])
        estimator, numbers = _estimator(study, facts, levels), range(len(levels))
        values = [tally[f"{level}_value"] for level in numbers]
        table = {
            "cells": [_resolution(study, level)[0] for level in numbers],
            "steps": [_resolution(study, level)[1] for level in numbers],
            "paths": estimator.counts,
            "mean": estimator.means,
            "stderr": estimator.level_stderr,
            "variance": [level.variance for level in levels],
            "kurtosis": [level.kurtosis for level in levels],
            "cost": estimator.costs,
            "value_mean": [value.mean for value in values],
            "value_variance": [value.variance for value in values],
        }
        bias, obstacles = _bias(study, facts, estimator), list(_obstacles(study, facts, estimator, levels))
        cost, error = estimator.counts @ estimator.costs, np.hypot(estimator.stderr, bias)
        plain_paths = max(1, values[-1].variance / (estimator.stderr**2 or np.inf))
        plain_cost = plain_paths * _work(study, facts.base_cells, numbers[-1])
        summary = {"quantity": options.quantity, "tolerance": options.tolerance, "error": error}
        summary |= {"reached": error <= options.tolerance and not obstacles, "levels": table}
        summary |= _rates(estimator, levels)
        summary |= {"cost": cost, "plain_cost": plain_cost, "saving": plain_cost / cost}
        estimate = {"mean": estimator.means.sum(), "stderr": estimator.stderr, "bias": bias}
        arrays = {f"level_{key}": Array(("level",), column) for key, column in table.items()}
        analysis = Analysis(
            {"estimate": estimate, "multilevel": summary}, arrays | {"level": Array(("level",), list(numbers))}
        )
        if not summary["reached"]:
            analysis.warnings.append(
                f"The tolerance {options.tolerance:g} is not reached: {''.join(f'{why}; ' for why in obstacles)}"
                f"the error is about {error:.2g}{' or more' * bool(obstacles)} "
                f"(standard error {estimator.stderr:.2g}, bias {bias:.2g}). "
                f"Used: {cost:.3g} of study.budget = {options.budget:g} cell-steps, {estimator.counts.max()} of "
                f"sampling.paths = {study.sampling.paths} on a level, and {len(levels)} of "
                f"{facts.own(_Facts).possible_levels} possible levels."
                + _PASSAGE_HINT
                * _traits(study, facts).after_passage
            )
        elif not _verdict(facts, len(levels)):
            analysis.warnings.append(
                "No resolution check has confirmed the levels, and all of them could miss the dynamics alike."
            )
        if any(level.kurtosis > max(100, level.count / 4) or level.kurtosis > level.count / 2 for level in levels):
            analysis.warnings.append(
                "A few paths carry a level's variance (see its kurtosis), so the error bar is uncertain."
            )
        return analysis
