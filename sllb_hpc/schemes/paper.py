"""Each of the paper's three schemes is one solve, which the engines provide."""

import numpy as np

from sllb_hpc.engines.protocol import Engine
from sllb_hpc.engines.step import Instant, Step
from sllb_hpc.levels.scheme import Scheme
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.schemes.forcing import Forcing


class SemiImplicit(Scheme):
    """This is the paper's semi-implicit scheme, which freezes the nonlinear terms' coefficients at the last state.

        (M + k A(u)) u⁺ = M u + k C(u) + Σ G_j(u) ΔW_j + k M f(u, t)

    M is the mass matrix, A(u) the frozen drift, C the Itô correction, G_j the noise and f the local terms. Each step
    is one linear solve. In the C¹ space and with ε > 0, this is the regularised scheme.
    """

    def __init__(self, engine: Engine, problem: Discretisation, k: float, epsilon: float) -> None:
        is_smooth = problem.space.is_smooth
        self._solver = engine.smooth_solver(problem, k, epsilon) if is_smooth else engine.linear_solver(problem, k)
        self._forcing = Forcing(problem, k)

    def step(self, u: np.ndarray, increments: np.ndarray, faults: np.ndarray, at: Step) -> None:
        self.measured = self._solver.noisy_step(u, increments, faults, self._forcing(u, Instant.starting(at), faults))


class Implicit(Scheme):
    """This is the paper's implicit scheme. Each step solves a nonlinear system for the new state.

    The precession and the Itô correction are taken at the new state. The noise, the local terms and the |u|² of the
    cubic term are taken at the last one.
    """

    def __init__(self, engine: Engine, problem: Discretisation, k: float, epsilon: float) -> None:
        self._solver = engine.nonlinear_solver(problem, k)
        self._forcing = Forcing(problem, k)

    def step(self, u: np.ndarray, increments: np.ndarray, faults: np.ndarray, at: Step) -> None:
        self._solver.step(u, increments, faults, self._forcing(u, Instant.starting(at), faults))
