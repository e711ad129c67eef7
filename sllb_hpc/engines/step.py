"""Where in a run a step is."""

from typing import NamedTuple

import numpy as np


class Step(NamedTuple):
    time: float  # at its start
    number: int  # from 0
    paths: np.ndarray
    steps: int = 1  # to take
    memory: np.ndarray | None = None  # (state, pack, dof, 3, lane), of a scheme that keeps more than u between steps
    trail: np.ndarray | None = None  # (step, pack, dof, 3, lane), in which several steps each leave their state
