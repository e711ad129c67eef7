"""These histograms need no range in advance."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

BINS = 128
_RESOLVED_BITS = 30  # of the values. Narrower bins would show their rounding


def _grid(low: float, high: float, floor: float) -> tuple[int, int]:
    """Return the exponent of the narrowest power-of-two width whose bins cover the range, and the first bin."""
    _, size_exponent = math.frexp(max(-low, high, floor))
    _, width_exponent = math.frexp((high - low) / BINS or 1e-300)
    exponent = max(size_exponent - _RESOLVED_BITS, width_exponent - 1)
    while math.floor(math.ldexp(high, -exponent)) - math.floor(math.ldexp(low, -exponent)) >= BINS:
        exponent += 1
    return exponent, math.floor(math.ldexp(low, -exponent))


@dataclass(frozen=True)
class Histogram:
    """This is a histogram whose edges are multiples of a power of two, so bins merge exactly when the range grows."""

    low: float
    high: float
    counts: np.ndarray  # (column, bin); the columns share their bins
    unit: float = 1.0  # in which the range and the bins are measured
    floor: float = 1e-3  # values far below this are rounding noise, and share a bin

    @property
    def _bins(self) -> tuple[int, int]:
        return _grid(self.low, self.high, self.floor)

    @classmethod
    def of(cls, values: np.ndarray, unit: float = 1.0, floor: float = 1e-3) -> Self:
        """Count values that are given as (sample, column)."""
        values = values / unit
        low = float(values.min())
        high = float(values.max())
        columns = values.shape[1]
        exponent, first = _grid(low, high, floor)
        bins = np.floor(np.ldexp(values, -exponent)).astype(np.int64) - first + BINS * np.arange(columns)
        return cls(low, high, np.bincount(bins.ravel(), minlength=BINS * columns).reshape(columns, BINS), unit, floor)

    def _rebinned(self, low: float, high: float, unit: float, floor: float) -> "Histogram":
        old_exponent, old_first = self._bins
        exponent, first = _grid(low, high, floor)
        old = old_first + np.arange(BINS)
        if unit == self.unit and exponent >= old_exponent:
            bins = old >> min(62, exponent - old_exponent)
        else:  # stored before bins had units, and so moved by their centres
            bins = np.floor(np.ldexp((old + 0.5) * self.unit / unit, old_exponent - exponent))
        counts = np.zeros_like(self.counts)
        np.add.at(counts.T, np.clip(bins - first, 0, BINS - 1).astype(np.int64), self.counts.T)
        return Histogram(low, high, counts, unit, floor)

    def covering(self, other: "Histogram") -> "Histogram":
        """Return the same samples, in bins that cover both ranges."""
        unit = max(self.unit, other.unit)
        ends = [end * (histogram.unit / unit) for histogram in (self, other) for end in (histogram.low, histogram.high)]
        floor = min(histogram.floor * (histogram.unit / unit) for histogram in (self, other))
        return self._rebinned(min(ends), max(ends), unit, floor)

    def merged(self, other: "Histogram") -> "Histogram":
        mine = self.covering(other)
        return replace(mine, counts=mine.counts + other.covering(self).counts)

    @property
    def width(self) -> float:
        exponent, _ = self._bins
        return math.ldexp(1, exponent) * self.unit

    @property
    def edges(self) -> np.ndarray:
        exponent, first = self._bins
        return np.ldexp(first + np.arange(BINS + 1.0), exponent) * self.unit

    def distance(self, other: "Histogram") -> tuple[np.ndarray, np.ndarray]:
        """Return each column's Wasserstein-1 distance, and its expected value for two samples of one law."""
        first = self.covering(other)
        second = other.covering(self)
        first_below = np.cumsum(first.counts, axis=1)
        second_below = np.cumsum(second.counts, axis=1)
        n = first_below[:, -1:]
        m = second_below[:, -1:]
        pooled = (first_below + second_below) / (n + m)
        width = first.width
        noise = np.sqrt(2 / np.pi * pooled * (1 - pooled) * (1 / n + 1 / m))
        return width * np.abs(first_below / n - second_below / m).sum(axis=1), width * noise.sum(axis=1)
