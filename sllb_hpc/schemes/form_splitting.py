"""Outside plain P1, the linear solves of a splitting step are those of a form.

On a Dirichlet boundary the drift needs values of its own. It starts where the first noise flow has left u, and moves at
a steady rate to where the second flow takes it to the given value.
"""

from typing import TYPE_CHECKING

import numpy as np

from sllb_hpc.engines.protocol import Engine, Forcing, Known, Relaxation
from sllb_hpc.engines.step import Instant, Step
from sllb_hpc.lanes.layout import WIDTH, zeros
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.schemes.custom import boundary_values
from sllb_hpc.schemes.splitting import THETA, Halves, Splitting

if TYPE_CHECKING:  # UFL is slow to load
    from sllb_hpc.custom.residual import Residual


class FormSplitting(Splitting):
    """This is a splitting scheme in any Lagrange space, with any boundary condition."""

    def __init__(self, engine: Engine, problem: Discretisation, k: float, residual: "Residual") -> None:
        self._problem = problem
        self._form_solver = engine.form_solver(problem, residual, THETA * k)
        self._boundary_stride: np.ndarray | float = 0.0  # by which each solve moves the boundary's values
        super().__init__(engine, problem, k, 0.0)

    def _relaxation(self, engine: Engine, problem: Discretisation, k: float) -> Relaxation:
        return self

    def relax(
        self, frozen: np.ndarray, u: np.ndarray, faults: np.ndarray, weights: np.ndarray, forcing: Forcing
    ) -> None:
        no_numbers = np.empty((len(u), 0, WIDTH))
        no_fields = np.empty((0, *u.shape))
        no_noise = zeros(len(u), len(self._problem.noise))
        power = u.copy()
        total = np.zeros_like(u)
        for weight in weights:
            boundary = power.take(self._problem.fixed_dofs, axis=1) + self._boundary_stride
            if forcing is not None:
                power += forcing
            known = Known(frozen[None], no_numbers, boundary)
            self._form_solver.step(power, known, no_fields, no_noise, faults, Step(0.0, 0, np.arange(0)))
            total += weight * power
        u[:] = total

    def _drift(self, u: np.ndarray, halves: Halves, faults: np.ndarray, start: Instant) -> None:
        if self._problem.dirichlet:
            fixed = self._problem.fixed_dofs
            target = u.copy()
            target[:, fixed] = boundary_values(self._problem, start.later(self._k, halves[0] + halves[1]), len(u))
            self._noise(target, -halves[1])
            self._boundary_stride = THETA * (target - u).take(fixed, axis=1)
        super()._drift(u, halves, faults, start)
