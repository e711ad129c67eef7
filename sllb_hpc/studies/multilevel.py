"""Multilevel Monte Carlo for the mean of a quantity at T. Path i of level l has the number l·10¹² + i."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.model.memory import bytes_needed, machine_memory
from sllb_hpc.model.study import MAX_PATHS, MAX_STEPS, Study
from sllb_hpc.results.samples import Analysis, Array, Table
from sllb_hpc.sampling.work import Batch
from sllb_hpc.statistics.moments import FourMoments, Moments
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.allocation import FIRST_LEVELS, FIRST_PATHS, Estimator, decay_factor
from sllb_hpc.studies.experiment import Experiment, Facts, Targets, options_of

if TYPE_CHECKING:
    from sllb_hpc.schemes.level import Level

_STRIDE = MAX_PATHS


def _resolution(study: Study, level: int) -> tuple[int, int]:
    options = options_of(study)
    return study.mesh.cells * options.space_factor**level, study.time.steps * options.time_factor**level


def _work(study: Study, base_cells: int, level: int) -> float:
    """The cost model: cells times steps. It never looks at a clock, so the allocation is reproducible."""
    cells, steps = _resolution(study, level)
    return float(base_cells * cells**study.mesh.dimension * steps) if level >= 0 else 0.0


def _path_cost(study: Study, base_cells: int, level: int) -> float:
    return _work(study, base_cells, level) + _work(study, base_cells, level - 1)


def _differences(tally: Tally) -> list[FourMoments]:
    """Up to the first level that has no variance yet."""
    levels: list[FourMoments] = []
    while (level := tally.get(f"{len(levels)}_difference")) and level.count > 1:
        levels.append(level)
    return levels


def _estimator(study: Study, facts: Facts, levels: list[FourMoments]) -> Estimator:
    counts, means, variances = (
        np.array([getattr(level, key) for level in levels]) for key in ("count", "mean", "variance")
    )
    costs = np.array([_path_cost(study, facts["base_cells"], level) for level in range(len(levels))])
    return Estimator(options_of(study), counts, means, variances, costs)


class Multilevel(Experiment):
    def levels(self, path: int) -> Sequence[Level]:
        level = path // _STRIDE
        return [self.factory.level(*_resolution(self.study, index)) for index in (level, level - 1) if index >= 0]

    def step_counts(self) -> Sequence[int]:
        return []  # coarse levels are meant to be coarse, and the bias is estimated

    def batch_size(self, path: int) -> int:
        # From the resolution alone: the rank that assigns paths must not build a level that its group is not building.
        return self.factory.engine.batch_size(
            len(self.factory.base.cells) * _resolution(self.study, path // _STRIDE)[0] ** self.study.mesh.dimension
        )

    def cost(self, path: int) -> float:
        return _path_cost(self.study, len(self.factory.base.cells), path // _STRIDE)

    def scalars(self, batch: Batch) -> Table:
        fine, *coarse = (
            level.quantities(batch.arrays[f"u{index}"], len(batch.paths))[self.options.quantity]
            for index, level in enumerate(self.levels(int(batch.paths[0])))
        )
        return {"level": batch.paths // _STRIDE, "value": fine, "difference": fine - sum(coarse)}

    def statistics(self, batch: Batch, scalars: Table, completed: np.ndarray) -> Tally:
        level = scalars["level"][0]
        return {
            f"{level}_difference": FourMoments.of(scalars["difference"]),
            f"{level}_value": Moments.of(scalars["value"]),
        }

    def facts(self) -> Facts:
        base_cells = len(self.factory.base.cells)
        resolutions = (_resolution(self.study, level) for level in range(self.options.max_levels))
        possible = sum(
            bytes_needed(self.study, base_cells, cells) <= machine_memory() and steps <= MAX_STEPS
            for cells, steps in resolutions
        )
        if possible < FIRST_LEVELS:
            raise InputError(f"the first {FIRST_LEVELS} levels do not fit in memory; [mesh] is the coarsest level")
        least = min(FIRST_PATHS, self.study.sampling.paths) * sum(
            self.cost(level * _STRIDE) for level in range(FIRST_LEVELS)
        )
        if least > self.options.budget:
            raise InputError(f"study.budget: the first {FIRST_LEVELS} levels alone cost {least:.3g} cell-steps")
        return {"base_cells": base_cells, "possible_levels": possible}

    @staticmethod
    def adapts(study: Study) -> bool:
        return True

    @classmethod
    def plan(cls, study: Study, facts: Facts, tally: Tally, targets: Targets) -> Targets:
        counts, levels = [stop - start for start, stop in targets], _differences(tally)
        if not counts:
            counts = [min(FIRST_PATHS, study.sampling.paths)] * FIRST_LEVELS
        elif len(levels) == len(counts):
            may_add = len(levels) < facts["possible_levels"]
            next_cost = _path_cost(study, facts["base_cells"], len(levels)) if may_add else None
            counts = _estimator(study, facts, levels).next_counts(np.array(counts), study.sampling.paths, next_cost)
        return [(level * _STRIDE, level * _STRIDE + count) for level, count in enumerate(counts)]

    @classmethod
    def expected_targets(cls, study: Study, facts: Facts, tally: Tally, targets: Targets) -> Targets:
        if len(levels := _differences(tally)) < FIRST_LEVELS:
            return targets
        estimator = _estimator(study, facts, levels)
        while estimator.bias > estimator.allowance and len(estimator.costs) < facts["possible_levels"]:
            estimator = estimator.extrapolated(_path_cost(study, facts["base_cells"], len(estimator.costs)))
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
            "stderr": np.sqrt(estimator.variances / estimator.counts),
            "variance": estimator.variances,
            "kurtosis": [level.kurtosis for level in levels],
            "cost": estimator.costs,
            "value_mean": [value.mean for value in values],
            "value_variance": [value.variance for value in values],
        }
        cost, error = estimator.counts @ estimator.costs, np.hypot(estimator.stderr, estimator.bias)
        plain_paths = max(1, values[-1].variance / (estimator.stderr**2 or np.inf))
        plain_cost = plain_paths * _work(study, facts["base_cells"], numbers[-1])
        rates = {"mean": np.abs(estimator.means), "variance": estimator.variances, "cost": 1 / estimator.costs}
        summary = {"quantity": options.quantity, "tolerance": options.tolerance, "error": error}
        summary |= {"reached": error <= options.tolerance, "levels": table}
        summary["rates"] = {name: np.log2(decay_factor(series)) for name, series in rates.items()}
        summary |= {"cost": cost, "plain_cost": plain_cost, "saving": plain_cost / cost}
        estimate = {"mean": estimator.means.sum(), "stderr": estimator.stderr, "bias": estimator.bias}
        arrays = {f"level_{key}": Array(("level",), column) for key, column in table.items()}
        analysis = Analysis(
            {"estimate": estimate, "multilevel": summary}, arrays | {"level": Array(("level",), list(numbers))}
        )
        if not summary["reached"]:
            analysis.warnings.append(
                f"The tolerance {options.tolerance:g} is not reached: the error is about {error:.2g} (standard error "
                f"{estimator.stderr:.2g}, bias {estimator.bias:.2g}). Used: {cost:.3g} of study.budget = "
                f"{options.budget:g} "
                f"cell-steps, {estimator.counts.max()} of sampling.paths = {study.sampling.paths} on a level, and "
                f"{len(levels)} of {facts['possible_levels']} possible levels."
            )
        if any(level.kurtosis > max(100, level.count / 4) or level.kurtosis > level.count / 2 for level in levels):
            analysis.warnings.append(
                "A few paths carry a level's variance (see its kurtosis), so the error bar is uncertain."
            )
        return analysis
