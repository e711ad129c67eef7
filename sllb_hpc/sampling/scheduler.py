"""The scheduler assigns paths in proportion to each group's measured speed."""

import math

import numpy as np

from sllb_hpc.results.path_set import PathSet, Shard
from sllb_hpc.sampling.work import Batch, Work
from sllb_hpc.sampling.worker import Assignment, Report

_SHORTEST_SLICE = 0.02
_MOST_PATHS_IN_SLICE = 2**21  # over all groups, since rank 0 receives a row for each
_SLICES_BEFORE_ETA = 4  # the first ones load or compile code


def _round_up(count: float, multiple: int) -> int:
    return multiple * max(1, math.ceil(count / multiple - 1e-9))


class Scheduler:
    """This gives a group about twice what it can do in a time slice, and assigns again what it does not start.

    Slices start short, while the speeds are unknown, and shrink again so that all groups end together.
    """

    def __init__(self, work: Work, groups: int, shard: Shard, longest_slice: float) -> None:
        self._work = work
        self._shard = shard
        self._longest_slice = longest_slice
        self._speeds = np.full(groups, np.nan)
        self._slice = _SHORTEST_SLICE
        self._estimates: list[float] = []
        self._most_paths = _MOST_PATHS_IN_SLICE // groups

    @property
    def seconds_left(self) -> float:
        return min(self._estimates[-2:]) if len(self._estimates) >= _SLICES_BEFORE_ETA else math.nan

    def _unfinished(self, batch: Batch | None) -> float:
        if batch is None:
            return 0.0
        return self._work.cost(int(batch.paths[0])) * len(batch.paths) * (1 - batch.step / batch.steps)

    def _measure(self, reports: list[Report]) -> np.ndarray:
        for group, report in enumerate(reports):
            if report.work_done:
                self._speeds[group] = report.work_done / max(report.seconds, 1e-6)
        known = self._speeds[np.isfinite(self._speeds)]
        return np.where(np.isfinite(self._speeds), self._speeds, known.mean() if known.size else 1e-30)

    def _take(self, waiting: list[range], wanted: float, fair: float) -> list[range]:
        """Take whole batches worth `wanted` from the waiting paths, unless that is more than the fair share."""
        queue = []
        room = self._most_paths
        while waiting and min(wanted, fair, room) > 0:
            paths = waiting.pop()
            cost = self._work.cost(paths[0])
            batch_size = self._work.batch_size(paths[0])
            count = min(_round_up(wanted / cost, batch_size), _round_up(fair / cost, self._work.granule), len(paths))
            count = min(count, _round_up(room, batch_size))
            room -= count
            queue.append(paths[:count])
            if count < len(paths):
                waiting.append(paths[count:])
            wanted -= count * cost
            fair -= count * cost
        return queue

    def assign(self, pending: PathSet, parked: list[Batch], reports: list[Report]) -> list[Assignment]:
        """Return each group's assignment. `parked` are batches from a checkpoint, which leave it when assigned."""
        speeds = self._measure(reports)
        waiting = [self._shard.paths(*run) for run in reversed(pending.runs)]
        resumes = [parked.pop() if parked and report.running is None else None for report in reports]
        loads = np.array(
            [self._unfinished(report.running or batch) for report, batch in zip(reports, resumes, strict=True)]
        )
        left = sum(self._work.cost(paths[0]) * len(paths) for paths in waiting)
        seconds_left = (left + loads.sum() + sum(map(self._unfinished, parked))) / speeds.sum()
        if np.isfinite(self._speeds).any():
            self._estimates = [*self._estimates[-_SLICES_BEFORE_ETA:], seconds_left]
        self._slice = min(self._longest_slice, 2 * self._slice, max(_SHORTEST_SLICE, seconds_left / 2))
        assignments = [Assignment(self._slice, resume=batch) for batch in resumes]
        for group in np.argsort(loads / speeds, kind="stable"):
            wanted, fair = (seconds * speeds[group] - loads[group] for seconds in (2 * self._slice, seconds_left))
            assignments[group].queue = self._take(waiting, wanted, fair)
        return assignments
