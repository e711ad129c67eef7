"""The sampling loop. Every group works for a time slice, and then reports to rank 0 through its first rank.

Statistics are reduced, per-path rows are gathered, and rank 0 assigns new paths. It also works like any other
rank. A batch can pause between any two steps, so nobody waits for a long path.
"""

import time
from typing import Protocol

from sllb_hpc.results.samples import Samples
from sllb_hpc.sampling.groups import Groups
from sllb_hpc.sampling.work import Batch
from sllb_hpc.sampling.worker import Assignment, Report, Worker
from sllb_hpc.statistics.tally import merge_tallies


class Coordinator(Protocol):
    def decide(self, samples: Samples, reports: list[Report]) -> list[Assignment] | None:
        """An assignment for each group, or None to end the run."""

    def keep_records(self) -> None:
        """Runs while the other groups are already at work."""


def sample(groups: Groups, worker: Worker, coordinator: Coordinator | None) -> list[Batch]:
    """Only rank 0 has a coordinator. It gets back the batches that were left unfinished."""
    across, leads = groups.across, groups.group.rank == 0
    samples, report = Samples(), Report()
    while True:
        assignment = None
        if leads:
            tally = across.reduce(samples.tally, op=merge_tallies)
            gathered = across.gather((Samples(samples.rows, samples.failures), report))
            assignments = None
            if coordinator and gathered:
                samples = Samples.joined([Samples(tally=tally or {}), *(rows for rows, _ in gathered)])
                assignments = coordinator.decide(samples, [report for _, report in gathered])
            assignment = across.scatter(assignments or [None] * across.size)
        if (assignment := groups.group.bcast(assignment)) is None:
            break
        received = time.monotonic()
        if coordinator:
            coordinator.keep_records()
        samples, report = worker.carry_out(assignment, received)
    unfinished = across.gather(worker.batch) if leads else None
    return [batch for batch in unfinished or () if batch]
