"""A user's scheme is stepped here on lanes."""

from collections.abc import Iterator

import numpy as np

from sllb_hpc.engines.batched.forms.assembler import Assembler
from sllb_hpc.engines.batched.forms.solver import StepSolver
from sllb_hpc.engines.batched.sparse.methods import Methods
from sllb_hpc.engines.batched.sparse.rooms import row_weights
from sllb_hpc.engines.protocol import Known
from sllb_hpc.engines.step import Step


class LaneFormSolver:
    """This solver takes the step of a user's scheme for eight paths at once."""

    def __init__(self, assembler: Assembler, methods: Methods, k: float, tolerance: float) -> None:
        self._graph = methods.graph
        self._has_kinks = assembler.form.has_kinks
        self._k = k
        self._start = assembler.problem.initial_state(0.0)
        self._solver = StepSolver(assembler, methods, k, tolerance, self._start)

    def step(
        self,
        u: np.ndarray,
        known: Known,
        auxiliary: np.ndarray,
        increments: np.ndarray,
        faults: np.ndarray,
        at: Step,
    ) -> None:
        self._solver.step(u, increments, faults, known=known, auxiliary=auxiliary, clock=(at.time, at.number))

    def residuals(self, state: np.ndarray, times: np.ndarray) -> Iterator[np.ndarray]:
        """Yield the residual of a step from each time, with every field and earlier state equal to this one."""
        x = state[:, None] / self._solver.sizes[:, None]
        for time in times:
            side, blocks = self._solver.assembled(x, state, (time, 1), np.sqrt(self._k))
            yield self._solver.residual(x, side, blocks)

    def imbalance(self) -> float:
        """Return by how much a field dwarfs u beyond what its equation shows, or one side of a kink the other."""
        solver = self._solver
        if not self._has_kinks:
            return solver.enlargement
        size = np.abs(self._start).max() or 1.0
        weights = []
        for level in (-3, -1, -0.3, 0, 0.3, 1, 3):
            x = np.full((len(self._start), len(solver.sizes), 3), level * size) + 0.01 * self._start[:, None]
            weights.append(row_weights(self._graph, solver.assembled(x, self._start, (0.0, 1), 0.0)[1]))
        return max(solver.enlargement, (np.max(weights, axis=0) / np.min(weights, axis=0)).max())
