"""The record holds the trials that a check has used so far, and knows what it has spent on them."""

import functools
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from sllb_hpc.results.samples import Table
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.resolution.quantities import Quantities
from sllb_hpc.studies.resolution.settings import Costs, Setting

TRIAL_PREFIX = "check_"  # earlier releases kept less of each trial, under "trial_"
SERIES_PATHS = 512  # of each setting keep their series, which would otherwise fill the store

type Wanted = Iterable[tuple[Setting, int]]  # with how many paths


class Missing(Exception):
    """This is raised when the check cannot go on before some ranges of path numbers are computed."""

    def __init__(self, targets: list[tuple[int, int]]) -> None:
        self.targets = targets


class TooManyFailures(Exception):
    """This is raised when too many paths of the trials fail for them to be compared."""


class Term(NamedTuple):
    """This is one setting's trial with its weight, in a linear combination of trials."""

    weight: float
    setting: Setting
    as_limit: bool = True  # that it stands for the equation, and not for a run


class Combination(NamedTuple):
    """This is a linear combination of trials on the same paths, for each quantity and each time of a series."""

    mean: np.ndarray
    stderr: np.ndarray
    spread: np.ndarray


class Record:
    """This keeps account of the trials that a check has used, and combines their values.

    A stored trial costs as much as a new one, so that the check decides alike however often it was stopped.
    """

    def __init__(self, tally: Tally, costs: Costs, effort: int, measure: Callable[[Table], Quantities]) -> None:
        self._stored = {name.removeprefix(TRIAL_PREFIX): tally[name] for name in tally if name.startswith(TRIAL_PREFIX)}
        self._costs = costs
        self._effort = effort
        self._measure = measure
        self.used: dict[Setting, int] = {}
        self._measured = functools.lru_cache(maxsize=16)(self._of_completed)
        self._combined = functools.cache(self._combination)

    def work(self, wanted: Wanted = ()) -> float:
        """Return the work of the trials that were used so far, together with the `wanted` ones."""
        used = dict(self.used)
        for setting, paths in wanted:
            used[setting] = max(paths, used.get(setting, 0))
        costs = self._costs
        return sum(
            costs.of_setting_up(setting) + self._effort * costs.of_paths(setting, paths)
            for setting, paths in used.items()
        )

    def _column(self, name: str, setting: Setting, paths: int) -> np.ndarray:
        """Return the stored values of a setting's first paths. There are fewer if some are not computed yet."""
        kept = self._stored.get(name)
        if kept is None:
            return np.zeros(0)
        start, stop = np.searchsorted(kept.paths, [setting.first_number, setting.first_number + paths])
        return kept.values[start:stop]

    def use(self, wanted: Wanted) -> None:
        """Count these trials as used, and raise Missing if any is not stored."""
        for setting, paths in wanted:
            self.used[setting] = max(paths, self.used.get(setting, 0))
        missing = [
            (setting.first_number, setting.first_number + paths)
            for setting, paths in self.used.items()
            if len(self._column("completed", setting, paths)) < paths
        ]
        if missing:
            raise Missing(missing)

    def _of_completed(self, setting: Setting, mask: bytes) -> Quantities:
        completed = np.frombuffer(mask, dtype=bool)  # it comes as bytes, since a cache cannot hash an array
        columns = {name: self._column(name, setting, len(completed)) for name in self._stored}
        return self._measure({name: column[completed[: len(column)]] for name, column in columns.items()})

    def quantities(self, settings: list[Setting], paths: int) -> list[Quantities]:
        """Return each setting's quantities, on the paths that failed at none of the settings."""
        completed = np.all([self._column("completed", setting, paths) for setting in settings], axis=0)
        if 2 * completed.sum() < paths:
            raise TooManyFailures
        return [self._measured(setting, completed.tobytes()) for setting in settings]

    def _combination(self, terms: tuple[Term, ...], paths: int) -> Combination:
        trials = self.quantities([term.setting for term in terms], paths)
        statistics = []
        for key, quantity in trials[0].items():
            total = sum(
                term.weight * trial[key].taken(term.as_limit) for term, trial in zip(terms, trials, strict=True)
            )
            rows = np.reshape(total, (len(quantity.values), -1))  # (path, entry)
            spread = rows.std(axis=0, ddof=1) if len(rows) > 1 else np.zeros(rows.shape[1])
            statistics.append([rows.mean(axis=0), spread / np.sqrt(len(rows)), spread])
        return Combination(*np.concatenate(statistics, axis=1))

    def combined(self, terms: Iterable[Term], paths: int) -> Combination:
        return self._combined(tuple(terms), paths)
