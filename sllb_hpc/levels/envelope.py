"""An envelope follows an expression's least and greatest value over the mesh, as time goes on."""

import itertools
from typing import NamedTuple

import numpy as np

_MOST_KEPT = 600  # times of a curve
_SPANS = 200  # of the band that takes the place of a curve which needs more
_TOLERANCE = 0.004  # of the range, which is about a line's width


class Envelope(NamedTuple):
    """An envelope holds the least and the greatest value that an expression has on the mesh at each time."""

    times: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @property
    def range(self) -> list[float]:
        return [float(np.fmin.reduce(self.low)), float(np.fmax.reduce(self.high))]

    def _corners(self) -> np.ndarray | None:
        """Return the places between which straight lines follow both curves, or None if that takes too many."""
        kept = np.array([0, len(self.times) - 1])
        allowed = _TOLERANCE * np.ptp(self.range) + 1e-12 * np.abs(self.range).max()
        while len(kept) <= _MOST_KEPT:
            low_misses = np.abs(np.interp(self.times, self.times[kept], self.low[kept]) - self.low)
            high_misses = np.abs(np.interp(self.times, self.times[kept], self.high[kept]) - self.high)
            misses = np.nan_to_num(np.maximum(low_misses, high_misses))
            worst_places = (start + misses[start:stop].argmax() for start, stop in itertools.pairwise(kept))
            added = [place for place in worst_places if misses[place] > allowed]
            if not added:
                return kept
            kept = np.union1d(kept, added)
        return None

    def _band(self) -> "Envelope":
        """Return the envelope that is constant in each of some equal spans, at the extremes of that span."""
        starts = np.linspace(0, len(self.times), _SPANS + 1).astype(int)[:-1]
        lasts = np.r_[starts[1:], len(self.times)] - 1
        return Envelope(
            self.times[np.c_[starts, lasts]].ravel(),
            np.fmin.reduceat(self.low, starts).repeat(2),
            np.fmax.reduceat(self.high, starts).repeat(2),
        )

    def thinned(self) -> tuple[list[float], list[float], list[float]]:
        """Return few enough numbers to store. What changes too fast for them becomes a band, and no slower curve."""
        kept = self._corners()
        thinned = self._band() if kept is None else Envelope(self.times[kept], self.low[kept], self.high[kept])
        times, low, high = ([float(f"{value:.9g}") for value in row] for row in thinned)
        return times, low, high
