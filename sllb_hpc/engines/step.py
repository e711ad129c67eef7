"""Where in a run a step is."""

from typing import NamedTuple

import numpy as np


class Step(NamedTuple):
    time: float  # at its start
    number: int  # from 0
    paths: np.ndarray
    steps: int = 1  # to take
