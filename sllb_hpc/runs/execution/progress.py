"""A job says how it starts, how far it is, and how long it will still take."""

import math
import time
from collections.abc import Sequence

from sllb_hpc.runs.execution.coordinator import Progress
from sllb_hpc.runs.planning.points import Point
from sllb_hpc.runs.planning.teams import Phase
from sllb_hpc.sampling.groups import Groups

_SETTING_UP = 0.3  # seconds of work that every point takes besides its paths


def announcement(what: str, engine: str, groups: Groups, paths_done: int) -> str:
    resuming = f"; resuming with {paths_done} paths done" if paths_done else ""
    return f"{what}, {engine} engine, {groups.across.size} group(s) of {groups.group.size} rank(s){resuming}"


class JobProgress:
    """This counts the paths of a lone point. Of several it counts the points, at the pace of the first team."""

    def __init__(self, phases: Sequence[Phase], groups: int, show: Progress) -> None:
        taken = [(point, phase.teams) for phase in phases for point in phase.points]
        self._places = {point.number: (place, teams) for place, (point, teams) in enumerate(taken)}
        self._works = [point.work * point.share_left + _SETTING_UP for point, _ in taken]
        self._groups = groups
        self._show = show
        self._own_work = self._group_seconds = self._started = 0.0
        self._place = 0
        self._teams = 1

    def start(self, point: Point) -> None:
        self._place, self._teams = self._places[point.number]
        self._started = time.monotonic()

    def _spent(self, more: float = 0.0) -> float:
        return (time.monotonic() - self._started + more) * self._groups / self._teams

    def _seconds_left(self, of_this_point: float) -> float:
        """Estimate the job's time left. `of_this_point` is NaN until it is known, and other teams are half done."""
        works = self._works
        place = self._place
        teams = self._teams
        if math.isfinite(of_this_point):
            pace = (self._group_seconds + self._spent(of_this_point)) / (self._own_work + works[place])
        elif self._own_work:
            pace = self._group_seconds / self._own_work
            of_this_point = pace * works[place] * teams / self._groups
        else:
            return math.nan
        waiting = sum(works[place + teams :]) + sum(works[place + 1 : place + teams]) / 2
        return max(of_this_point, of_this_point / teams + pace * waiting / self._groups)

    def within_point(self, done: int, wanted: int, seconds_left: float, unit: str) -> None:
        if len(self._works) == 1:
            self._show(done, wanted, seconds_left, unit)
        else:
            self._show(self._place, len(self._works), self._seconds_left(seconds_left), "points")

    def finish(self) -> None:
        if len(self._works) > 1:
            self._show(self._place + 1, len(self._works), self._seconds_left(0.0), "points")
        self._own_work += self._works[self._place]
        self._group_seconds += self._spent()
