"""A worker does one group's work in one time slice."""

import contextlib
import math
import time
from dataclasses import dataclass, field

import numpy as np
from mpi4py import MPI

from sllb_hpc.errors import Abandoned, ExplainedError
from sllb_hpc.results.samples import Samples
from sllb_hpc.sampling.stopping import Stop
from sllb_hpc.sampling.work import Batch, Work


@dataclass
class Assignment:
    """An assignment tells a group which paths to work on in the next time slice, and for how long."""

    seconds: float
    queue: list[range] = field(default_factory=list)  # path numbers; what is not started goes back
    resume: Batch | None = None
    save_after: float = math.inf  # send the state of a batch that has run for this long


@dataclass
class Report:
    """A report tells rank 0 what a group did in a time slice, and why it stopped if it did."""

    work_done: float = 0.0
    seconds: float = 0.0
    running: Batch | None = None  # without its arrays
    state_is_due: bool = False
    stop_reason: str = ""
    error: ExplainedError | None = None

    def sends_state(self, *, ending: bool) -> bool:
        return self.running is not None and (ending or self.state_is_due)


class Worker:
    """A worker carries out one group's assignments, and keeps its unfinished batch between them."""

    def __init__(self, work: Work, group: MPI.Comm, stop: Stop) -> None:
        self._work = work
        self._group = group
        self._stop = stop
        self.batch: Batch | None = None
        self._started = 0.0

    def _next_batch(self, queue: list[range]) -> Batch:
        """Start the first batch of the queue, and take its first step, which may have to compile."""
        size = self._work.batch_size(queue[0][0])
        paths = queue[0][:size]
        rest = queue[0][size:]
        queue[:1] = [rest] if rest else []
        with self._stop.abandonable() if self._group.size == 1 else contextlib.nullcontext():
            batch = self._work.start(np.arange(paths.start, paths.stop, paths.step))
            self._started = time.monotonic()
            if batch.step < batch.steps:
                self._work.advance(batch)
        return batch

    def _must_pause(self, deadline: float) -> bool:
        pause = time.monotonic() >= deadline or bool(self._stop.reason)
        return pause if self._group.size == 1 else self._group.allreduce(pause, op=MPI.LOR)

    def _work_until(self, deadline: float, queue: list[range], report: Report, finished: list[Samples]) -> None:
        # At least one step, so that even the shortest time slice makes progress.
        paused = False
        while not paused and (self.batch or queue):
            first = self.batch.step if self.batch else 0
            if self.batch is None:
                self.batch = self._next_batch(queue)
                paused = self._must_pause(deadline)
            batch = self.batch
            while not paused and batch.step < batch.steps:
                self._work.advance(batch)
                paused = self._must_pause(deadline)
            report.work_done += (
                self._work.cost(int(batch.paths[0])) * len(batch.paths) * (batch.step - first) / batch.steps
            )
            if batch.step == batch.steps:
                finished.append(self._work.finish(batch))
                self.batch = None

    def carry_out(self, assignment: Assignment, received: float) -> tuple[Samples, Report]:
        report = Report()
        finished = list[Samples]()
        start = time.monotonic()
        if assignment.resume:
            self.batch = assignment.resume
            self._started = -math.inf
        try:
            # A path that overflows is recorded as failed, so NumPy need not warn of it.
            with np.errstate(all="ignore"):
                self._work_until(received + assignment.seconds, assignment.queue, report, finished)
        except Abandoned:  # a batch that has not started goes back like the rest of the queue
            pass
        except ExplainedError as error:
            report.error = error
        report.seconds = time.monotonic() - start
        report.stop_reason = self._group.allreduce(self._stop.reason, op=max)
        if batch := self.batch:
            report.state_is_due = time.monotonic() - self._started >= assignment.save_after
            report.running = Batch(batch.paths, batch.steps, batch.step)
        return Samples.joined(finished), report
