"""KSP solves the linear steps, one path at a time."""

import functools

import numpy as np
from petsc4py import PETSc

from sllb_hpc.engines.faults import Fault, healthy_lanes
from sllb_hpc.engines.petsc.assembler import Assembler
from sllb_hpc.engines.petsc.methods import choose_default, choose_direct
from sllb_hpc.engines.petsc.options import blaming_options, largest_residual, user_chose
from sllb_hpc.engines.protocol import LARGEST_SQUARED_SIZE, Forcing
from sllb_hpc.machine import release_free_memory

_LARGE_DOFS = 200_000  # where a step's temporary arrays add much to the peak, and freeing them costs little


def forced(state: np.ndarray, forcing: Forcing, pack: int, lane: int) -> np.ndarray:
    return state if forcing is None else state + forcing[pack, :, :, lane]


def is_finite(state: np.ndarray) -> bool:
    return bool(np.vdot(state, state) < LARGEST_SQUARED_SIZE)


class KspSolver:
    """This solver takes the linear steps with PETSc's KSP."""

    _trusts_iterations = True  # that the default ones have converged when they say so

    def __init__(self, assembler: Assembler, k: float, epsilon: float, tolerance: float) -> None:
        self._assembler = assembler
        self._k = k
        self._epsilon = epsilon
        self._matrix = self._new_matrix()
        self._x = self._new_vector()
        self._side = self._new_vector()
        self._ksp = self._new_ksp()
        self._ksp.setTolerances(rtol=tolerance, max_it=500)
        self._multigrid = choose_default(self._ksp, assembler, k, epsilon)
        if user_chose("ksp_", "pc_"):  # some of their mistakes show only in a set-up, which needs a matrix
            self._freeze(np.zeros((assembler.problem.space.size, 3)))
        with blaming_options():
            self._ksp.setFromOptions()
            if user_chose("ksp_", "pc_"):
                self._ksp.setUp()
        self._ksp.setInitialGuessNonzero(self._ksp.getType() != "preonly")
        self._is_users = user_chose("ksp_", "pc_")
        self._may_fall_back = self._ksp.getType() != "preonly" and not self._is_users

    def _new_matrix(self) -> PETSc.Mat:
        return self._assembler.new_matrix()

    def _new_vector(self) -> PETSc.Vec:
        return self._assembler.keep(self._matrix.createVecRight())

    def _new_ksp(self) -> PETSc.KSP:
        ksp = self._assembler.keep(PETSc.KSP().create(self._assembler.comm))
        ksp.setOperators(self._matrix)
        return ksp

    @functools.cached_property
    def _direct(self) -> PETSc.KSP:
        ksp = self._new_ksp()
        choose_direct(ksp, self._assembler)
        return ksp

    def _freeze(self, state: np.ndarray) -> None:
        if len(state) > _LARGE_DOFS:
            release_free_memory()
        self._assembler.assemble_step(self._matrix, state, self._k, self._epsilon)
        if self._multigrid:
            self._multigrid.freeze(state)

    @functools.cached_property
    def _residual(self) -> PETSc.Vec:
        return self._new_vector()

    def _is_solved(self) -> bool:
        self._matrix.mult(self._x, self._residual)
        self._residual.axpy(-1, self._side)
        allowed = largest_residual(self._ksp.rtol) * self._side.norm()
        return self._residual.norm() <= allowed + 1e-14 * self._matrix.norm(PETSc.NormType.INFINITY) * self._x.norm()

    def _solve(self) -> bool:
        """Solve for `_x`, and say whether that worked. A default iteration that fails is replaced by a direct solve."""
        self._ksp.solve(self._side, self._x)
        converged = self._ksp.getConvergedReason() > 0
        if converged and (self._is_users or (self._may_fall_back and not self._trusts_iterations)):
            converged = self._is_solved()
        if converged or not self._may_fall_back:
            return converged
        self._direct.solve(self._side, self._x)
        return self._direct.getConvergedReason() > 0

    def _fault(self, converged: bool, state: np.ndarray) -> Fault:
        if converged:
            return Fault.NONE if is_finite(state) else Fault.NOT_FINITE
        return Fault.LINEAR_SOLVE if self._side.norm() < LARGEST_SQUARED_SIZE**0.5 else Fault.NOT_FINITE

    def noisy_step(self, u: np.ndarray, increments: np.ndarray, faults: np.ndarray, forcing: Forcing) -> None:
        assembler = self._assembler
        for pack, lane in healthy_lanes(faults):
            state = np.ascontiguousarray(u[pack, :, :, lane])
            self._freeze(state)
            assembler.scatter(state, self._x)
            assembler.set_mass_side(forced(state, forcing, pack, lane), self._side)
            assembler.add_noise(state, self._k, increments[pack, :, lane], self._side)
            converged = self._solve()
            state = assembler.gather(self._x)
            u[pack, :, :, lane] = state
            faults[pack, lane] = self._fault(converged, state)

    def relax(
        self, frozen: np.ndarray, u: np.ndarray, faults: np.ndarray, weights: np.ndarray, forcing: Forcing
    ) -> None:
        assembler = self._assembler
        for pack, lane in healthy_lanes(faults):
            self._freeze(frozen[pack, :, :, lane])
            power = np.ascontiguousarray(u[pack, :, :, lane])
            assembler.scatter(power, self._x)
            total = np.zeros_like(power)
            converged = True
            for weight in weights:
                assembler.set_mass_side(forced(power, forcing, pack, lane), self._side)
                converged = converged and self._solve()
                power = assembler.gather(self._x)
                total += weight * power
            u[pack, :, :, lane] = total
            faults[pack, lane] = self._fault(converged, total)
