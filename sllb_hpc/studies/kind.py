"""The parts of a kind of study."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sllb_hpc.results.facts import Facts
from sllb_hpc.results.samples import Analysis
from sllb_hpc.schema.study import Study
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.measurement import Measurement
from sllb_hpc.studies.plan import Plan
from sllb_hpc.studies.resolution.check import Check

if TYPE_CHECKING:
    from sllb_hpc.levels.factory import LevelFactory


@dataclass(frozen=True)
class Kind:
    measurement: type[Measurement]
    summarise: Callable[[Study, Facts, Tally], Analysis]
    plan: type[Plan] = Plan
    check: type[Check] | None = None  # None for a kind that has no resolution check
    needs_eigenvalues: bool = False

    def measure(self, factory: LevelFactory) -> Measurement:
        return self.measurement(self.plan(factory.study), factory)
