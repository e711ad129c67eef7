"""Rank 0's part in the meetings: booking what was found, dealing what is left, and checkpointing."""

import math
import time
from collections.abc import Callable

from sllb_hpc.errors import ExplainedError
from sllb_hpc.results.findings import Harvest
from sllb_hpc.results.results import Results
from sllb_hpc.runs.ledger import Ledger, publish
from sllb_hpc.runs.unfinished import load_unfinished, save_unfinished
from sllb_hpc.sampling.dealer import Dealer
from sllb_hpc.sampling.groups import Groups
from sllb_hpc.sampling.path_set import PathSet
from sllb_hpc.sampling.work import Batch, Work
from sllb_hpc.sampling.worker import Order, Report

type Progress = Callable[[int, int, float], None]  # paths done, paths wanted, seconds left

_LONGEST_SLICE = 3.0  # bounds the wait when a signal reaches only some ranks
_STATE_SHARE = 0.02  # of the run's time, at most, goes to saving the states of unfinished paths


class RunChair:
    def __init__(self, ledger: Ledger, work: Work, groups: Groups, interval: float, progress: Progress) -> None:
        self._ledger, self._interval, self._progress, self._ranks = (ledger, interval, progress, groups.world.size)
        self._dealer = Dealer(work, groups.across.size, ledger.shard, min(interval, _LONGEST_SLICE))
        if not ledger.store.header:  # nothing says which study a leftover checkpoint belongs to
            save_unfinished(ledger.store, [])
        pending = ledger.wanted - ledger.done
        self._parked = [batch for batch in load_unfinished(ledger.store) if not ledger.places(batch.paths) - pending]
        self._states: list[Batch] = []
        self._met = time.monotonic()
        self._save_due = self._states_due = self._met + 0.9 * interval
        self._error: ExplainedError | None = None
        self.stop_reason = ""
        ledger.save()

    def _pending(self, running: list[Batch]) -> PathSet | None:
        """What can be dealt, or None when the study wants no more."""
        ledger = self._ledger
        while not ledger.wanted - ledger.done:
            if not ledger.plan():
                return None
        taken = PathSet.of(run for batch in running + self._parked for run in ledger.places(batch.paths).runs)
        return ledger.wanted - ledger.done - taken

    def decide(self, harvest: Harvest, reports: list[Report]) -> list[Order] | None:
        ledger, now = self._ledger, time.monotonic()
        ledger.enter(harvest)
        ledger.charge((now - self._met) * self._ranks)
        self._met = now
        running = [report.running for report in reports if report.running]
        if states := [batch for batch in running if batch.arrays]:
            self._states = states + self._parked
        self._error = self._error or next((report.error for report in reports if report.error), None)
        pending = self._pending(running)
        self.stop_reason = "" if pending is None else max(report.stop_reason for report in reports)
        orders = None
        if pending is not None and not self._error and not self.stop_reason:
            orders = self._dealer.deal(pending, self._parked, reports)
            for order in orders:
                order.save_after = self._interval / 2 if now + order.seconds >= self._states_due else math.inf
        self._progress(len(ledger.done), len(ledger.wanted), 0.0 if pending is None else self._dealer.seconds_left)
        return orders

    def keep_records(self) -> None:
        try:
            if self._states or self._met >= self._save_due:
                self._ledger.save()
                self._save_due = self._met + 0.9 * self._interval
            if self._states:
                start = time.monotonic()
                save_unfinished(self._ledger.store, self._states)
                self._states = []
                self._states_due = self._met + max(0.9 * self._interval, (time.monotonic() - start) / _STATE_SHARE)
        except ExplainedError as error:  # the other ranks hear of it at the next meeting
            self._error = error

    def close(self, unfinished: list[Batch]) -> Results:
        self._ledger.save()
        if self._error:
            raise self._error
        save_unfinished(self._ledger.store, unfinished + self._parked)
        return publish(self._ledger.store, self._ledger.header)
