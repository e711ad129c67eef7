"""This makes the batched engine's solvers from forms, and lets those on one mesh share what they can."""

import atexit
import functools

from sllb_hpc.custom.residual import Residual
from sllb_hpc.engines.batched.forms.assembler import Assembler
from sllb_hpc.engines.batched.forms.own_scheme import LaneFormSolver
from sllb_hpc.engines.batched.forms.paper_schemes import ImplicitSolver, SmoothSolver, frozen_form, implicit_form
from sllb_hpc.engines.batched.forms.step_form import of_residual
from sllb_hpc.engines.batched.sparse.methods import Methods
from sllb_hpc.paper.discretisation import Discretisation

# Basix prints pages about leaks if a form with one of its elements outlives the interpreter.
for _cached in (of_residual, implicit_form, frozen_form):
    atexit.register(_cached.cache_clear)


class FormSolvers:
    """These are the solvers that the batched engine compiles from forms."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._assembler = functools.cache(Assembler)
        self._methods = functools.cache(Methods)

    def own(self, problem: Discretisation, residual: Residual, k: float) -> LaneFormSolver:
        assembler = self._assembler(problem, of_residual(residual))
        return LaneFormSolver(assembler, self._methods(problem.assembly), k, self._tolerance)

    def implicit(self, problem: Discretisation, k: float) -> ImplicitSolver:
        assembler = self._assembler(problem, implicit_form(problem.space.mesh.dimension, problem.equation.drift))
        return ImplicitSolver(assembler, self._methods(problem.assembly), k, self._tolerance)

    def smooth(self, problem: Discretisation, k: float, epsilon: float) -> SmoothSolver:
        space = problem.space
        assembler = self._assembler(problem, frozen_form(space.mesh.dimension, space.degree, problem.equation.drift))
        return SmoothSolver(assembler, self._methods(problem.assembly), k, epsilon, self._tolerance)
