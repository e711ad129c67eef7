"""Histograms that need no range in advance."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

BINS = 128


def _grid(low: float, high: float) -> tuple[int, int]:
    """The exponent of the narrowest power-of-two width whose bins cover the range, and the first bin."""
    exponent = max(math.frexp(max(-low, high, 1e-3))[1] - 30, math.frexp((high - low) / BINS or 1e-300)[1] - 1)
    while math.floor(math.ldexp(high, -exponent)) - math.floor(math.ldexp(low, -exponent)) >= BINS:
        exponent += 1
    return exponent, math.floor(math.ldexp(low, -exponent))


@dataclass(frozen=True)
class Histogram:
    """Edges are multiples of a power of two, so bins merge exactly when the range grows."""

    low: float
    high: float
    counts: np.ndarray  # (column, bin); the columns share their bins

    @classmethod
    def of(cls, values: np.ndarray) -> Self:
        """From (sample, column)."""
        low, high, columns = float(values.min()), float(values.max()), values.shape[1]
        exponent, first = _grid(low, high)
        bins = np.floor(np.ldexp(values, -exponent)).astype(np.int64) - first + BINS * np.arange(columns)
        return cls(low, high, np.bincount(bins.ravel(), minlength=BINS * columns).reshape(columns, BINS))

    def covering(self, other: "Histogram") -> "Histogram":
        """The same samples, in the bins that cover both ranges."""
        low, high = min(self.low, other.low), max(self.high, other.high)
        (old_exponent, old_first), (exponent, first) = _grid(self.low, self.high), _grid(low, high)
        bins = ((old_first + np.arange(BINS)) >> min(62, exponent - old_exponent)) - first
        counts = np.zeros_like(self.counts)
        np.add.at(counts.T, np.minimum(bins, BINS - 1), self.counts.T)
        return Histogram(low, high, counts)

    def merged(self, other: "Histogram") -> "Histogram":
        mine = self.covering(other)
        return Histogram(mine.low, mine.high, mine.counts + other.covering(self).counts)

    @property
    def width(self) -> float:
        return math.ldexp(1, _grid(self.low, self.high)[0])

    @property
    def edges(self) -> np.ndarray:
        exponent, first = _grid(self.low, self.high)
        return np.ldexp(first + np.arange(BINS + 1.0), exponent)

    def distance(self, other: "Histogram") -> tuple[np.ndarray, np.ndarray]:
        """For each column the Wasserstein-1 distance, and its mean for two samples of one law."""
        first, second = self.covering(other), other.covering(self)
        below = [np.cumsum(part.counts, axis=1) for part in (first, second)]
        n, m = (part[:, -1:] for part in below)
        pooled, width = (below[0] + below[1]) / (n + m), first.width
        noise = np.sqrt(2 / np.pi * pooled * (1 - pooled) * (1 / n + 1 / m))
        return width * np.abs(below[0] / n - below[1] / m).sum(axis=1), width * noise.sum(axis=1)
