"""A `Step` tells a scheme where in a run it is."""

from typing import NamedTuple

import numpy as np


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
