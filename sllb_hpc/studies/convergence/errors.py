"""An `Errors` measures how far one solution of a batch is from a finer one, or from the exact solution."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol, cast

import numpy as np

from sllb_hpc.studies.solutions import Solutions

if TYPE_CHECKING:
    from sllb_hpc.levels.factory import LevelFactory
    from sllb_hpc.levels.level import Level
    from sllb_hpc.schemes.level import PaperLevel


class Errors(Protocol):
    """Each method gives the square of an error e, for each path."""

    solution: int  # its place in the batch
    level: Level

    def in_norms(self, batch: Solutions) -> list[np.ndarray]:
        """Take e in L² and in H¹, and for the C¹ space also in H²."""

    def largest(self, batch: Solutions) -> np.ndarray:
        """Take the largest e at a vertex."""

    def gradient_loads(self, batch: Solutions) -> np.ndarray:
        """Return the better solution's ⟨∇u, ∇φ⟩, for the basis of this one."""


class FromFiner:
    """These are the errors against another solution of the batch."""

    def __init__(self, factory: LevelFactory, levels: list[Level], solution: int, finer: int) -> None:
        self.solution = solution
        self.level = levels[solution]
        self.finer = finer
        self._finer_level = levels[finer]
        self._distance = factory.distance(self.level, self._finer_level)

    def in_norms(self, batch: Solutions) -> list[np.ndarray]:
        return self._distance.squared(batch.state(self.solution), batch.state(self.finer), len(batch.paths))

    def largest(self, batch: Solutions) -> np.ndarray:
        return self._distance.largest_squared(batch.state(self.solution), batch.state(self.finer), len(batch.paths))

    def gradient_loads(self, batch: Solutions) -> np.ndarray:
        return self._distance.restricted(cast("PaperLevel", self._finer_level).gradient_loads(batch.state(self.finer)))

    def of_field(self, batch: Solutions, name: str) -> list[np.ndarray]:
        """Take the error of an auxiliary field in L² and in H¹."""
        coarse, fine = (
            batch.levels[index].scheme.fields(batch.state(index), batch.memory(index), batch.time)[name]
            for index in (self.solution, self.finer)
        )
        return self._distance.squared(coarse, fine, len(batch.paths))


class FromExact:
    """These are the errors against the study's known solution."""

    def __init__(self, levels: list[Level], solution: int) -> None:
        self.solution = solution
        self.level = levels[solution]
        self._exact = cast("PaperLevel", self.level).exact

    def in_norms(self, batch: Solutions) -> list[np.ndarray]:
        return self._exact.squared_errors(batch.state(self.solution), batch.now, len(batch.paths))

    def largest(self, batch: Solutions) -> np.ndarray:
        return self._exact.largest_squared(batch.state(self.solution), batch.now, len(batch.paths))

    def gradient_loads(self, batch: Solutions) -> np.ndarray:
        return self._exact.gradient_loads(batch.now, len(batch.faults))
