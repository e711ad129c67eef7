"""The batched engine chooses its solvers by the scheme and the kind of mesh."""

import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from sllb_hpc.engines.batched.interval_implicit import IntervalImplicitSolver
from sllb_hpc.engines.batched.interval_linear import IntervalLinearSolver
from sllb_hpc.engines.batched.simplex_linear import SimplexLinearSolver, Simplices
from sllb_hpc.engines.protocol import FormSolver, LinearSolver, NonlinearSolver, SemiImplicitSolver
from sllb_hpc.lanes.layout import WIDTH
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.spaces.norms import ALONE

if TYPE_CHECKING:  # UFL is slow to load
    from sllb_hpc.custom.residual import Residual
    from sllb_hpc.engines.batched.forms.solvers import FormSolvers

# A batch's states fill about a second-level cache, and are enough work to hide Python's share of a step.
_NODES_IN_BATCH = 48_000


class BatchedEngine:
    """This engine steps eight paths at once in compiled kernels, with the whole mesh on one rank."""

    name = "batched"
    granule = WIDTH
    share = ALONE

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._simplices = functools.cache(Simplices)

    def batch_size(self, dofs: int) -> int:
        return WIDTH * max(1, _NODES_IN_BATCH // (WIDTH * dofs))

    @functools.cached_property
    def _forms(self) -> "FormSolvers":
        from sllb_hpc.engines.batched.forms.solvers import FormSolvers

        return FormSolvers(self._tolerance)

    def linear_solver(self, problem: Discretisation, k: float) -> LinearSolver:
        if problem.space.mesh.is_uniform_line:
            return IntervalLinearSolver(problem, k)
        return SimplexLinearSolver(problem, k, self._simplices(problem), self._tolerance)

    def nonlinear_solver(self, problem: Discretisation, k: float) -> NonlinearSolver:
        if problem.space.mesh.is_uniform_line:
            return IntervalImplicitSolver(problem, k)
        return self._forms.implicit(problem, k)

    def smooth_solver(self, problem: Discretisation, k: float, epsilon: float) -> SemiImplicitSolver:
        return self._forms.smooth(problem, k, epsilon)

    def compile(self, problem: Discretisation, residual: "Residual") -> None:
        self._forms.own(problem, residual, 1.0)

    def residuals(
        self, problem: Discretisation, residual: "Residual", state: np.ndarray, k: float, times: np.ndarray
    ) -> Iterator[np.ndarray]:
        return self._forms.own(problem, residual, k).residuals(state, times)

    def form_solver(self, problem: Discretisation, residual: "Residual", k: float) -> FormSolver:
        return self._forms.own(problem, residual, k)

    def close(self) -> None:
        self._simplices.cache_clear()
        vars(self).pop("_forms", None)
