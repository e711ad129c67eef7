"""The check's trials are handed to the sampler as its work. A path's number says which setting it belongs to."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from sllb_hpc.engines.faults import Fault
from sllb_hpc.lanes.layout import WIDTH
from sllb_hpc.results.samples import Samples
from sllb_hpc.sampling.renumbered import Renumbered
from sllb_hpc.sampling.work import Batch
from sllb_hpc.schema.study import Study
from sllb_hpc.statistics.tally import Kept
from sllb_hpc.studies.records import kept
from sllb_hpc.studies.registry import kind_of
from sllb_hpc.studies.resolution.check import Check
from sllb_hpc.studies.resolution.record import SERIES_PATHS, TRIAL_PREFIX
from sllb_hpc.studies.resolution.settings import VERTICES_IN_BATCH, Setting
from sllb_hpc.studies.series_trial import SeriesTrial, with_margins
from sllb_hpc.studies.stepping import Stepper

if TYPE_CHECKING:
    from sllb_hpc.levels.factory import LevelFactory


class Trials(Renumbered[Stepper]):
    """This is the sampler's `Work` for the resolution check, with a stepper for each setting."""

    granule = WIDTH

    def __init__(self, check: Check, new_factory: Callable[[Study, int], LevelFactory]) -> None:
        self._study = check.trial_study.changed(solver={"petsc_options": ""})
        self._costs = check.costs
        self._times = check.checked_times
        self._new_factory = new_factory
        self._stepper = functools.lru_cache(maxsize=4)(self._new_stepper)

    def _new_stepper(self, setting: Setting) -> Stepper:
        study = setting.applied(self._study)
        noise_steps = self._costs.noise_steps(setting)
        if study.study.kind == "ensemble":
            return Stepper(SeriesTrial(self._new_factory(with_margins(study), noise_steps), self._times))
        return Stepper(kind_of(study).measure(self._new_factory(study, noise_steps)))

    def own_paths(self, numbers: np.ndarray) -> tuple[np.ndarray, Stepper]:
        setting = Setting.of_number(int(numbers[0]))
        return numbers - setting.first_number + self._study.sampling.first_path, self._stepper(setting)

    def batch_size(self, path: int) -> int:
        setting = Setting.of_number(path)
        if not self._costs.is_batched(setting):
            return 1
        return WIDTH * max(1, int(VERTICES_IN_BATCH / WIDTH / self._costs.vertices(setting.cells)))

    def cost(self, path: int) -> float:
        return self._costs.of_paths(Setting.of_number(path), WIDTH) / WIDTH

    def finish(self, batch: Batch) -> Samples:
        renumbered, stepper = self.own_batch(batch)
        solutions = stepper.solutions(renumbered)
        columns = stepper.measurement.trial_columns(solutions)
        completed = solutions.path_faults == Fault.NONE
        for column in columns.values():
            completed &= np.isfinite(column).reshape(len(column), -1).all(axis=1)
        columns["completed"] = completed
        tally = dict[str, Kept]()
        has_series = renumbered.paths < self._study.sampling.first_path + SERIES_PATHS
        for name, column in columns.items():
            chosen = has_series if name.endswith(" series") else np.ones_like(has_series)
            tally |= kept(TRIAL_PREFIX + name, batch.paths, column, chosen)
        return Samples(tally=tally)
