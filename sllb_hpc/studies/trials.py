"""The check's trials, as work for the sampler. A path's number says which setting it belongs to."""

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
from sllb_hpc.studies.resolution.settings import Setting
from sllb_hpc.studies.series_trial import SeriesTrial, with_margins
from sllb_hpc.studies.stepping import Stepper

if TYPE_CHECKING:
    from sllb_hpc.levels.factory import LevelFactory

_VERTICES_IN_BATCH = 24_000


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
        is_ensemble = study.study.kind == "ensemble"
        study = with_margins(study) if is_ensemble else study
        factory = self._new_factory(study, self._costs.noise_steps(setting))
        return Stepper(SeriesTrial(factory, self._times) if is_ensemble else kind_of(study).measure(factory))

    def own_paths(self, numbers: np.ndarray) -> tuple[np.ndarray, Stepper]:
        setting = Setting.of_number(int(numbers[0]))
        return numbers - setting.first_number + self._study.sampling.first_path, self._stepper(setting)

    def batch_size(self, path: int) -> int:
        setting = Setting.of_number(path)
        if not self._costs.is_batched(setting):
            return 1
        return WIDTH * max(1, int(_VERTICES_IN_BATCH / WIDTH / self._costs.vertices(setting.cells)))

    def cost(self, path: int) -> float:
        return self._costs.of_paths(Setting.of_number(path), WIDTH) / WIDTH

    def finish(self, batch: Batch) -> Samples:
        own, stepper = self.own_batch(batch)
        columns = stepper.measurement.trial_columns(solutions := stepper.solutions(own))
        completed = solutions.path_faults == Fault.NONE
        for column in columns.values():
            completed &= np.isfinite(column).reshape(len(column), -1).all(axis=1)
        columns["completed"] = completed
        tally = dict[str, Kept]()
        has_series = own.paths < self._study.sampling.first_path + SERIES_PATHS
        for name, column in columns.items():
            tally |= kept(TRIAL_PREFIX + name, batch.paths, column, has_series | (not name.endswith(" series")))
        return Samples(tally=tally)
