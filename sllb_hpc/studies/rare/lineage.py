"""For the figures, a population keeps how near its paths came, and the history of one that met the event."""

import bisect

import numpy as np

from sllb_hpc.schema.study import Study, options_of
from sllb_hpc.statistics.tail import Tail
from sllb_hpc.studies.rare.timetable import Timetable

_TAIL_SAMPLES = 10  # of a rate's records


def _spread(first: int, last: int) -> list[int]:
    return sorted({*np.linspace(first, last, _TAIL_SAMPLES).round().astype(int).tolist()})


class Lineage:
    """This notes at each record where every path's ancestor was at the record before, so no history is copied."""

    @staticmethod
    def arrays(study: Study) -> dict[str, np.ndarray]:
        size = options_of(study).population
        shape = min(options_of(study).records, study.time.steps) + 1, size
        by_record = {"margins": np.zeros(shape), "shares": np.zeros(shape), "ancestors": np.zeros(shape, np.int32)}
        by_path = {"origins": np.zeros(size, np.int32), "peaks": np.full(size, -np.inf)}
        # The latest record. And the heaviest arrival: its weight, its step, and its ancestor's record and place.
        return by_record | by_path | {"recorded": np.zeros(1, int), "heaviest": np.zeros(4)}

    def __init__(self, study: Study, population: int, arrays: dict[str, np.ndarray]) -> None:
        options = options_of(study)
        self._timetable = Timetable(study)
        self._arrays = arrays
        self._measure = options.measure
        self.peaks = arrays["peaks"]
        self._last = len(self._timetable.steps) - 1
        self.has_history = population < study.sampling.first_path // options.population + options.sample_paths
        self._late = [self._last]
        self._early = []
        if options.measure == "rate":
            self._late = _spread(self._timetable.first + 1, self._last)
            self._early = _spread(self._last // 4, self._last // 2)
        self._wanted = list(range(self._last + 1)) if self.has_history else sorted({*self._early, *self._late})
        self._wanted_steps = self._timetable.steps[self._wanted].tolist()

    def next_record(self, step: int) -> int:
        """Return the next record that is wanted after this step."""
        return self._wanted[bisect.bisect_right(self._wanted_steps, step)]

    def record(self, record: int, margins: np.ndarray, weights: np.ndarray) -> None:
        arrays = self._arrays
        arrays["margins"][record] = margins
        arrays["shares"][record] = weights
        arrays["ancestors"][record] = arrays["origins"]
        arrays["origins"][:] = np.arange(len(weights))
        arrays["recorded"][:] = record

    def inherit(self, parents: np.ndarray) -> None:
        if self.has_history:
            self._arrays["origins"][:] = self._arrays["origins"][parents]
        if self._measure == "ever":
            self.peaks[:] = self.peaks[parents]

    def note_arrivals(self, met: np.ndarray, weights: np.ndarray, since: int) -> None:
        """Keep the heaviest arrival after `since`. `met` is the step at which each path met the event."""
        if self.has_history:
            arrays = self._arrays
            counted = weights * (met > since)
            best = counted.argmax()
            if counted[best] > arrays["heaviest"][0]:
                arrays["heaviest"][:] = counted[best], met[best], arrays["recorded"][0], arrays["origins"][best]

    def history(self) -> np.ndarray | None:
        """Return the times and the margins of the heaviest arrival as (2, record), with NaN after its end."""
        weight = self._arrays["heaviest"][0]
        step, record, place = self._arrays["heaviest"][1:].astype(int)
        if not weight:
            return None
        timetable = self._timetable
        history = np.full((2, self._last + 1), np.nan)
        for earlier in range(record, -1, -1):
            if timetable.steps[earlier] <= step:
                history[:, earlier] = timetable.times[earlier], self._arrays["margins"][earlier, place]
            place = self._arrays["ancestors"][earlier, place]
        if step not in timetable.steps:
            history[:, np.searchsorted(timetable.steps, step)] = timetable.times[-1] * step / timetable.steps[-1], 0
        return history

    def tail(self, arrived: float) -> Tail:
        if self._measure == "ever":
            weights = self._arrays["weights"]
            return Tail.of(np.r_[self.peaks[weights > 0], 1], np.r_[weights[weights > 0], arrived])
        return self._tail_at(self._late)

    def early_tail(self) -> Tail:
        """Return the tail of the margins in the second quarter of a rate's run."""
        return self._tail_at(self._early)

    def _tail_at(self, records: list[int]) -> Tail:
        margins, weights = (self._arrays[name][records].ravel() for name in ("margins", "shares"))
        return Tail.of(margins, weights / len(records))
