"""In renumbered work, a path's number also says which of several steppers it belongs to."""

import dataclasses
from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np

from sllb_hpc.sampling.work import Batch


class Steps(Protocol):
    """This is the part of a stepper that `Renumbered` needs: starting a batch and advancing it."""

    def start(self, paths: np.ndarray) -> Batch: ...

    def advance(self, batch: Batch) -> None: ...


class Renumbered[S: Steps](ABC):
    """This is the base of work that passes each batch to one of several steppers, by its path numbers."""

    _current: tuple[Batch, Batch, S] | None = None

    @abstractmethod
    def own_paths(self, numbers: np.ndarray) -> tuple[np.ndarray, S]:
        """Return the numbers that these paths have in the study, and their stepper."""

    def own_batch(self, batch: Batch) -> tuple[Batch, S]:
        """Return a batch with the same arrays under the study's numbers, and its stepper."""
        if not self._current or self._current[0] is not batch:
            paths, stepper = self.own_paths(batch.paths)
            self._current = batch, dataclasses.replace(batch, paths=paths), stepper
        return self._current[1:]

    def start(self, paths: np.ndarray) -> Batch:
        in_study, stepper = self.own_paths(paths)
        return dataclasses.replace(stepper.start(in_study), paths=paths)

    def advance(self, batch: Batch) -> None:
        in_study, stepper = self.own_batch(batch)
        stepper.advance(in_study)
        batch.step = in_study.step
