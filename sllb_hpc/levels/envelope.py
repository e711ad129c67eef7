"""An expression's least and greatest value over the mesh, as time goes on."""

import itertools
from typing import NamedTuple

import numpy as np

_MOST_KEPT, _SPANS = 600, 200  # times of a curve, and of a band in its place
_TOLERANCE = 0.004  # of the range, which is about a line's width


class Envelope(NamedTuple):
    """An envelope holds the least and the greatest value that an expression has on the mesh at each time."""

    times: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @property
    def range(self) -> list[float]:
        return [float(np.fmin.reduce(self.low)), float(np.fmax.reduce(self.high))]

    def _telling(self) -> np.ndarray | None:
        """Return the places between which straight lines follow both curves, or None if that takes too many."""
        kept = np.array([0, len(self.times) - 1])
        allowed = _TOLERANCE * np.ptp(self.range) + 1e-12 * np.abs(self.range).max()
        while len(kept) <= _MOST_KEPT:
            both = (np.abs(np.interp(self.times, self.times[kept], row[kept]) - row) for row in self[1:])
            misses = np.nan_to_num(np.maximum(*both))
            spans = (start + misses[start:stop].argmax() for start, stop in itertools.pairwise(kept))
            if not (more := [place for place in spans if misses[place] > allowed]):
                return kept
            kept = np.union1d(kept, more)
        return None

    def thinned(self) -> tuple[list[float], list[float], list[float]]:
        """Return few enough numbers to store. What changes too fast for them becomes a band, and no slower curve."""
        if (kept := self._telling()) is None:
            starts = np.linspace(0, len(self.times), _SPANS + 1).astype(int)[:-1]
            ends = self.times[np.c_[starts, np.r_[starts[1:], 0] - 1]].ravel()
            rows = [
                ends,
                *(each.reduceat(row, starts).repeat(2) for each, row in ((np.fmin, self.low), (np.fmax, self.high))),
            ]
        else:
            rows = [row[kept] for row in self]
        times, low, high = ([float(f"{value:.9g}") for value in row] for row in rows)
        return times, low, high
