"""`Kind` lists the parts that make up a kind of study."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from sllb_hpc.results.facts import Facts
from sllb_hpc.results.samples import Analysis
from sllb_hpc.sampling.work import Work
from sllb_hpc.schema.study import Study
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.measurement import Measurement
from sllb_hpc.studies.plan import Plan
from sllb_hpc.studies.resolution.check import Check
from sllb_hpc.studies.resolution.verdict import Outcome
from sllb_hpc.studies.stepping import Stepper

if TYPE_CHECKING:
    from sllb_hpc.levels.factory import LevelFactory


class OwnCheck(NamedTuple):
    """This replaces `Trials` and `Search`, for a kind whose estimates cannot be compared path by path."""

    trials: Callable[[Check, Callable[[Study, int], LevelFactory]], Work]
    outcome: Callable[[Check, Tally, float], Outcome]


@dataclass(frozen=True)
class Kind:
    """A kind of study is put together from a measurement, a plan, a summary and a check."""

    measurement: type[Measurement]
    summarise: Callable[[Study, Facts, Tally], Analysis]
    plan: type[Plan] = Plan
    check: type[Check] | None = None  # None for a kind that has no resolution check
    needs_eigenvalues: bool = False
    work: Callable[[Measurement], Work] = Stepper
    own_check: OwnCheck | None = None

    def measure(self, factory: LevelFactory) -> Measurement:
        return self.measurement(self.plan(factory.study), factory)
