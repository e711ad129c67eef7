"""The estimator decides how many paths each level of a multilevel estimate gets, and when a level is added.

Half of the squared tolerance goes to the variance and half to the bias, as in Giles's algorithm.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sllb_hpc.schema.kinds import Multilevel
from sllb_hpc.statistics.inference import slope_weights

FIRST_LEVELS = 3
FIRST_PATHS = 32
_SLOWEST_FALL = 0.85  # the largest ratio of two differences that counts as a fall
_NEGLIGIBLE = 0.01  # of the tolerance
_GROWTH = 8  # of a level in one stage, so that large counts rest on well-measured variances


def decay_rate(values: np.ndarray, relative_stderr: np.ndarray) -> tuple[float, list[float] | None]:
    """Fit how fast values of independent levels fall, as a power of 2 for each level, with its 95% interval."""
    rate = np.log2(decay_factor(values))
    weights = slope_weights(np.arange(1.0, len(values)))
    # The logarithm of a value that cannot be told from zero could be anything.
    if not np.isfinite(rate) or not (relative_stderr[1:] < 0.5).all():
        return rate, None
    reach = 1.96 * np.linalg.norm(weights * relative_stderr[1:]) / np.log(2)
    return rate, [rate - reach, rate + reach]


def decay_factor(values: np.ndarray) -> float:
    """Fit the factor by which values fall from level to level. Level 0 is no difference, and is left out."""
    if len(values) < 3 or not (values[1:] > 0).all():
        return math.nan
    return float(np.exp(-np.polyfit(np.arange(1, len(values)), np.log(values[1:]), 1)[0]))


@dataclass(frozen=True)
class Estimator:
    """This is the multilevel Monte Carlo estimator, with the mean, variance and cost of each level so far."""

    options: Multilevel
    counts: np.ndarray  # of completed paths, by level
    means: np.ndarray
    variances: np.ndarray  # that independent paths would need, to give the same error bars
    costs: np.ndarray
    weak_order: float
    doubles: bool  # whether counts may only be doubled, as Sobol points need

    @property
    def stderr(self) -> float:
        return float(np.sqrt(np.sum(self.variances / self.counts)))

    @property
    def _mean_decay(self) -> float:
        """Return the factor by which the differences' means fall from level to level."""
        # A noisy fit must not promise more than order 2 in h and the scheme's weak order in k.
        in_theory = (self.options.space_factor**2, self.options.time_factor**self.weak_order)
        fastest = min(factor for factor in in_theory if factor > 1)
        fitted = decay_factor(np.abs(self.means))
        if math.isnan(fitted):
            return fastest
        return min(max(fitted, math.sqrt(fastest)), fastest)

    @property
    def bias(self) -> float:
        """Extrapolate the sum of the levels that are left out from the last two, or more where they fall slowly."""
        factor = self._mean_decay
        first = len(self.means) - 2
        if self.weak_order < 1:  # Such levels fall so slowly that small ones are chance: go back to a clear one.
            clear = np.flatnonzero(np.abs(self.means) > 4 * self.level_stderr)
            first = min(first, max([1, *clear.tolist()]))
        last = np.abs(self.means[first:])
        at_finest = last / factor ** np.arange(len(last))[::-1]  # what each predicts for the finest difference
        return float(at_finest.max() / (factor - 1))  # the geometric series of those after it

    @property
    def level_stderr(self) -> np.ndarray:
        return np.sqrt(self.variances / self.counts)

    @property
    def is_asymptotic(self) -> bool:
        """Say whether the last difference has fallen. Where differences still grow, nothing can be extrapolated."""
        before, last = np.abs(self.means[-2:])
        noise = 2 * np.hypot(*self.level_stderr[-2:])
        return bool(last <= _SLOWEST_FALL * before + noise or last <= _NEGLIGIBLE * self.options.tolerance)

    def extrapolated(self, cost: float) -> "Estimator":
        """Return the estimator with one more level, which follows the trend and has this cost."""
        return replace(
            self,
            counts=np.append(self.counts, FIRST_PATHS),
            means=np.append(self.means, self.bias * (1 - 1 / self._mean_decay)),
            variances=np.append(self.variances, self.variances[-1] / np.fmax(1, decay_factor(self.variances))),
            costs=np.append(self.costs, cost),
        )

    @property
    def allowance(self) -> float:
        """Return the part of the tolerance that the standard error may take, and the bias too."""
        return self.options.tolerance / math.sqrt(2)

    def optimal_counts(self) -> np.ndarray:
        """Return the cheapest counts that bring the standard error to the allowance ε: √(V/C) · Σ√(VC) / ε²."""
        return np.sqrt(self.variances / self.costs) * np.sqrt(self.variances * self.costs).sum() / self.allowance**2

    def _doubled(self, assigned: np.ndarray, cap: int, spare: float) -> np.ndarray:
        """Double the level that gains most for its cost, again and again, expecting a third of its variance."""
        counts = assigned.astype(float)
        variances = self.level_stderr**2
        while variances.sum() > self.allowance**2:
            allowed = (2 * counts <= np.minimum(cap, _GROWTH * assigned)) & (counts * self.costs <= spare)
            gains = variances / (counts * self.costs)
            # A level that has grown enough for one stage waits for better variances, and so do all the others.
            best = int(np.argmax(np.where((2 * counts <= cap) & (counts * self.costs <= spare), gains, -1)))
            if not allowed[best]:
                break
            spare -= counts[best] * self.costs[best]
            counts[best] = 2 * counts[best]
            variances[best] = variances[best] / 3
        return counts

    def _extra_paths(self, assigned: np.ndarray, cap: int, spare: float) -> np.ndarray:
        """Return the further paths of each level in the next stage, which may cost `spare` at most."""
        if not self.stderr > self.allowance:
            return np.zeros(len(assigned))
        if self.doubles:
            return self._doubled(assigned, cap, spare) - assigned
        wanted = np.minimum(np.ceil(1.02 * self.optimal_counts() * assigned / self.counts), cap)
        # They are scaled as a whole, so that an unreachable tolerance still leaves the levels in proportion.
        overshoot = max(1, np.max(wanted / (_GROWTH * assigned)))
        extra = np.maximum(np.ceil(wanted / overshoot) - assigned, 0)
        affordable = np.clip(spare / max(extra @ self.costs, 1), 0, 1)
        return np.floor(extra * affordable)

    def next_counts(
        self, assigned: np.ndarray, cap: int, next_cost: float | None, first: int, *, refuted: bool
    ) -> list[int]:
        """Return the paths that each level should have after the next stage, which may add a level.

        `assigned` includes failed paths. `next_cost` is that of a path on one more level, if there may be one, and
        `first` the paths that it would start with. `refuted` says that the resolution check found the finest level too
        coarse.
        """
        spare = self.options.budget - assigned @ self.costs
        extra = self._extra_paths(assigned, cap, spare)
        if extra.any():
            # While paths are still being added, only a bias that stands clear of the noise calls for a level.
            too_biased = self.bias > max(self.allowance, 3 * self.stderr)
        else:
            too_biased = self.bias > max(self.allowance, self.stderr) or refuted or not self.is_asymptotic
        first = min(first, cap)
        if too_biased and next_cost is not None and first * next_cost <= spare:
            return [*assigned.tolist(), first]
        return (assigned + extra).astype(np.int64).tolist()
