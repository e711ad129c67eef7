"""Linear steps by KSP, one path at a time."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from petsc4py import PETSc

from sllb_hpc.engines.faults import Fault
from sllb_hpc.engines.petsc.assembler import Assembler
from sllb_hpc.engines.petsc.methods import choose_default, choose_direct
from sllb_hpc.engines.petsc.options import blaming_options, largest_residual, user_chose
from sllb_hpc.engines.protocol import LARGEST_SQUARED_SIZE, Forcing
from sllb_hpc.lanes.layout import WIDTH

SAME_PATTERN = PETSc.Mat.Structure.SAME_NONZERO_PATTERN


def healthy_lanes(faults: np.ndarray) -> Iterator[tuple[int, int]]:
    for path in np.flatnonzero(faults.ravel() == 0).tolist():
        yield divmod(path, WIDTH)


def is_finite(state: np.ndarray) -> bool:
    return bool(np.vdot(state, state) < LARGEST_SQUARED_SIZE)


class KspSolver:
    def __init__(self, assembler: Assembler, k: float, epsilon: float) -> None:
        self._assembler, self._k = assembler, k
        self._unfrozen = assembler.unfrozen_matrix(k, epsilon)
        self._matrix = assembler.keep(self._unfrozen.copy())
        self._carried = assembler.keep(assembler.mass.copy())
        self._carried.axpy(k, assembler.ito, SAME_PATTERN)
        self._x, self._side, self._scratch = (assembler.new_vector() for _ in range(3))
        self._ksp = self._new_ksp()
        self._multigrid = choose_default(self._ksp, assembler, k, epsilon)
        with blaming_options():
            self._ksp.setFromOptions()
            self._ksp.setUp()
        self._ksp.setInitialGuessNonzero(self._ksp.getType() != "preonly")
        self._is_users = user_chose("ksp_", "pc_")
        self._may_fall_back = self._ksp.getType() != "preonly" and not self._is_users

    def _new_ksp(self) -> Any:
        ksp = self._assembler.keep(PETSc.KSP().create(self._assembler.comm))
        ksp.setOperators(self._matrix)
        return ksp

    @functools.cached_property
    def _direct(self) -> Any:
        ksp = self._new_ksp()
        choose_direct(ksp, self._assembler)
        return ksp

    def _freeze(self, state: np.ndarray) -> None:
        self._unfrozen.copy(self._matrix, SAME_PATTERN)
        self._assembler.add_frozen_drift(self._matrix, state, self._k)
        if self._multigrid:
            self._multigrid.freeze(state)

    @functools.cached_property
    def _residual(self) -> Any:
        return self._assembler.new_vector()

    def _is_solved(self) -> bool:
        self._matrix.mult(self._x, self._residual)
        self._residual.axpy(-1, self._side)
        allowed = largest_residual(self._ksp.rtol) * self._side.norm()
        return self._residual.norm() <= allowed + 1e-14 * self._matrix.norm(PETSc.NormType.INFINITY) * self._x.norm()

    def _solve(self) -> bool:
        self._ksp.solve(self._side, self._x)
        converged = self._ksp.getConvergedReason() > 0
        if converged and self._is_users:
            return self._is_solved()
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
            self._carried.mult(self._x, self._side)
            assembler.add_noise(self._x, increments[pack, :, lane], self._scratch, self._side)
            assembler.add_forcing(forcing, pack, lane, self._side)
            converged = self._solve()
            u[pack, :, :, lane] = state = assembler.gather(self._x)
            faults[pack, lane] = self._fault(converged, state)

    def relax(
        self, frozen: np.ndarray, u: np.ndarray, faults: np.ndarray, weights: np.ndarray, forcing: Forcing
    ) -> None:
        assembler = self._assembler
        for pack, lane in healthy_lanes(faults):
            self._freeze(frozen[pack, :, :, lane])
            assembler.scatter(u[pack, :, :, lane], self._x)
            self._scratch.zeroEntries()
            converged = True
            for weight in weights:
                assembler.mass.mult(self._x, self._side)
                assembler.add_forcing(forcing, pack, lane, self._side)
                converged = converged and self._solve()
                self._scratch.axpy(weight, self._x)
            u[pack, :, :, lane] = state = assembler.gather(self._scratch)
            faults[pack, lane] = self._fault(converged, state)
