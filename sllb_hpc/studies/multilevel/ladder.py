"""These functions describe the levels of a multilevel study, and what is known of them so far.

Path i of level l has the number l·10¹² + i.
"""

from typing import NamedTuple

import numpy as np

from sllb_hpc.levels.features import stepped_features
from sllb_hpc.results.facts import Facts
from sllb_hpc.results.feature import Feature
from sllb_hpc.schema.observables import with_inputs
from sllb_hpc.schema.setup import MAX_PATHS
from sllb_hpc.schema.study import Study, options_of
from sllb_hpc.statistics.moments import FourMoments
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.multilevel.allocation import Estimator
from sllb_hpc.studies.multilevel.sparse_levels import unseen_variances, with_slow_fall
from sllb_hpc.studies.traits import Traits, traits

STRIDE = MAX_PATHS


class MultilevelFacts(NamedTuple):
    """These are the facts that a multilevel study stores for its plan and its summary."""

    possible_levels: int
    weak_order: float = 1.0


def resolution_of(study: Study, level: int) -> tuple[int, int]:
    options = options_of(study)
    return study.mesh.parts * options.space_factor**level, study.time.steps * options.time_factor**level


def solution_cost(study: Study, base_cells: int, level: int) -> float:
    """Return the cells times the steps of a level. No clock is read, so the allocation is reproducible."""
    cells, steps = resolution_of(study, level)
    return float(base_cells * cells**study.mesh.dimension * steps) if level >= 0 else 0.0


def path_cost(study: Study, base_cells: int, level: int) -> float:
    return solution_cost(study, base_cells, level) + solution_cost(study, base_cells, level - 1)


def level_differences(tally: Tally) -> list[FourMoments]:
    """Return the statistics of each level's difference, up to the first level that has no variance yet."""
    levels: list[FourMoments] = []
    while level := tally.get(f"{len(levels)}_difference"):
        if level.count < 2:
            break
        levels.append(level)
    return levels


def quantity_traits(study: Study, facts: Facts) -> Traits:
    return traits(study, facts.volume)[options_of(study).quantity]


def missed_features(study: Study, facts: Facts, levels: int) -> list[Feature]:
    """Return the features of the data and of the quantity that the last two levels can both miss."""
    used = with_inputs(study.observable_graphs, [options_of(study).quantity])
    return [
        feature
        for feature in stepped_features(study, facts)
        if (not feature.observable or feature.observable in used)
        and feature.is_missed(*resolution_of(study, levels - 2))
    ]


def estimator_of(study: Study, facts: Facts, levels: list[FourMoments]) -> Estimator:
    options = options_of(study)
    weak_order = facts.of_kind_as(MultilevelFacts).weak_order
    counts = np.array([level.count for level in levels])
    means = np.array([level.mean for level in levels])
    variances = np.array([level.stderr**2 for level in levels]) * counts
    variances = np.maximum(variances, unseen_variances(quantity_traits(study, facts), levels))
    if weak_order < 1:
        variances = with_slow_fall(variances, options.time_factor)
    costs = np.array([path_cost(study, facts.base_cells, level) for level in range(len(levels))])
    return Estimator(options, counts, means, variances, costs, weak_order, bool(study.sampling.replicates))


def checked_verdict(facts: Facts, levels: int) -> str | None:
    """Return the verdict of the resolution check, if it has seen this many levels."""
    return facts.resolution["verdict"] if facts.resolution.get("levels") == levels else None


def fixed_factor(study: Study) -> str | None:
    """Return the key that no level refines, if there is one."""
    options = options_of(study)
    if options.time_factor == 1:
        return "time.steps"
    if options.space_factor == 1:
        return "mesh.cells"
    return None
