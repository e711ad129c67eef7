"""What every scheme's step looks like. model/schemes.py declares the rest."""

from abc import ABC, abstractmethod

import numpy as np

from sllb_hpc.engines.protocol import Engine
from sllb_hpc.engines.step import Step
from sllb_hpc.spaces.discretisation import Discretisation


class Scheme(ABC):
    @abstractmethod
    def __init__(self, engine: Engine, problem: Discretisation, k: float, epsilon: float) -> None: ...

    @abstractmethod
    def step(self, u: np.ndarray, increments: np.ndarray, faults: np.ndarray, at: Step) -> None:
        """Advance a batch in place; engines.protocol describes the arguments.

        A scheme that takes its increments in halves gets them along a further first axis.
        """
