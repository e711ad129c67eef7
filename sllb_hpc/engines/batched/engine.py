"""The batched engine chooses its solvers by the kind of mesh."""

import functools

from sllb_hpc.engines.batched.interval_implicit import IntervalImplicitSolver
from sllb_hpc.engines.batched.interval_linear import IntervalLinearSolver
from sllb_hpc.engines.batched.simplex_linear import SimplexLinearSolver, Simplices
from sllb_hpc.engines.protocol import LinearSolver, NonlinearSolver
from sllb_hpc.lanes.layout import WIDTH
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.spaces.norms import ALONE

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

    def linear_solver(self, problem: Discretisation, k: float, epsilon: float) -> LinearSolver:
        if problem.space.mesh.is_uniform_line:
            return IntervalLinearSolver(problem, k)
        return SimplexLinearSolver(problem, k, self._simplices(problem), self._tolerance)

    def nonlinear_solver(self, problem: Discretisation, k: float) -> NonlinearSolver:
        return IntervalImplicitSolver(problem, k)

    def close(self) -> None:
        self._simplices.cache_clear()
