"""In Strang's splitting, each noise flow is driven by the Brownian increment of its own half of the step.

The step is then symmetric in distribution too, which makes the weak order 2 where the flows commute.
"""

import numpy as np

from sllb_hpc.engines.step import Step
from sllb_hpc.schemes.splitting import Splitting


class Strang(Splitting):
    """This is Strang splitting, in which each of the two noise flows has a Brownian increment of its own."""

    _share = 1.0

    def step(self, u: np.ndarray, increments: np.ndarray, faults: np.ndarray, at: Step) -> None:
        self._noise(u, increments[0])
        self._drift(u, faults, at.time)
        self._noise(u, increments[1])
