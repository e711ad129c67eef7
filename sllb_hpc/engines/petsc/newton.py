"""SNES solves a nonlinear step with the exact Jacobian and a line search, and by continuation where that stalls."""

from abc import ABC, abstractmethod

from petsc4py import PETSc

from sllb_hpc.engines.petsc.assembler import Assembler
from sllb_hpc.engines.petsc.methods import choose_direct
from sllb_hpc.engines.petsc.options import blaming_options, largest_residual, user_chose
from sllb_hpc.engines.protocol import FIRST_STRIDE, SHORTEST_STRIDE


class Newton(ABC):
    """This is Newton's method. It starts from `_root`, and leaves in `_x` the point whose residual equals `_side`.

    Continuation solves the step shortened to s k and s ΔW, for s up to 1.
    """

    _residual_tolerance = 1e-13  # relative to the right-hand side
    _step_tolerance = 1e-10  # relative to the solution

    def __init__(self, assembler: Assembler, jacobian: PETSc.Mat) -> None:
        self._x = assembler.keep(jacobian.createVecRight())
        self._root = assembler.keep(jacobian.createVecRight())
        self._side = assembler.keep(jacobian.createVecRight())
        residual = assembler.keep(jacobian.createVecRight())
        snes = assembler.keep(PETSc.SNES().create(assembler.comm))
        self._snes = snes
        snes.setFunction(self._residual, residual)
        snes.setJacobian(self._jacobian, jacobian)
        snes.setTolerances(rtol=0, atol=0, stol=self._step_tolerance, max_it=25)
        snes.ksp.setTolerances(rtol=1e-10)
        if not user_chose("pc_type"):  # PETSc's own defaults go with the user's preconditioner
            choose_direct(snes.ksp, assembler)
        self._checks_residual = user_chose("snes_", "ksp_", "pc_")
        with blaming_options():
            snes.setFromOptions()
            snes.ksp.setOperators(jacobian)
            snes.ksp.setUp()
        self._users_tolerance = snes.atol

    @abstractmethod
    def _residual(self, _snes: PETSc.SNES, x: PETSc.Vec, out: PETSc.Vec) -> None: ...

    @abstractmethod
    def _jacobian(self, _snes: PETSc.SNES, x: PETSc.Vec, jacobian: PETSc.Mat, _preconditioner: PETSc.Mat) -> None: ...

    @abstractmethod
    def _shorten(self, s: float) -> float:
        """Set up that share of the step, and return the size of its right-hand side."""

    def _newton(self, s: float) -> bool:
        """Solve the step shortened by s, from the last root, and say whether that converged."""
        size = self._shorten(s)
        self._snes.atol = self._users_tolerance or max(self._residual_tolerance * size, 1e-300)
        self._root.copy(self._x)
        self._snes.solve(self._side, self._x)
        converged = self._snes.getConvergedReason() > 0
        if not converged or not self._checks_residual:
            return converged
        residual = self._snes.getFunction()[0]
        self._residual(self._snes, self._x, residual)
        residual.axpy(-1, self._side)
        return residual.norm() <= largest_residual(self._snes.rtol) * size

    def _continuation(self) -> bool:
        reached = 0.0
        stride = FIRST_STRIDE
        while reached < 1:
            s = min(1.0, reached + stride)
            if self._newton(s):
                self._x.copy(self._root)
                stride = 2 * (s - reached)
                reached = s
            else:
                stride = (s - reached) / 2
                if stride < SHORTEST_STRIDE:
                    return False
        return True

    def _finds_root(self) -> bool:
        return self._newton(1.0) or self._continuation()
