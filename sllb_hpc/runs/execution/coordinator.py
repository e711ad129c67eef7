"""In the sampling loop, rank 0 records results, assigns what is left, and writes checkpoints."""

import itertools
import math
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Protocol

import numpy as np

from sllb_hpc.errors import ExplainedError
from sllb_hpc.results.path_set import PathSet, Shard
from sllb_hpc.results.samples import Samples
from sllb_hpc.runs.folders.unfinished import load_unfinished, save_unfinished, with_arrays
from sllb_hpc.sampling.groups import Groups
from sllb_hpc.sampling.scheduler import Scheduler
from sllb_hpc.sampling.work import Batch, Work
from sllb_hpc.sampling.worker import Assignment, Report

type Progress = Callable[[int, int, float, str], None]  # how many are done and wanted, the seconds left, and of what

_LONGEST_SLICE = 3.0  # bounds the wait when a signal reaches only some ranks
_STATE_SHARE = 0.02  # of the run's time, at most, goes to saving the states of unfinished paths


class State(Protocol):
    """A state keeps account of the wanted and the finished paths, of the study itself or of its check."""

    shard: Shard
    unfinished_file: Path
    done: PathSet

    @property
    def wanted(self) -> PathSet: ...

    def places(self, paths: np.ndarray) -> PathSet: ...

    def plan(self) -> bool:
        """Start the next stage, if there is one."""

    def charge(self, core_seconds: float) -> None: ...

    def enter(self, samples: Samples) -> None: ...

    def save(self) -> None: ...


class RunCoordinator:
    """This is rank 0's side of the sampling loop. It records results, hands out paths and saves them."""

    def __init__(
        self,
        state: State,
        work: Work,
        groups: Groups,
        interval: float,
        progress: Progress,
        on_saved: Callable[[], None],
    ) -> None:
        """Take up the checkpoint. `on_saved` is called whenever work of this job has reached the disk."""
        self._state = state
        self._interval = interval
        self._progress = progress
        self._ranks = groups.world.size
        self._scheduler = Scheduler(work, groups.across.size, state.shard, min(interval, _LONGEST_SLICE))
        pending = state.wanted - state.done
        self._parked = [
            batch for batch in load_unfinished(state.unfinished_file) if not state.places(batch.paths) - pending
        ]
        self._last_meeting = time.monotonic()
        self._save_due = self._batches_due = self._last_meeting + 0.9 * interval
        self._error: ExplainedError | None = None
        self._has_finished = self._has_stepped = False
        self.stop_reason = ""
        self._on_saved = on_saved
        state.save()

    def _pending(self, running: list[Batch]) -> PathSet | None:
        """Return the paths that can be assigned, or None when the study wants no more."""
        state = self._state
        while not state.wanted - state.done:
            if not state.plan():
                return None
        taken = PathSet.of(run for batch in running + self._parked for run in state.places(batch.paths).runs)
        return state.wanted - state.done - taken

    def decide(self, samples: Samples, reports: list[Report]) -> list[Assignment] | None:
        state = self._state
        now = time.monotonic()
        state.enter(samples)
        state.charge((now - self._last_meeting) * self._ranks)
        self._last_meeting = now
        self._has_finished |= bool(len(samples.paths) or samples.tally)
        self._has_stepped |= any(report.work_done for report in reports)
        running = [report.running for report in reports if report.running]
        self._error = self._error or next((report.error for report in reports if report.error), None)
        pending = self._pending(running)
        self.stop_reason = "" if pending is None else max(report.stop_reason for report in reports)
        assignments = None
        if pending is not None and not self._error and not self.stop_reason:
            assignments = self._scheduler.assign(pending, self._parked, reports)
            for assignment in assignments:
                assignment.save_after = (
                    self._interval / 2 if now + assignment.seconds >= self._batches_due else math.inf
                )
        seconds_left = 0.0 if pending is None else self._scheduler.seconds_left
        if running and not pending and not state.done:  # all paths are under way, so their count would stay at 0
            slowest = min(running, key=lambda batch: batch.step / batch.steps)
            self._progress(slowest.step, slowest.steps, seconds_left, "steps")
        else:
            self._progress(len(state.done), len(state.wanted), seconds_left, "paths")
        return assignments

    def restored(self, batch: Batch) -> Batch:
        return with_arrays(self._state.unfinished_file, batch)

    def keep_records(self, batches: Iterator[Batch] | None) -> None:
        try:
            if batches is not None or self._last_meeting >= self._save_due:
                self._state.save()
                self._save_due = self._last_meeting + 0.9 * self._interval
                if self._has_finished:
                    self._on_saved()
            if batches is not None and not self._error:
                start = time.monotonic()
                save_unfinished(self._state.unfinished_file, itertools.chain(batches, map(self.restored, self._parked)))
                self._batches_due = self._last_meeting + max(
                    0.9 * self._interval, (time.monotonic() - start) / _STATE_SHARE
                )
                if self._has_stepped:
                    self._on_saved()
        except ExplainedError as error:  # the other ranks hear of it after this time slice
            self._error = error

    def close(self) -> None:
        if self._error:
            raise self._error
