"""A set of path numbers is kept as runs, so that its size does not grow with the path count."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np


class Shard(NamedTuple):
    """Shard I of N has the paths I, I + N, I + 2N, ... A path's *place* is its position in that list."""

    number: int = 0
    total: int = 1

    def __str__(self) -> str:
        return f"{self.number}/{self.total}"

    def places(self, paths: Iterable[tuple[int, int]]) -> "PathSet":
        """Return the places of this shard's paths among some runs of path numbers."""
        return PathSet.of((self._first_place_from(start), self._first_place_from(stop)) for start, stop in paths)

    def _first_place_from(self, path: int) -> int:
        return (path - self.number + self.total - 1) // self.total

    def paths(self, start: int, stop: int) -> range:
        return range(self.number + self.total * start, self.number + self.total * stop, self.total)


@dataclass(frozen=True)
class PathSet:
    """This is an immutable set of path numbers."""

    runs: tuple[tuple[int, int], ...] = ()  # half-open, sorted, and never touching

    @classmethod
    def of(cls, runs: Iterable[tuple[int, int]]) -> Self:
        joined: list[tuple[int, int]] = []
        for start, stop in sorted(runs):
            if joined and start <= joined[-1][1]:
                joined[-1] = (joined[-1][0], max(stop, joined[-1][1]))
            elif start < stop:
                joined.append((start, stop))
        return cls(tuple(joined))

    @classmethod
    def of_numbers(cls, numbers: np.ndarray) -> Self:
        if not len(numbers):
            return cls()
        numbers = np.sort(numbers)
        breaks = np.flatnonzero(np.diff(numbers) > 1)
        starts = numbers[np.r_[0, breaks + 1]]
        stops = numbers[np.r_[breaks, -1]] + 1
        return cls(tuple(zip(starts.tolist(), stops.tolist(), strict=True)))

    def __len__(self) -> int:
        return sum(stop - start for start, stop in self.runs)

    def __or__(self, other: "PathSet") -> "PathSet":
        return PathSet.of(self.runs + other.runs)

    def __sub__(self, other: "PathSet") -> "PathSet":
        kept = []
        holes = other.runs
        index = 0
        for start, stop in self.runs:
            while index < len(holes) and holes[index][0] < stop:
                kept.append((start, holes[index][0]))
                start = max(start, holes[index][1])
                if holes[index][1] > stop:
                    break
                index += 1
            kept.append((start, stop))
        return PathSet.of(run for run in kept if run[0] < run[1])
