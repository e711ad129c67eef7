"""Means and central moments merge by the pairwise formulas of Chan, Golub and LeVeque, and of Pébay."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sllb_hpc.statistics.replicates import Labels, Replicated


def _centre(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # Shifting by a sample first makes the variance of equal values exactly zero.
    shifted = np.subtract(values, values[0], dtype=float)
    offset = shifted.mean(axis=0)
    shifted -= offset
    return values[0] + offset, shifted


@dataclass(frozen=True)
class Moments(Replicated):
    """These are the mean and the variance of each element of an array. Paths lie along the values' first axis."""

    count: int
    mean: np.ndarray
    m2: np.ndarray  # the sum of the squared deviations from the mean

    @classmethod
    def of(cls, values: np.ndarray, labels: Labels | None = None) -> Self:
        mean, deviations = _centre(values)
        m2 = np.einsum("i...,i...->...", deviations, deviations)
        return cls(len(values), mean, m2, **cls.grouped(deviations, labels))

    def merged(self, other: "Moments") -> "Moments":
        count = self.count + other.count
        delta = other.mean - self.mean
        m2 = self.m2 + other.m2 + delta**2 * (self.count * other.count / count)
        mean = self.mean + delta * (other.count / count)
        return Moments(count, mean, m2, **self.regrouped(other, mean))

    @property
    def variance(self) -> np.ndarray:
        """Return the sample variance, which is NaN for a single path."""
        return self.m2 / (self.count - 1 or np.nan)

    @property
    def stderr(self) -> np.ndarray:
        if self.sizes is None:
            return np.sqrt(self.variance / self.count)
        return np.sqrt(np.sum(self.shares**2, axis=0))

    def estimate(self, index: Any = ()) -> dict[str, float]:
        return {"mean": float(np.asarray(self.mean)[index]), "stderr": float(np.asarray(self.stderr)[index])}


@dataclass(frozen=True)
class FourMoments(Replicated):
    """These are the first four moments of a scalar, which give its kurtosis."""

    count: int
    mean: float
    m2: float
    m3: float
    m4: float

    @classmethod
    def of(cls, values: np.ndarray, labels: Labels | None = None) -> Self:
        mean, deviations = _centre(values)
        m2, m3, m4 = (np.sum(deviations**power) for power in (2, 3, 4))
        return cls(len(values), float(mean), m2, m3, m4, **cls.grouped(deviations, labels))

    def _about(self, centre: float) -> np.ndarray:
        """Return the sums of the second, third and fourth powers of the deviations from another centre."""
        d = self.mean - centre
        n = self.count
        m2 = self.m2 + n * d**2
        m3 = self.m3 + 3 * d * self.m2 + n * d**3
        m4 = self.m4 + 4 * d * self.m3 + 6 * d**2 * self.m2 + n * d**4
        return np.array([m2, m3, m4])

    def merged(self, other: "FourMoments") -> "FourMoments":
        count = self.count + other.count
        mean = np.float64(self.mean) + (other.mean - self.mean) * (other.count / count)
        return FourMoments(count, mean, *(self._about(mean) + other._about(mean)), **self.regrouped(other, mean))

    @property
    def variance(self) -> float:
        return self.m2 / (self.count - 1 or np.nan)

    @property
    def stderr(self) -> float:
        return float(Moments(self.count, np.array(self.mean), np.array(self.m2), **self.groups()).stderr)

    @property
    def kurtosis(self) -> float:
        return self.count * self.m4 / (self.m2**2 or np.nan)

    def deviation(self) -> dict[str, float]:
        """Estimate the standard deviation and its standard error, for independent paths."""
        size = np.sqrt(self.variance)
        n = self.count
        relative = np.sqrt((self.kurtosis - (n - 3) / (n - 1 or np.nan)) / n) / 2 if self.m2 else 0.0
        return {"mean": float(size), "stderr": float(size * relative)}


@dataclass(frozen=True)
class Skewness:
    """These are the first three moments of each element of an array, which give its skewness."""

    count: int
    mean: np.ndarray
    m2: np.ndarray
    m3: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> Self:
        mean, deviations = _centre(values)
        return cls(len(values), mean, *(np.sum(deviations**power, axis=0) for power in (2, 3)))

    def _about(self, centre: np.ndarray) -> np.ndarray:
        d = self.mean - centre
        return np.array([self.m2 + self.count * d**2, self.m3 + 3 * d * self.m2 + self.count * d**3])

    def merged(self, other: "Skewness") -> "Skewness":
        count = self.count + other.count
        mean = self.mean + (other.mean - self.mean) * (other.count / count)
        return Skewness(count, mean, *(self._about(mean) + other._about(mean)))

    @property
    def skewness(self) -> np.ndarray:
        return np.sqrt(self.count) * self.m3 / np.where(self.m2 > 0, self.m2, np.inf) ** 1.5


@dataclass(frozen=True)
class Covariance(Replicated):
    """This is the covariance between the elements along the last axis, such as a sweep's levels on shared paths."""

    count: int
    mean: np.ndarray
    products: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, labels: Labels | None = None) -> Self:
        mean, deviations = _centre(values)
        products = np.einsum("p...i,p...j->...ij", deviations, deviations)
        return cls(len(values), mean, products, **cls.grouped(deviations, labels))

    def merged(self, other: "Covariance") -> "Covariance":
        count = self.count + other.count
        delta = other.mean - self.mean
        between = delta[..., :, None] * delta[..., None, :] * (self.count * other.count / count)
        mean = self.mean + delta * (other.count / count)
        return Covariance(count, mean, self.products + other.products + between, **self.regrouped(other, mean))

    def __getitem__(self, index: int) -> "Covariance":
        return Covariance(self.count, self.mean[index], self.products[index], **self.groups(index))

    @property
    def of_means(self) -> np.ndarray:
        """Return the covariance of the means."""
        if self.sizes is not None:
            return np.einsum("g...i,g...j->...ij", self.shares, self.shares)
        return self.products / (self.count * (self.count - 1) or np.nan)

    @property
    def moments(self) -> Moments:
        return Moments(self.count, self.mean, np.diagonal(self.products, axis1=-2, axis2=-1), **self.groups())
