"""A `Step` tells a scheme where in a run it is."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sllb_hpc.lanes.layout import WIDTH


class Trail(NamedTuple):
    """A trail is where a scheme that takes several steps at once leaves the means of some components after each."""

    weights: np.ndarray  # of the dofs
    components: np.ndarray
    means: np.ndarray  # (step, pack, component, lane)


class Step(NamedTuple):
    """This tells a scheme when its step begins, which paths take it, and where the scheme's memory is."""

    time: float  # at its start
    number: int  # from 0
    paths: np.ndarray
    steps: int = 1  # to take
    memory: np.ndarray | None = None  # (state, pack, dof, 3, lane), of a scheme that keeps more than u between steps
    trail: Trail | None = None
    wiener: np.ndarray | None = None  # (pack, process, lane) at its start, if some expression depends on them


class Instant(NamedTuple):
    """An instant is a time with the values of the Wiener processes, as (pack, process, lane), if those are kept."""

    time: float
    wiener: np.ndarray | None = None

    @classmethod
    def starting(cls, step: Step) -> "Instant":
        return cls(step.time, step.wiener)

    def later(self, duration: float, increments: np.ndarray) -> "Instant":
        return Instant(self.time + duration, None if self.wiener is None else self.wiener + increments)

    def named(self, names: Sequence[str], packs: int) -> dict[str, np.ndarray]:
        """Return the processes' values for each lane, by their names. Where they are not kept, they are 0."""
        if self.wiener is None:
            return dict.fromkeys(names, np.zeros(packs * WIDTH))
        return {name: self.wiener[:, process].ravel() for process, name in enumerate(names)}
