"""How long a scan will still take, from the pace of the first team."""

import math
import time
from collections.abc import Sequence

from sllb_hpc.runs.coordinator import Progress

_SETTING_UP = 0.3  # seconds of work that every point takes besides its paths


class ScanProgress:
    def __init__(self, works: Sequence[float], groups: int, show: Progress) -> None:
        """`works` is what is left of each point, in the order in which they are taken."""
        self._works, self._groups, self._show = [work + _SETTING_UP for work in works], groups, show
        self._own_work = self._group_seconds = self._started = 0.0
        self._place, self._teams = 0, 1

    def start(self, place: int, teams: int) -> None:
        self._place, self._teams, self._started = place, teams, time.monotonic()

    def _spent(self, more: float = 0.0) -> float:
        return (time.monotonic() - self._started + more) * self._groups / self._teams

    def _seconds_left(self, of_this_point: float) -> float:
        """The other teams are taken to be half through their points."""
        work = self._own_work + self._works[self._place] * math.isfinite(of_this_point)
        spent = self._group_seconds + (self._spent(of_this_point) if math.isfinite(of_this_point) else 0)
        if not work:
            return math.nan
        waiting = sum(self._works[self._place + self._teams :])
        waiting += sum(self._works[self._place + 1 : self._place + self._teams]) / 2
        own = (
            of_this_point
            if math.isfinite(of_this_point)
            else spent / work * self._works[self._place] * self._teams / self._groups
        )
        return max(own, own / self._teams + spent / work * waiting / self._groups)

    def within_point(self, _done: int, _wanted: int, seconds_left: float, _unit: str) -> None:
        self._show(self._place, len(self._works), self._seconds_left(seconds_left), "points")

    def finish(self) -> None:
        self._show(self._place + 1, len(self._works), self._seconds_left(0.0), "points")
        self._own_work, self._group_seconds = (
            self._own_work + self._works[self._place],
            self._group_seconds + self._spent(),
        )
