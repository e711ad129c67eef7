"""A stepper is the sampler's work for any kind of study. It steps solutions in lockstep, and notes failures."""

import bisect
import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from sllb_hpc.engines.faults import Fault
from sllb_hpc.engines.step import Step, Trail
from sllb_hpc.results.samples import Samples, Table
from sllb_hpc.sampling.work import Batch
from sllb_hpc.schema.observables import at_every_step, passages
from sllb_hpc.studies.increments import Increments
from sllb_hpc.studies.measurement import Measurement
from sllb_hpc.studies.solutions import Solutions

if TYPE_CHECKING:
    from sllb_hpc.levels.level import Level
    from sllb_hpc.studies.step_watch import StepWatch


def _ended(faults: np.ndarray) -> int:
    """Count the lanes that hold no path any more. NumPy counts truths far faster than numbers."""
    return int(np.count_nonzero(faults != 0))


def _note_failures(solutions: Solutions, step: int, solution: int) -> None:
    solutions.failed_at[(solutions.path_faults > 0) & (solutions.failed_at[:, 0] == 0)] = step, solution


def _failures(solutions: Solutions, failed: np.ndarray) -> Table:
    steps, culprits = solutions.failed_at[failed].T
    faults = solutions.path_faults[failed].astype(int).tolist()
    reasons = [solutions.reason(fault, culprit) for fault, culprit in zip(faults, culprits, strict=True)]
    return {"path": solutions.paths[failed], "step": steps.copy(), "reason": np.array(reasons, "S160")}


class Stepper:
    """A stepper advances all solutions of a batch on the same noise, and shows each step to the measurement."""

    def __init__(self, measurement: Measurement) -> None:
        self.measurement = measurement
        self._factory = measurement.factory
        study = measurement.study
        self.granule = self._factory.engine.granule
        self._increments = Increments(self._factory.brownian, study.equation.randomness.processes)
        self._end = study.time.end
        self._watched = at_every_step(study.observables)
        self._has_passages = bool(passages(study.observables))
        self._levels = functools.lru_cache(maxsize=1)(measurement.levels)
        self._watch = functools.cache(self._new_watch)

    def batch_size(self, path: int) -> int:
        return self.measurement.batch_size(path)

    def cost(self, path: int) -> float:
        return self.measurement.cost(path)

    def solutions(self, batch: Batch) -> Solutions:
        return Solutions(batch, self._levels(int(batch.paths[0])), self._factory)

    def start(self, paths: np.ndarray) -> Batch:
        batch = Batch(paths, self._levels(int(paths[0]))[0].steps)
        solutions = self.solutions(batch)
        solutions.allocate(self.measurement.initial_states(paths))
        if self._watched:
            for index in range(len(solutions.levels)):
                solutions.observed(self._watched, index)
        self.measurement.begin(solutions)
        self.measurement.record(solutions)
        _note_failures(solutions, 1, 0)
        return batch

    def step(
        self, batch: Batch, solutions: Solutions, count: int, trail: Trail | None = None
    ) -> Iterator[tuple[int, int]]:
        """Take that many steps in one call of each scheme. After each, yield its solution and the step it is at."""
        parts = self._increments.of_step(solutions)
        batch.step += count
        wiener = solutions.wiener
        if wiener is not None:
            wiener += parts.sum(axis=0)
        for index, level in enumerate(solutions.levels):
            increments = self._increments.of_solution(solutions, index, parts)
            if increments is None:
                continue
            number = batch.step * level.steps // batch.steps - count
            at = Step(self._end * number / level.steps, number, batch.paths, count, solutions.memory(index), trail)
            if wiener is not None:
                at = at._replace(wiener=wiener - (increments.sum(axis=0) if level.halves else increments))
            level.scheme.step(solutions.state(index), increments, solutions.faults, at)
            yield index, number + count

    def _steps_to_record(self, solutions: Solutions) -> int:
        """Count the steps that the scheme can take in one call, up to the next record."""
        recorded = self.measurement.recorded_steps
        if not recorded:
            return 1
        following = recorded[bisect.bisect_right(recorded, solutions.step)]
        return min(following - solutions.step, solutions.levels[0].scheme.most_steps(len(solutions.paths)))

    def _new_watch(self, level: "Level") -> "StepWatch | None":
        from sllb_hpc.studies.step_watch import (
            StepWatch,
        )  # Numba is slow to load, and summaries have no use for it

        return StepWatch.of(self._factory, level)

    def _advance_watching(self, batch: Batch, solutions: Solutions, count: int) -> bool:
        """Take up to so many steps in one call, and watch each. Return False if none could be taken so."""
        is_of_earlier_release = self._has_passages and solutions.glimpsed is None
        watch = self._watch(solutions.levels[0]) if count > 1 and not is_of_earlier_release else None
        if not watch:
            return False
        trail = watch.trail(len(batch.paths))
        count = min(count, len(trail.means))
        changing = [array for array in (solutions.state(), solutions.memory(0), solutions.faults) if array is not None]
        before = [array.copy() for array in changing]
        known = _ended(solutions.faults)
        next(self.step(batch, solutions, count, trail))
        if _ended(solutions.faults) == known and watch.note(solutions, count):
            if batch.step == batch.steps:  # the last step counts for every remainder
                solutions.observed(self._watched)
            return True
        # A path has failed on the way. Single steps find where, and why.
        batch.step -= count
        for array, earlier in zip(changing, before, strict=True):
            array[:] = earlier
        for _ in range(count):
            self._advance_plainly(batch, solutions, 1)
        return True

    def _advance_plainly(self, batch: Batch, solutions: Solutions, count: int) -> None:
        known = _ended(solutions.faults)
        for index, step in self.step(batch, solutions, count):
            if self._watched:
                solutions.observed(self._watched, index)
            if _ended(solutions.faults) > known:
                known = _ended(solutions.faults)
                _note_failures(solutions, step, index)

    def advance(self, batch: Batch) -> None:
        solutions = self.solutions(batch)
        count = self._steps_to_record(solutions)
        if not self._watched:
            self._advance_plainly(batch, solutions, count)
        elif not self._advance_watching(batch, solutions, count):
            self._advance_plainly(batch, solutions, 1)

        known = _ended(solutions.faults)
        if known == solutions.faults.size:  # no path is left
            batch.step = batch.steps
            return
        self.measurement.record(solutions)
        if _ended(solutions.faults) > known:
            _note_failures(solutions, batch.step, 0)

    def finish(self, batch: Batch) -> Samples:
        solutions = self.solutions(batch)
        scalars = self.measurement.scalars(solutions)
        faults = solutions.path_faults
        faults[(faults == Fault.NONE) & ~np.isfinite(list(scalars.values())).all(axis=0)] = Fault.NOT_FINITE
        _note_failures(solutions, batch.steps, 0)
        completed = faults == Fault.NONE
        scalars = {name: column[completed] for name, column in scalars.items()}
        tally = self.measurement.statistics(solutions, scalars, completed) if completed.any() else {}
        return Samples({"path": batch.paths[completed], **scalars}, _failures(solutions, ~completed), tally)
