"""The plan of a multilevel study turns the estimator's counts into the paths of each stage."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sllb_hpc.results.facts import Facts
from sllb_hpc.schema.study import Study
from sllb_hpc.statistics.moments import FourMoments
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.multilevel.allocation import FIRST_LEVELS, FIRST_PATHS
from sllb_hpc.studies.multilevel.ladder import (
    STRIDE,
    MultilevelFacts,
    checked_verdict,
    estimator_of,
    fixed_factor,
    level_differences,
    missed_features,
    path_cost,
    quantity_traits,
    resolution_of,
)
from sllb_hpc.studies.multilevel.sparse_levels import is_blind
from sllb_hpc.studies.plan import Plan, Targets


def _first_paths(study: Study) -> int:
    return study.sampling.balanced(FIRST_PATHS) if study.sampling.replicates else FIRST_PATHS


class MultilevelPlan(Plan):
    """This plan adds paths and levels in stages, until the estimate meets its tolerance or a limit."""

    def resolutions(self, path: int) -> list[tuple[int, int]]:
        level = path // STRIDE
        return [resolution_of(self.study, index) for index in (level, level - 1) if index >= 0]

    @property
    def adapts(self) -> bool:
        return True

    def _next_counts(self, facts: Facts, levels: list[FourMoments], counts: list[int]) -> Sequence[int]:
        study = self.study
        count = len(levels)
        may_add = count < facts.of_kind_as(MultilevelFacts).possible_levels
        next_cost = path_cost(study, facts.base_cells, count) if may_add else None
        # More levels cannot mend an error in the factor that they do not refine.
        refuted = checked_verdict(facts, count) == "unresolved" and not fixed_factor(study)
        refuted |= any(feature.study_key != fixed_factor(study) for feature in missed_features(study, facts, count))
        estimator = estimator_of(study, facts, levels)
        if is_blind(quantity_traits(study, facts), levels):  # so the cheapest level grows until several paths differ
            variances = np.zeros(count)
            variances[0] = 4 * counts[0] * estimator.allowance**2  # which asks for four times its paths
            estimator = replace(estimator, variances=variances)
        cap = study.sampling.paths
        first = _first_paths(study)
        return estimator.next_counts(np.array(counts), cap, next_cost, first, refuted=refuted)

    def next_targets(self, facts: Facts, tally: Tally, targets: Targets) -> Targets:
        counts = [stop - start for start, stop in targets]
        levels = level_differences(tally)
        if not counts:
            counts = [min(_first_paths(self.study), self.study.sampling.paths)] * FIRST_LEVELS
        elif len(levels) == len(counts):
            counts = list(self._next_counts(facts, levels, counts))
        return [(level * STRIDE, level * STRIDE + count) for level, count in enumerate(counts)]

    def expected_targets(self, facts: Facts, tally: Tally, targets: Targets) -> Targets:
        levels = level_differences(tally)
        if len(levels) < FIRST_LEVELS:
            return targets
        estimator = estimator_of(self.study, facts, levels)
        possible = facts.of_kind_as(MultilevelFacts).possible_levels
        while estimator.bias > estimator.allowance and len(estimator.costs) < possible:
            estimator = estimator.extrapolated(path_cost(self.study, facts.base_cells, len(estimator.costs)))
        counts = np.clip(estimator.optimal_counts(), FIRST_PATHS, self.study.sampling.paths)
        counts *= min(1, estimator.options.budget / (counts @ estimator.costs))
        return [(level * STRIDE, level * STRIDE + int(count)) for level, count in enumerate(counts)]

    def replay_keys(self, path: int) -> dict[str, Any]:
        parts, steps = resolution_of(self.study, path // STRIDE)
        return {"mesh.cells": self.study.mesh.cells_at(parts), "time.steps": steps}
