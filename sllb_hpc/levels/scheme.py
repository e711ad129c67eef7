"""Every scheme steps through this interface. Its other traits are declared in schema/schemes.py."""

from abc import ABC, abstractmethod

import numpy as np

from sllb_hpc.engines.protocol import Measured
from sllb_hpc.engines.step import Step


class Scheme(ABC):
    """A scheme is a method of time stepping. It advances a batch of paths on one level."""

    measured: Measured = None  # by its latest step
    memory = 0  # how many further states it keeps for each path, in `Step.memory`
    memory_type: type = np.float64

    def remembered(self, start: np.ndarray, paths: np.ndarray) -> list[np.ndarray]:
        """Return the memory of one of these paths when it is put back to this state."""
        return [start] * self.memory

    def fields(self, u: np.ndarray, memory: np.ndarray | None, time: float) -> dict[str, np.ndarray]:
        """Return the named auxiliary fields of a batch as states. A scalar or a real one is the first component."""
        return {}

    def most_steps(self, paths: int) -> int:
        """Return how many steps the scheme can take in one call, as `Step.steps`."""
        return 1

    @abstractmethod
    def step(self, u: np.ndarray, increments: np.ndarray, faults: np.ndarray, at: Step) -> None:
        """Advance a batch in place; engines.protocol describes the arguments.

        A scheme that takes its increments in halves gets them along a further first axis.
        """
