"""`LogMean` estimates the mean of an exponential, which may be far too large for a float."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sllb_hpc.statistics.moments import Moments
from sllb_hpc.statistics.replicates import Labels, Replicated


@dataclass(frozen=True)
class LogMean(Replicated):
    """These are the moments of exp(x − top), where top is the largest x so far, so that nothing can overflow."""

    count: int
    top: float
    mean: np.ndarray
    m2: np.ndarray

    @classmethod
    def of(cls, exponents: np.ndarray, labels: Labels | None = None) -> Self:
        scaled = Moments.of(np.exp(exponents - exponents.max()), labels)
        return cls(scaled.count, exponents.max(), scaled.mean, scaled.m2, **scaled.groups())

    def _below(self, top: float) -> Moments:
        scale = np.exp(self.top - top)
        return Moments(self.count, self.mean * scale, self.m2 * scale**2, **self.groups(scale=scale))

    def merged(self, other: "LogMean") -> "LogMean":
        top = max(self.top, other.top)
        scaled = self._below(top).merged(other._below(top))
        return LogMean(scaled.count, top, scaled.mean, scaled.m2, **scaled.groups())

    def log_estimate(self) -> dict[str, float]:
        """Return the logarithm of the mean. Its standard error is the mean's relative one."""
        return {"mean": float(self.top + np.log(self.mean)), "stderr": float(self._below(self.top).stderr / self.mean)}

    @property
    def effective_count(self) -> float:
        """Return (Σw)² / Σw², which is about how many paths carry the mean."""
        return float(self.count / (1 + self.m2 / (self.count * self.mean**2)))
