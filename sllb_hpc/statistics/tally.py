"""A tally holds a study's statistics by name."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sllb_hpc.statistics.histogram import Histogram
from sllb_hpc.statistics.log_mean import LogMean
from sllb_hpc.statistics.moments import Covariance, FourMoments, Moments, Skewness
from sllb_hpc.statistics.tail import Tail


def _inserted(rows: np.ndarray, place: np.integer, more: np.ndarray) -> np.ndarray:
    return np.concatenate([rows[:place], more, rows[place:]])


@dataclass(frozen=True)
class Kept:
    """These are the whole values of a few chosen paths, in the order of their numbers."""

    paths: np.ndarray
    values: np.ndarray

    def merged(self, other: "Kept") -> "Kept":
        if len(other.paths):
            start = np.searchsorted(self.paths, other.paths[0], side="left")
            stop = np.searchsorted(self.paths, other.paths[-1], side="right")
            if start == stop:  # a batch's paths mostly fall into one gap, which spares sorting a check's many trials
                return Kept(_inserted(self.paths, start, other.paths), _inserted(self.values, start, other.values))
        paths, order = np.unique(np.concatenate([self.paths, other.paths]), return_index=True)
        return Kept(paths, np.concatenate([self.values, other.values])[order])


@dataclass(frozen=True)
class StoredMesh:
    """This is the mesh that kept fields live on. It is the same for every path."""

    points: np.ndarray
    cells: np.ndarray
    # Where each site is a cell, these are as `spaces.cellular.Cellular` has them, with the volumes in m³.
    boxes: np.ndarray | None = None
    outlines: np.ndarray | None = None
    volumes: np.ndarray | None = None

    def merged(self, _other: "StoredMesh") -> "StoredMesh":
        return self


# These names, and those of the classes' fields, are part of the stored format.
STATISTICS = {
    kind.__name__: kind
    for kind in (Moments, FourMoments, Skewness, Covariance, LogMean, Histogram, Tail, Kept, StoredMesh)
}

type Tally = dict[str, Any]


def merge_tallies(first: Tally, second: Tally) -> Tally:
    with np.errstate(all="ignore"):
        return first | second | {name: first[name].merged(second[name]) for name in first.keys() & second.keys()}


def without_sampling_error(tally: Tally) -> Tally:
    """Return the tally of a study in which nothing is random. A lone path counts twice, which makes its spread 0."""
    lone = {
        name: statistic
        for name, statistic in tally.items()
        if isinstance(statistic, Moments | FourMoments | Skewness | Covariance) and statistic.count == 1
    }
    return merge_tallies(tally, lone)


def without_error_bars(tally: Tally) -> Tally:
    """Return the tally with NaN for the error bars that come from groups of paths."""
    grouped = {name: statistic for name, statistic in tally.items() if getattr(statistic, "offsets", None) is not None}
    return tally | {name: replace(statistic, offsets=np.nan * statistic.offsets) for name, statistic in grouped.items()}
