"""A user's scheme is stepped by one linear solve where its form is linear, and otherwise by Newton's method."""

import functools
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from sllb_hpc.engines.faults import Fault, healthy_lanes
from sllb_hpc.engines.petsc.form_assembler import FormAssembler
from sllb_hpc.engines.petsc.linear import KspSolver, is_finite
from sllb_hpc.engines.petsc.newton import Newton
from sllb_hpc.engines.petsc.options import largest_residual
from sllb_hpc.engines.protocol import LARGEST_SQUARED_SIZE, LAST_CORRECTION, MOST_WHOLE_STEPS, Known
from sllb_hpc.engines.scales import SHARE_OF_OTHER_FIELDS, choose_scales
from sllb_hpc.engines.step import Step

_OUTLYING = 1e4  # times the usual size of a row
_DWARFING = 100
_SINGULAR = 2e-4  # a residual of this share of the right side means that rounding has chosen the solution


class _Start(NamedTuple):
    """This is what one path's step starts from. Its states and fields are each (count, dof, 3)."""

    states: np.ndarray  # u, and then those that are `Known`
    auxiliary: np.ndarray
    increments: np.ndarray
    time: float = 0.0
    number: int = 0
    numbers: np.ndarray | float = 0.0
    boundary: np.ndarray | float = 0.0


class _Scaled:
    """This gives an assembler the scales of one step size, and takes the fields to and from the solver's unknown."""

    def __init__(self, assembler: FormAssembler, matrix: PETSc.Mat, k: float) -> None:
        self._assembler = assembler
        self._k = k
        entry = assembler.residual.entry
        start = assembler.problem.initial_state(0.0)
        self._sizes = np.ones(entry.fields)
        self._weights = np.ones(entry.fields)
        self._change, self._image = map(assembler.keep, matrix.createVecs())
        states = np.array([start] * len(assembler.residual.previous))
        auxiliary = np.zeros((entry.fields - 1, *start.shape))
        self.load(_Start(states, auxiliary, np.zeros(len(assembler.problem.noise))), self._change)
        assembler.load_unknown(self._change)
        fixes_rows = assembler.fixes_rows
        assembler.fixes_rows = False  # those rows tell nothing of the scales
        assembler.assemble_jacobian(matrix)
        volumes = assembler.problem.integrals / assembler.volume
        assembler.assemble_residual().copy(self._image)
        if assembler.residual.is_linear:  # whose residual is compiled at zero
            matrix.multAdd(self._change, self._image, self._image)
        response = functools.partial(self._response, matrix)
        scales = choose_scales(response, self.fields(self._image), start, volumes, entry.kinds)
        assembler.fixes_rows = fixes_rows
        self._sizes, self._weights, self.excess, _ = scales
        assembler.set_scales(self._sizes, self._weights)
        assembler.assemble_jacobian(matrix)

    def _response(self, matrix: PETSc.Mat, field: int, change: np.ndarray) -> np.ndarray:
        """Multiply the matrix by a change of one field."""
        changes = np.zeros((len(self._sizes), *change.shape))
        changes[field] = change
        self._assembler.scatter(np.hstack(list(changes)), self._change)
        matrix.mult(self._change, self._image)
        return self.fields(self._image)

    def load(self, start: _Start, guess: PETSc.Vec) -> None:
        """Tell the assembler of a whole step, and put the fields that it starts from into `guess`."""
        assembler = self._assembler
        states = start.states
        auxiliary = start.auxiliary
        assembler.set_scales(self._sizes, self._weights)  # all step sizes share the assembler
        assembler.set_states(states)
        assembler.set_step(self._k, start.time, start.number, start.increments)
        assembler.set_known(start.numbers, start.boundary)
        whole = np.hstack([states[0], *(auxiliary / self._sizes[1:, None, None])]) if len(auxiliary) else states[0]
        assembler.scatter(whole, guess)

    def fields(self, x: PETSc.Vec) -> np.ndarray:
        """Return the fields of a solution in their own units, as (field, dof, 3)."""
        return self._assembler.gather(x).reshape(-1, len(self._sizes), 3).swapaxes(0, 1) * self._sizes[:, None, None]


class LinearFormSolver(KspSolver):
    """This solver steps a user's scheme whose form is linear in the new state, with one solve by KSP."""

    _assembler: FormAssembler
    _trusts_iterations = False

    def _new_matrix(self) -> PETSc.Mat:
        matrix = self._assembler.new_matrix()
        self._scaled = _Scaled(self._assembler, matrix, self._k)
        self._diagonal = self._assembler.keep(matrix.createVecRight())
        return matrix

    def _is_solved(self) -> bool:
        """Check the residual row by row too, because a few large rows can hide all others in a norm."""
        is_solved = super()._is_solved()
        if not is_solved or self._assembler.components > 3:
            return is_solved
        self._matrix.getDiagonal(self._diagonal)
        self._residual.pointwiseDivide(self._residual, self._diagonal)
        return self._residual.norm() <= largest_residual(self._ksp.rtol) * self._x.norm()

    def _is_regular(self) -> bool:
        """Say whether the solution is one at all. LU gives numbers for a matrix that is singular up to rounding."""
        self._matrix.mult(self._x, self._residual)
        self._residual.axpy(-1, self._side)
        return self._residual.norm() <= _SINGULAR * self._side.norm()

    def step(self, start: _Start) -> tuple[np.ndarray, Fault]:
        self._scaled.load(start, self._x)
        self._freeze(start.states[0])
        np.negative(self._assembler.assemble_residual().array_r, out=self._side.array)
        converged = self._solve() and self._is_regular()
        fields = self._scaled.fields(self._x)
        return fields, self._fault(converged, fields[0])


class NonlinearFormSolver(Newton):
    """This solver steps a user's nonlinear scheme by Newton's method.

    It stops when Newton's step is small, which no scaling of the equations can feign. The error is that step's square.
    """

    _residual_tolerance = 0.0
    _step_tolerance = LAST_CORRECTION

    def __init__(self, assembler: FormAssembler, k: float) -> None:
        self._assembler = assembler
        self._k = k
        jacobian = assembler.new_matrix()
        self._scaled = _Scaled(assembler, jacobian, k)
        self._carried = assembler.keep(jacobian.createVecRight())
        self._matrix = jacobian
        self._vectors = [assembler.keep(vector) for vector in jacobian.createVecs()]
        self._size = 0.0
        self._row_weights = None
        excess = self._scaled.excess
        if excess.max() > _OUTLYING:  # whose rounding would stall the line search
            self._row_weights = assembler.keep(jacobian.createVecLeft())
            assembler.scatter(np.repeat(1 / np.where(excess > _OUTLYING, excess, 1), 3, axis=1), self._row_weights)
        super().__init__(assembler, jacobian)

    def _residual(self, _snes: PETSc.SNES, x: PETSc.Vec, out: PETSc.Vec) -> None:
        self._assembler.load_unknown(x)
        self._assembler.assemble_residual().copy(out)
        if self._row_weights:
            out.pointwiseMult(out, self._row_weights)

    def _jacobian(self, _snes: PETSc.SNES, x: PETSc.Vec, jacobian: PETSc.Mat, _preconditioner: PETSc.Mat) -> None:
        self._assembler.load_unknown(x)
        self._assembler.assemble_jacobian(jacobian)
        if self._row_weights:
            jacobian.diagonalScale(self._row_weights)

    def _measure(self) -> float:
        """Return the size against which a correction counts as small."""
        values = self._x.array_r.reshape(-1, self._assembler.components)
        squares = np.square(values[:, :3]).sum() + SHARE_OF_OTHER_FIELDS * np.square(values).sum()
        return np.sqrt(self._assembler.comm.allreduce(squares))

    def _settles(self) -> bool:
        """Take whole steps from x until two in a row are small, and say whether that happens."""
        correction, residual = self._vectors
        was_small = False
        for _ in range(MOST_WHOLE_STEPS):
            self._residual(self._snes, self._x, residual)
            self._jacobian(self._snes, self._x, self._matrix, self._matrix)
            self._snes.ksp.solve(residual, correction)
            if self._snes.ksp.getConvergedReason() < 0:
                return False
            self._x.axpy(-1, correction)
            is_small = correction.norm() <= LAST_CORRECTION * self._measure()
            if is_small and was_small:
                return True
            was_small = is_small
        return False

    def _newton(self, s: float) -> bool:
        """Go on from SNES's root where its test can deceive: at a kink, and beside a field that dwarfs u."""
        assembler = self._assembler
        converged = super()._newton(s)
        if assembler.residual.has_kinks:
            if not converged:  # a line search is slow to cross one
                self._root.copy(self._x)
            return self._settles()
        is_dwarfed = converged and assembler.components > 3 and self._x.norm() > _DWARFING * self._measure()
        return self._settles() if is_dwarfed else converged

    def _shorten(self, s: float) -> float:
        start = self._start
        self._assembler.set_step(s * self._k, start.time, start.number, s * start.increments)
        return self._size

    def _starting_residual(self) -> float:
        self._shorten(1.0)
        self._assembler.load_unknown(self._root)
        return self._assembler.assemble_residual().norm()

    def step(self, start: _Start) -> tuple[np.ndarray, Fault]:
        self._start = start
        self._scaled.load(start, self._root)
        self._assembler.set_mass_side(np.ascontiguousarray(start.states[0]), self._carried)
        self._size = self._carried.norm() or self._starting_residual()  # the second serves u = 0
        if self._finds_root():
            fields = self._scaled.fields(self._x)
            return fields, Fault.NONE if is_finite(fields[0]) else Fault.NOT_FINITE
        self._scaled.load(start, self._root)
        fault = Fault.NONLINEAR_SOLVE if self._starting_residual() < LARGEST_SQUARED_SIZE**0.5 else Fault.NOT_FINITE
        return self._scaled.fields(self._root), fault


class PathByPath:
    """This steps a batch with a solver of single paths."""

    def __init__(self, solver: LinearFormSolver | NonlinearFormSolver) -> None:
        self._solver = solver

    def step(
        self,
        u: np.ndarray,
        known: Known,
        auxiliary: np.ndarray,
        increments: np.ndarray,
        faults: np.ndarray,
        at: Step,
    ) -> None:
        states = np.concatenate([u[None], known.states])
        for pack, lane in healthy_lanes(faults):
            start = _Start(
                states=states[:, pack, ..., lane],
                auxiliary=auxiliary[:, pack, ..., lane],
                increments=increments[pack, :, lane],
                time=at.time,
                number=at.number,
                numbers=known.numbers[pack, :, lane],
                boundary=known.boundary[pack, ..., lane],
            )
            fields, fault = self._solver.step(start)
            faults[pack, lane] = fault
            u[pack, ..., lane] = fields[0]
            auxiliary[:, pack, ..., lane] = fields[1:]
