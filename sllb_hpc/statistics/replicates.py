"""Paths that are not independent take their error bars from the spread between groups that are.

The paths of one scrambling of a Sobol sequence balance each other, and the scramblings are independent. Every
statistic with a mean can carry the means of those groups, and then takes its error bars from them.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np


class Labels(NamedTuple):
    """These say which of the independent groups each path belongs to."""

    of_paths: np.ndarray
    groups: int


def _per_group(sizes: np.ndarray, like: np.ndarray) -> np.ndarray:
    return sizes.reshape(-1, *[1] * (like.ndim - 1))


@dataclass(frozen=True, kw_only=True)
class Replicated:
    """This is the base of the statistics that can take their error bars from the means of independent groups."""

    sizes: np.ndarray | None = None  # of the groups
    offsets: np.ndarray | None = None  # (group, ...): the sum of each group's deviations from the mean

    @staticmethod
    def grouped(deviations: np.ndarray, labels: Labels | None) -> dict[str, Any]:
        """Return the groups' sizes and offsets as keyword arguments, or none for independent paths."""
        if labels is None:
            return {}
        members = 1.0 * (labels.of_paths == np.arange(labels.groups)[:, None])
        return {"sizes": members.sum(axis=1), "offsets": np.tensordot(members, deviations, axes=1)}

    def regrouped(self: Any, other: Any, mean: np.ndarray | float) -> dict[str, Any]:
        """Return the groups' sizes and offsets for two statistics together, whose joint mean is `mean`."""
        if self.sizes is None:
            return {}
        moved = (
            statistic.offsets + _per_group(statistic.sizes, statistic.offsets) * (statistic.mean - mean)
            for statistic in (self, other)
        )
        return {"sizes": self.sizes + other.sizes, "offsets": sum(moved)}

    def groups(self, index: Any = ..., scale: float = 1.0) -> dict[str, Any]:
        return {} if self.offsets is None else {"sizes": self.sizes, "offsets": scale * self.offsets[:, index]}

    @property
    def degrees(self: Any) -> int:
        """Return the degrees of freedom of the error bars."""
        return (self.count if self.sizes is None else int(np.count_nonzero(self.sizes))) - 1

    @property
    def shares(self: Any) -> np.ndarray:
        """Return values (group, ...) whose squares sum to the variance of the mean."""
        return self.offsets / self.count * np.sqrt((self.degrees + 1) / (self.degrees or np.nan))
