"""The sampling loop. Every group works for a time slice; then their first ranks meet.

A meeting reduces the statistics, gathers the per-path rows and deals out new paths. Rank 0 chairs it and
works like any other rank. A batch can pause between any two steps, so nobody waits for a long path.
"""

import time
from typing import Protocol

from sllb_hpc.results.findings import Harvest
from sllb_hpc.sampling.groups import Groups
from sllb_hpc.sampling.work import Batch
from sllb_hpc.sampling.worker import Order, Report, Worker
from sllb_hpc.statistics.tally import merge_tallies


class Chair(Protocol):
    def decide(self, harvest: Harvest, reports: list[Report]) -> list[Order] | None:
        """An order for each group, or None to end the run."""

    def keep_records(self) -> None:
        """Runs while the other groups are already at work."""


def sample(groups: Groups, worker: Worker, chair: Chair | None) -> list[Batch]:
    """Only rank 0 has a chair. It gets back the batches that were left unfinished."""
    across, leads = groups.across, groups.group.rank == 0
    harvest, report = Harvest(), Report()
    while True:
        order = None
        if leads:
            tally = across.reduce(harvest.tally, op=merge_tallies)
            gathered = across.gather((Harvest(harvest.rows, harvest.failures), report))
            orders = None
            if chair and gathered:
                harvest = Harvest.joined([Harvest(tally=tally or {}), *(rows for rows, _ in gathered)])
                orders = chair.decide(harvest, [report for _, report in gathered])
            order = across.scatter(orders or [None] * across.size)
        if (order := groups.group.bcast(order)) is None:
            break
        received = time.monotonic()
        if chair:
            chair.keep_records()
        harvest, report = worker.carry_out(order, received)
    unfinished = across.gather(worker.batch) if leads else None
    return [batch for batch in unfinished or () if batch]
