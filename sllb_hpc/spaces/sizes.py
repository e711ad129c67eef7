"""`Sizes` holds the norms of a state that every study measures."""

from typing import NamedTuple

import numpy as np


class Sizes(NamedTuple):
    """These are ‖u‖², ‖∇u‖² and the fourth power of the L⁴ norm, each with a value for every path."""

    l2_squared: np.ndarray
    grad_squared: np.ndarray
    l4_fourth: np.ndarray

    @property
    def h1_squared(self) -> np.ndarray:
        return self.l2_squared + self.grad_squared
