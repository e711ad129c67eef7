"""A tail says how much weight lies above each of some levels, whose range is not known beforehand."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from sllb_hpc.statistics.moments import Moments

_LEVELS = 128


@dataclass(frozen=True)
class Tail:
    """A tail is the weight above levels that fall from zero in steps of 2^exponent, so a longer step is exact too."""

    exponent: int
    count: int
    mean: np.ndarray
    m2: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, weights: np.ndarray) -> Self:
        """Return the tail of one sample of weighted values."""
        _, exponent = math.frexp(max(-values.min(), 1e-300) / (_LEVELS - 2))
        steps_below_zero = np.floor(np.ldexp(-np.minimum(values, 0), -exponent))
        places = np.where(values > 0, 0, steps_below_zero + 1).astype(int)
        return cls(exponent, 1, np.bincount(places, weights, _LEVELS).cumsum(), np.zeros(_LEVELS))

    @property
    def levels(self) -> np.ndarray:
        return np.ldexp(-np.arange(_LEVELS, dtype=float), self.exponent)

    def moments(self, exponent: int) -> Moments:
        """Return the moments of the weights above levels in steps of 2^exponent, which are at least its own."""
        kept = np.minimum(np.arange(_LEVELS) * min(_LEVELS, 2 ** (exponent - self.exponent)), _LEVELS - 1)
        return Moments(self.count, self.mean[kept], self.m2[kept])

    def merged(self, other: "Tail") -> "Tail":
        exponent = max(self.exponent, other.exponent)
        both = self.moments(exponent).merged(other.moments(exponent))
        return Tail(exponent, both.count, both.mean, both.m2)
