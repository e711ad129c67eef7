"""The paper's implicit step is solved here for u and its discrete Laplacian w together."""

import numpy as np
from petsc4py import PETSc

from sllb_hpc.engines.faults import Fault, healthy_lanes
from sllb_hpc.engines.petsc.linear import is_finite
from sllb_hpc.engines.petsc.newton import Newton
from sllb_hpc.engines.petsc.p1_assembler import P1Assembler
from sllb_hpc.engines.protocol import LARGEST_SQUARED_SIZE, Forcing

SAME_PATTERN = PETSc.Mat.Structure.SAME_NONZERO_PATTERN


class SnesSolver(Newton):
    """This solver takes the paper's implicit step by Newton's method, with PETSc's SNES."""

    def __init__(self, assembler: P1Assembler, k: float) -> None:
        self._assembler = assembler
        self._k = k
        h = assembler.problem.space.mesh.diameters.min() / assembler.length
        # h² gives the rows of Mw + Ku = 0 the size of the others.
        self._at_rest = assembler.constant_matrix(mass=1, constraint=h**2)
        self._drift = assembler.constant_matrix(mass=assembler.drift.mass, w_mass=-assembler.drift.stiffness)
        assembler.subtract_ito(self._drift)
        self._linear = assembler.keep(self._at_rest.copy())
        jacobian = assembler.keep(self._at_rest.copy())
        self._carried = assembler.keep(jacobian.createVecRight())  # M u⁻
        self._noise = assembler.keep(jacobian.createVecRight())
        self._nonlinear_part = assembler.new_function()
        self._s = 0.0
        super().__init__(assembler, jacobian)

    def _shorten(self, s: float) -> float:
        if s != self._s:
            drift = self._assembler.drift
            k = s * self._k
            self._s = s
            self._coefficients = (k * drift.cubic, k * drift.precession)
            self._at_rest.copy(self._linear, SAME_PATTERN)
            self._linear.axpy(k, self._drift, SAME_PATTERN)
        self._side.waxpy(s, self._noise, self._carried)
        return self._side.norm()

    def _residual(self, _snes: PETSc.SNES, x: PETSc.Vec, out: PETSc.Vec) -> None:
        self._assembler.load_unknown(x)
        nonlinear = self._assembler.assemble_vector(self._nonlinear_part, "residual", *self._coefficients)
        self._linear.multAdd(x, nonlinear, out)

    def _jacobian(self, _snes: PETSc.SNES, x: PETSc.Vec, jacobian: PETSc.Mat, _preconditioner: PETSc.Mat) -> None:
        self._assembler.load_unknown(x)
        self._linear.copy(jacobian, SAME_PATTERN)
        self._assembler.add_matrix(jacobian, "jacobian", *self._coefficients)

    def _step_one(self, state: np.ndarray, increments: np.ndarray, forcing: np.ndarray | None) -> Fault:
        assembler = self._assembler
        start = np.ascontiguousarray(state)
        assembler.freeze(start)
        w = assembler.length**2 * assembler.problem.discrete_laplacian(state)
        assembler.scatter(np.hstack([state, w]), self._root)
        assembler.set_mass_side(start, self._carried)
        self._noise.zeroEntries()
        if forcing is not None:
            assembler.set_mass_side(np.ascontiguousarray(forcing), self._noise)
        assembler.add_noise(start, 0.0, increments, self._noise)
        if not self._noise.norm() < LARGEST_SQUARED_SIZE**0.5:
            return Fault.NOT_FINITE
        if not self._finds_root():
            return Fault.NONLINEAR_SOLVE
        state[:] = assembler.gather(self._x)[:, :3]
        return Fault.NONE if is_finite(state) else Fault.NOT_FINITE

    def step(self, u: np.ndarray, increments: np.ndarray, faults: np.ndarray, forcing: Forcing) -> None:
        for pack, lane in healthy_lanes(faults):
            path_forcing = None if forcing is None else forcing[pack, :, :, lane]
            faults[pack, lane] = self._step_one(u[pack, :, :, lane], increments[pack, :, lane], path_forcing)
