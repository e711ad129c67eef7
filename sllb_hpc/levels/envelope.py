"""An expression's least and greatest value over the mesh, as time goes on."""

from typing import NamedTuple

import numpy as np

_SPANS = 120  # of time, each of which keeps its two extremes


class Envelope(NamedTuple):
    times: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @property
    def range(self) -> list[float]:
        return [float(np.fmin.reduce(self.low)), float(np.fmax.reduce(self.high))]

    def thinned(self) -> tuple[list[float], list[float], list[float]]:
        """Few enough numbers for a header, with the top of every pulse among them."""
        kept = {0, len(self.times) - 1}
        for span in np.array_split(np.arange(len(self.times)), min(_SPANS, len(self.times))):
            kept |= {span[self.low[span].argmin()], span[self.high[span].argmax()]}
        times, low, high = ([float(f"{value:.9g}") for value in row[sorted(kept)]] for row in self)
        return times, low, high
