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
        """`of_this_point` is not a number until its own run knows it. Other teams count as half through theirs."""
        works, place, teams = self._works, self._place, self._teams
        if math.isfinite(of_this_point):
            pace = (self._group_seconds + self._spent(of_this_point)) / (self._own_work + works[place])
        elif self._own_work:
            pace = self._group_seconds / self._own_work
            of_this_point = pace * works[place] * teams / self._groups
        else:
            return math.nan
        waiting = sum(works[place + teams :]) + sum(works[place + 1 : place + teams]) / 2
        return max(of_this_point, of_this_point / teams + pace * waiting / self._groups)

    def within_point(self, _done: int, _wanted: int, seconds_left: float, _unit: str) -> None:
        self._show(self._place, len(self._works), self._seconds_left(seconds_left), "points")

    def finish(self) -> None:
        self._show(self._place + 1, len(self._works), self._seconds_left(0.0), "points")
        self._own_work += self._works[self._place]
        self._group_seconds += self._spent()
