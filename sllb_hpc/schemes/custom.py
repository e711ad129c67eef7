"""A user's scheme is stepped here, with the earlier states and the auxiliary fields of each path."""

from typing import TYPE_CHECKING

import numpy as np

from sllb_hpc.engines.protocol import Engine
from sllb_hpc.engines.step import Step
from sllb_hpc.levels.scheme import Scheme
from sllb_hpc.paper.discretisation import Discretisation

if TYPE_CHECKING:  # UFL is slow to load
    from sllb_hpc.custom.residual import Residual


class Custom(Scheme):
    """This steps a user's scheme. Its memory holds the earlier states, newest first, and then the auxiliary fields."""

    def __init__(self, engine: Engine, problem: Discretisation, k: float, residual: "Residual") -> None:
        self._solver = engine.form_solver(problem, residual, k)
        self._earlier = residual.entry.history - 1
        self.memory = self._earlier + residual.entry.fields - 1

    def step(self, u: np.ndarray, increments: np.ndarray, faults: np.ndarray, at: Step) -> None:
        memory = np.zeros((0, *u.shape)) if at.memory is None else at.memory
        earlier = memory[: self._earlier]
        auxiliary = memory[self._earlier :]
        if not at.number:
            earlier[:] = u
        shifted = np.concatenate([u[None], earlier[:-1]]) if self._earlier else earlier
        self._solver.step(u, earlier, auxiliary, increments, faults, at)
        earlier[:] = shifted
