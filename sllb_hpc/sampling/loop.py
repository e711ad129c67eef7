"""In the sampling loop every group works for a time slice, and then reports to rank 0 through its first rank.

Statistics are reduced, per-path rows are gathered, and rank 0 assigns new paths. It also works like any other
rank. A batch can pause between any two steps, so nobody waits for a long path.
"""

import dataclasses
import time
from collections.abc import Iterator
from typing import NamedTuple, Protocol

from mpi4py import MPI

from sllb_hpc.results.samples import Samples
from sllb_hpc.sampling import messages
from sllb_hpc.sampling.groups import Groups
from sllb_hpc.sampling.work import Batch
from sllb_hpc.sampling.worker import Assignment, Report, Worker


class Coordinator(Protocol):
    """A coordinator runs on rank 0. It takes the groups' results, and decides what each does next."""

    def decide(self, samples: Samples, reports: list[Report]) -> list[Assignment] | None:
        """Return an assignment for each group, or None to end the run."""

    def restored(self, batch: Batch) -> Batch:
        """Return a batch from the checkpoint, with its arrays."""

    def keep_records(self, batches: Iterator[Batch] | None) -> None:
        """Save the results while the other groups are at work. `batches`, if given, are a new checkpoint."""


class _Findings(NamedTuple):
    """These are the samples and the reports of some groups, on their way to rank 0."""

    samples: Samples
    reports: list[Report]

    def joined(self, later: "_Findings") -> "_Findings":
        return _Findings(Samples.joined([self.samples, later.samples]), self.reports + later.reports)


def _coordinate(
    across: MPI.Comm, worker: Worker, coordinator: Coordinator, samples: Samples, reports: list[Report]
) -> Assignment | None:
    """Do rank 0's part between two slices. States travel one at a time, so it holds at most one other's."""
    assignments = coordinator.decide(samples, reports)
    for_first = across.scatter(assignments or [None] * across.size)
    for group, assignment in enumerate(assignments or ()):
        if assignment.resume and group:
            messages.send(across, coordinator.restored(assignment.resume), group)
        elif assignment.resume:
            for_first = dataclasses.replace(for_first, resume=coordinator.restored(assignment.resume))
    senders = [group for group, report in enumerate(reports) if report.sends_state(ending=assignments is None)]
    batches = (messages.receive(across, group) if group else worker.batch for group in senders)
    coordinator.keep_records(batches if senders or assignments is None else None)  # type: ignore[arg-type]
    for _ in batches:  # after a failed write, the senders are still waiting
        pass
    return for_first


def _follow(across: MPI.Comm, worker: Worker, report: Report) -> Assignment | None:
    assignment = across.scatter(None)
    if assignment and assignment.resume:
        assignment.resume = messages.receive(across, 0)
    if report.sends_state(ending=assignment is None):
        messages.send(across, worker.batch, 0)
    return assignment


def sample(groups: Groups, worker: Worker, coordinator: Coordinator | None) -> None:
    """Run the sampling loop until the coordinator ends it. Only rank 0 has a coordinator."""
    across = groups.across
    samples = Samples()
    report = Report()
    while True:
        assignment = None
        received = time.monotonic()
        if groups.group.rank == 0:
            samples, reports = messages.reduce(across, _Findings(samples, [report]), _Findings.joined)
            received = time.monotonic()
            if coordinator:
                assignment = _coordinate(across, worker, coordinator, samples, reports)
            else:
                assignment = _follow(across, worker, report)
                received = time.monotonic()
        assignment = messages.broadcast(groups.group, assignment)
        if assignment is None:
            return
        samples, report = worker.carry_out(assignment, received if groups.group.rank == 0 else time.monotonic())
