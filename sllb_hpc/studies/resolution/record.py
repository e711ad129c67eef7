"""The trials that a check has used so far, and what it has spent on them."""

import functools
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from sllb_hpc.results.samples import Table
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.resolution.quantities import Quantity
from sllb_hpc.studies.resolution.settings import Costs, Setting

TRIAL_PREFIX = "trial_"

type Wanted = Iterable[tuple[Setting, int]]  # with how many paths


class Missing(Exception):
    """The check cannot go on before these runs of path numbers are computed."""

    def __init__(self, targets: list[tuple[int, int]]) -> None:
        self.targets = targets


class TooManyFailures(Exception):
    pass


class Combination(NamedTuple):
    """Of the settings' values on the same paths, for each quantity."""

    mean: np.ndarray
    stderr: np.ndarray
    spread: np.ndarray


class Record:
    """A stored trial costs as much as a new one, so that the check decides alike however often it was stopped."""

    def __init__(
        self, tally: Tally, costs: Costs, effort: int, measure: Callable[[Table], dict[str, Quantity]]
    ) -> None:
        self._stored = {name.removeprefix(TRIAL_PREFIX): tally[name] for name in tally if name.startswith(TRIAL_PREFIX)}
        self._costs, self._effort, self._measure = costs, effort, measure
        self.used: dict[Setting, int] = {}
        self._columns = functools.cache(self._read)

    def work(self, wanted: Wanted = ()) -> float:
        """So far, and with these."""
        used = dict(self.used)
        for setting, paths in wanted:
            used[setting] = max(paths, used.get(setting, 0))
        costs = self._costs
        return sum(costs.of_setting_up(s) + self._effort * costs.of_paths(s, paths) for s, paths in used.items())

    def _rows(self, setting: Setting, paths: int) -> slice:
        numbers = next(iter(self._stored.values())).paths if self._stored else np.zeros(0)
        return slice(*np.searchsorted(numbers, [setting.first_number, setting.first_number + paths]))

    def use(self, wanted: Wanted) -> None:
        for setting, paths in wanted:
            self.used[setting] = max(paths, self.used.get(setting, 0))
        rows = {setting: self._rows(setting, paths) for setting, paths in self.used.items()}
        if missing := [s for s, paths in self.used.items() if rows[s].stop - rows[s].start < paths]:
            raise Missing([(s.first_number, s.first_number + self.used[s]) for s in missing])

    def _read(self, setting: Setting, paths: int) -> Table:
        return {name: kept.values[self._rows(setting, paths)] for name, kept in self._stored.items()}

    def quantities(self, settings: Iterable[Setting], paths: int) -> list[dict[str, Quantity]]:
        """On the paths that failed at none of the settings."""
        tables = [self._columns(setting, paths) for setting in settings]
        completed = np.all([table["completed"] for table in tables], axis=0)
        if 2 * completed.sum() < paths:
            raise TooManyFailures
        return [self._measure({name: column[completed] for name, column in table.items()}) for table in tables]

    def combined(self, terms: Iterable[tuple[float, Setting]], paths: int) -> Combination:
        weights, settings = zip(*terms, strict=True)
        values = np.array([[q.values for q in each.values()] for each in self.quantities(settings, paths)])
        total = np.tensordot(weights, values, axes=1)
        spread = total.std(axis=1, ddof=1) if total.shape[1] > 1 else np.zeros(len(total))
        return Combination(total.mean(axis=1), spread / np.sqrt(total.shape[1]), spread)
