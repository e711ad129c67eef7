"""The paper's three schemes. Each is one solve, which the engines provide."""

import numpy as np

from sllb_hpc.engines.protocol import Engine
from sllb_hpc.schemes.scheme import Scheme
from sllb_hpc.spaces.discretisation import Discretisation
from sllb_hpc.spaces.hct import hct_space


class SemiImplicit(Scheme):
    def __init__(self, engine: Engine, problem: Discretisation, k: float, epsilon: float) -> None:
        self._solver = engine.linear_solver(problem, k, epsilon)

    def step(self, u: np.ndarray, increments: np.ndarray, faults: np.ndarray) -> None:
        self._solver.noisy_step(u, increments, faults)


class Regularised(SemiImplicit):
    """The same step with kε⟨Δu,Δφ⟩ added, which needs a C¹ space."""

    space_on = staticmethod(hct_space)
    batched_dimensions = ()


class Implicit(Scheme):
    batched_dimensions = (1,)

    def __init__(self, engine: Engine, problem: Discretisation, k: float, epsilon: float) -> None:
        self._solver = engine.nonlinear_solver(problem, k)

    def step(self, u: np.ndarray, increments: np.ndarray, faults: np.ndarray) -> None:
        self._solver.step(u, increments, faults)
