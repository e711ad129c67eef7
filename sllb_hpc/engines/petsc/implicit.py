"""The implicit step by SNES on (u, w): exact Jacobian, a line search, and continuation where that stalls."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from sllb_hpc.engines.faults import Fault
from sllb_hpc.engines.petsc.linear import healthy_lanes, is_finite
from sllb_hpc.engines.petsc.methods import choose_direct
from sllb_hpc.engines.petsc.options import blaming_options, largest_residual, user_chose
from sllb_hpc.engines.petsc.p1_assembler import P1Assembler
from sllb_hpc.engines.protocol import FIRST_STRIDE, LARGEST_SQUARED_SIZE, SHORTEST_STRIDE, Forcing

SAME_PATTERN = PETSc.Mat.Structure.SAME_NONZERO_PATTERN
_RESIDUAL_TOLERANCE = 1e-13  # relative to the right-hand side


class SnesSolver:
    """Continuation solves the step shortened to s k and s ΔW, for s up to 1."""

    def __init__(self, assembler: P1Assembler, k: float) -> None:
        self._assembler, self._k = assembler, k
        # h² gives the rows of Mw + Ku = 0 the size of the others.
        self._at_rest = assembler.constant_matrix(
            mass=1, constraint=(assembler.problem.space.mesh.diameters.min() / assembler.length) ** 2
        )
        self._drift = assembler.constant_matrix(mass=assembler.drift.mass, w_mass=-assembler.drift.stiffness)
        assembler.subtract_ito(self._drift)
        self._linear, jacobian = (assembler.keep(self._at_rest.copy()) for _ in range(2))
        self._x, self._root, self._carried, self._noise, self._side, residual = (
            assembler.keep(jacobian.createVecRight()) for _ in range(6)
        )
        self._nonlinear_part = assembler.new_function()
        self._s = 0.0
        self._snes = snes = assembler.keep(PETSc.SNES().create(assembler.comm))
        snes.setFunction(self._residual, residual)
        snes.setJacobian(self._jacobian, jacobian)
        snes.setTolerances(rtol=0, atol=0, stol=1e-10, max_it=25)
        snes.ksp.setTolerances(rtol=1e-10)
        if not user_chose("pc_type"):  # PETSc's own defaults go with the user's preconditioner
            choose_direct(snes.ksp, assembler)
        self._checks_residual = user_chose("snes_", "ksp_", "pc_")
        with blaming_options():
            snes.setFromOptions()
            snes.ksp.setOperators(jacobian)
            snes.ksp.setUp()
        self._users_tolerance = snes.atol

    def _load(self, x: Any) -> None:
        unknown = self._assembler.unknown.x
        x.copy(unknown.petsc_vec)
        if self._assembler.comm.size > 1:
            unknown.scatter_forward()

    def _residual(self, _snes: Any, x: Any, out: Any) -> None:
        self._load(x)
        nonlinear = self._assembler.assemble_vector(self._nonlinear_part, "residual", *self._coefficients)
        self._linear.multAdd(x, nonlinear, out)

    def _jacobian(self, _snes: Any, x: Any, jacobian: Any, _preconditioner: Any) -> None:
        self._load(x)
        self._linear.copy(jacobian, SAME_PATTERN)
        self._assembler.add_matrix(jacobian, "jacobian", *self._coefficients)

    def _newton(self, s: float) -> bool:
        """From the last root."""
        if s != self._s:
            drift, k = self._assembler.drift, s * self._k
            self._s, self._coefficients = s, (k * drift.cubic, k * drift.precession)
            self._at_rest.copy(self._linear, SAME_PATTERN)
            self._linear.axpy(k, self._drift, SAME_PATTERN)
        self._side.waxpy(s, self._noise, self._carried)
        self._snes.atol = self._users_tolerance or max(_RESIDUAL_TOLERANCE * self._side.norm(), 1e-300)
        self._root.copy(self._x)
        self._snes.solve(self._side, self._x)
        converged = self._snes.getConvergedReason() > 0
        if not converged or not self._checks_residual:
            return converged
        residual = self._snes.getFunction()[0]
        self._residual(self._snes, self._x, residual)
        residual.axpy(-1, self._side)
        return residual.norm() <= largest_residual(self._snes.rtol) * self._side.norm()

    def _continuation(self) -> bool:
        reached, stride = 0.0, FIRST_STRIDE
        while reached < 1:
            s = min(1.0, reached + stride)
            if self._newton(s):
                self._x.copy(self._root)
                reached, stride = s, 2 * (s - reached)
            elif (stride := (s - reached) / 2) < SHORTEST_STRIDE:
                return False
        return True

    def _step_one(self, state: np.ndarray, increments: np.ndarray, forcing: np.ndarray | None) -> Fault:
        assembler, start = self._assembler, np.ascontiguousarray(state)
        assembler.freeze(start)
        assembler.scatter(
            np.hstack([state, assembler.length**2 * assembler.problem.discrete_laplacian(state)]), self._root
        )
        assembler.set_mass_side(start, self._carried)
        self._noise.zeroEntries()
        if forcing is not None:
            assembler.set_mass_side(np.ascontiguousarray(forcing), self._noise)
        assembler.add_noise(start, 0.0, increments, self._noise)
        if not self._noise.norm() < LARGEST_SQUARED_SIZE**0.5:
            return Fault.NOT_FINITE
        if not (self._newton(1.0) or self._continuation()):
            return Fault.NONLINEAR_SOLVE
        state[:] = assembler.gather(self._x)[:, :3]
        return Fault.NONE if is_finite(state) else Fault.NOT_FINITE

    def step(self, u: np.ndarray, increments: np.ndarray, faults: np.ndarray, forcing: Forcing) -> None:
        for pack, lane in healthy_lanes(faults):
            own = None if forcing is None else forcing[pack, :, :, lane]
            faults[pack, lane] = self._step_one(u[pack, :, :, lane], increments[pack, :, lane], own)
