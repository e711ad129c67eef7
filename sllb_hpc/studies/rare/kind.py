"""A rare study estimates the probability or the rate of an event. Its kernels load only when paths are run."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.results.facts import Facts
from sllb_hpc.sampling.work import Work
from sllb_hpc.schema.study import Study
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.kind import Kind, OwnCheck
from sllb_hpc.studies.measurement import Measurement
from sllb_hpc.studies.plan import Plan
from sllb_hpc.studies.rare.check import outcome
from sllb_hpc.studies.rare.summary import summarise
from sllb_hpc.studies.rare.walkers import Walkers
from sllb_hpc.studies.resolution.check import Check

if TYPE_CHECKING:
    from sllb_hpc.levels.factory import LevelFactory

_HOPELESS = 128  # populations of which none has reached the event


class RarePlan(Plan):
    """This plan counts whole populations, since those are independent and the paths within one are not."""

    first_stage = 32
    check_effort = 3
    counted = "estimate"

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.paths_in_unit = self.options.population

    def relative_stderr(self, facts: Facts, tally: Tally) -> float:
        estimate = tally["estimate"]
        return float(estimate.stderr / estimate.mean) if estimate.mean > 0 and estimate.count > 1 else np.inf

    def gives_up(self, tally: Tally) -> bool:
        estimate = tally.get("estimate")
        return bool(estimate and estimate.count >= _HOPELESS and not estimate.mean)


class RareMeasurement(Measurement):
    """This gives a rare study its initial states and its facts. `Populations` does the stepping."""

    def initial_states(self, paths: np.ndarray) -> Sequence[np.ndarray]:
        if self.options.measure == "rate":
            walkers = Walkers(self.factory)
            walkers.take_up(0, 0, walkers.start(0))
            if walkers.now().max() > 0:
                raise InputError(
                    f"study.event: {self.options.event!r} already holds in the initial state, so there is no time to "
                    "wait for it"
                )
        return super().initial_states(paths)

    def facts(self) -> dict[str, Any]:
        return {"brown_rate": self.factory.system.brown_rate() if self.options.measure == "rate" else None}


def _populations(measurement: Measurement) -> Work:
    from sllb_hpc.studies.rare.work import Populations

    return Populations(measurement.factory)


def _trials(check: Check, new_factory: Callable[[Study, int], LevelFactory]) -> Work:
    from sllb_hpc.studies.rare.work import PopulationTrials

    return PopulationTrials(check, new_factory)


RARE = Kind(RareMeasurement, summarise, RarePlan, Check, work=_populations, own_check=OwnCheck(_trials, outcome))
