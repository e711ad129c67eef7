"""Here are the measurement and the check of a multilevel study."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.loading.memory import bytes_needed
from sllb_hpc.results.facts import Facts
from sllb_hpc.results.samples import Table
from sllb_hpc.schema.setup import MAX_STEPS
from sllb_hpc.statistics.moments import FourMoments, Moments
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.kind import Kind
from sllb_hpc.studies.measurement import Measurement
from sllb_hpc.studies.multilevel.allocation import FIRST_LEVELS, FIRST_PATHS
from sllb_hpc.studies.multilevel.ladder import (
    STRIDE,
    MultilevelFacts,
    fixed_factor,
    level_differences,
    path_cost,
    quantity_traits,
    resolution_of,
)
from sllb_hpc.studies.multilevel.plan import MultilevelPlan
from sllb_hpc.studies.multilevel.summary import summarise
from sllb_hpc.studies.resolution.check import Check
from sllb_hpc.studies.resolution.quantities import Key, Quantities, state_quantities
from sllb_hpc.studies.resolution.verdict import Subject
from sllb_hpc.studies.solutions import Solutions


class MultilevelMeasurement(Measurement):
    """This measures a quantity's difference between two neighbouring levels on the same path."""

    def batch_size(self, path: int) -> int:
        # From the resolution alone: the rank that assigns paths must not build a level that its group is not building.
        cells, _ = resolution_of(self.study, path // STRIDE)
        return self.factory.engine.batch_size(len(self.factory.base.cells) * cells**self.study.mesh.dimension)

    def cost(self, path: int) -> float:
        return path_cost(self.study, len(self.factory.base.cells), path // STRIDE)

    def scalars(self, batch: Solutions) -> Table:
        name = self.options.quantity
        # Level 0 has no coarse solution, so its difference is its value.
        fine, *coarse = (batch.observed([name], index)[name] for index in range(len(batch.levels)))
        return {"level": batch.paths // STRIDE, "value": fine, "difference": fine - sum(coarse)}

    def statistics(self, batch: Solutions, scalars: Table, completed: np.ndarray) -> Tally:
        level = scalars["level"][0]
        return {
            f"{level}_difference": FourMoments.of(scalars["difference"], batch.labels(completed)),
            f"{level}_value": Moments.of(scalars["value"]),
        }

    def facts(self) -> dict[str, Any]:
        base_cells = len(self.factory.base.cells)
        resolutions = (resolution_of(self.study, level) for level in range(self.options.max_levels))
        possible = sum(
            bytes_needed(self.study, base_cells, cells) <= self.factory.system.inputs.memory and steps <= MAX_STEPS
            for cells, steps in resolutions
        )
        if possible < FIRST_LEVELS:
            raise InputError(f"the first {FIRST_LEVELS} levels do not fit in memory; [mesh] is the coarsest level")
        first_paths = min(FIRST_PATHS, self.study.sampling.paths)
        least = first_paths * sum(self.cost(level * STRIDE) for level in range(FIRST_LEVELS))
        if least > self.options.budget:
            raise InputError(f"study.budget: the first {FIRST_LEVELS} levels alone cost {least:.3g} cell-steps")
        order = self.study.traits.weak_order if self.factory.level().noises_commute else 1.0
        if quantity_traits(self.study, Facts()).after_passage:  # which is seen only at the steps, whatever the scheme
            order = 0.5 if self.study.is_random else 1.0
        return MultilevelFacts(possible, order)._asdict()


class MultilevelCheck(Check):
    """This names the quantity and the level by which the resolution check judges a multilevel study."""

    def quantities(self, columns: Table) -> Quantities:
        name = self.options.quantity
        return {Key(name): state_quantities(self.study, [name], self.facts, columns)[Key(name)]}

    def subject(self, tally: Tally, affordable: Callable[[int, int], bool]) -> Subject:
        levels = level_differences(tally)
        resolutions = [resolution_of(self.study, level) for level in range(max(1, len(levels)))]
        tried = max((level for level, resolution in enumerate(resolutions) if affordable(*resolution)), default=0)
        finer = levels[tried + 1 :]
        return Subject(
            resolution=resolutions[tried],
            finest=resolutions[-1],
            offset=sum(level.mean for level in finer),
            offset_stderr=np.sqrt(sum(level.stderr**2 for level in finer)),
            tolerance=self.options.tolerance,
            strict=bool(fixed_factor(self.study)),
            notes={"levels": len(levels)},
        )


MULTILEVEL = Kind(MultilevelMeasurement, summarise, MultilevelPlan, MultilevelCheck)
