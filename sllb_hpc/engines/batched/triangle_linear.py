"""Linear steps on a triangle mesh."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import splu

from sllb_hpc.engines.batched.hierarchy import build_hierarchy, numbered_blocks
from sllb_hpc.engines.batched.krylov import WORK_VECTORS, bicgstab
from sllb_hpc.engines.batched.multigrid import AHEAD, System, coarsen, empty_system
from sllb_hpc.engines.batched.right_side import Constants, mass_side, noisy_side, semi_implicit_constants
from sllb_hpc.engines.batched.vectors import healthy, require, require_finite
from sllb_hpc.engines.faults import Fault
from sllb_hpc.lanes.algebra import dot, zero_vector
from sllb_hpc.lanes.compiler import formula, kernel
from sllb_hpc.lanes.layout import zeros
from sllb_hpc.lanes.memory import block, prefetch_row, store, vector
from sllb_hpc.lanes.values import Scalar, Vector, join
from sllb_hpc.spaces.assembly import scalar_blocks
from sllb_hpc.spaces.discretisation import Discretisation

_PAIRS = np.array([[0, 0], [1, 1], [2, 2], [0, 1], [1, 2], [2, 0]])


class Cells(NamedTuple):
    corners: np.ndarray
    slots: np.ndarray  # the stored block of each pair of corners
    stiffness: np.ndarray  # ∫ ∇φ_i·∇φ_j / 3 for each pair
    areas: np.ndarray


class Triangles:
    """What all step sizes on one mesh share, work space included."""

    def __init__(self, problem: Discretisation) -> None:
        mesh, assembly = problem.space.mesh, problem.assembly
        self.system = empty_system(build_hierarchy(assembly))
        ends = np.sort(mesh.cells[:, _PAIRS], axis=2).reshape(-1, 2)
        slots = numbered_blocks(assembly.graph)[ends[:, 0], ends[:, 1]].reshape(-1, 6).astype(np.uint32) - np.uint32(1)
        stiffness = mesh.gradients[:, _PAIRS].prod(axis=2).sum(axis=2) * mesh.volumes[:, None] / 3
        self.cells = Cells(mesh.cells.astype(np.uint32), slots, np.ascontiguousarray(stiffness), mesh.volumes)
        self.work = zeros(WORK_VECTORS, self.system.grid.first_node[-1], 3)
        self.side, self.power = zeros(2, problem.space.size, 3)


@formula
def _add_pair(cells: Cells, cell: int, pair: int, damping: Scalar, turn: Vector, blocks: np.ndarray) -> None:
    slot = cells.slots[cell, pair]
    store(blocks, slot, block(blocks, slot) + join((damping, cells.stiffness[cell, pair] * turn)))


@kernel
def _assemble(
    cells: Cells, constant: np.ndarray, damping: float, precession: float, frozen: np.ndarray, system: System
) -> None:
    blocks = system.blocks
    for slot in range(len(constant)):
        store(blocks, slot, join((constant[slot], zero_vector())))
    for cell in range(len(cells.corners)):
        if cell % 2:  # there are two cells to a row
            prefetch_row(blocks, max(cells.slots[cell, 0], cells.slots[cell, 1], cells.slots[cell, 2]) + 4 * AHEAD)
        p = vector(frozen, cells.corners[cell, 0])
        q = vector(frozen, cells.corners[cell, 1])
        r = vector(frozen, cells.corners[cell, 2])
        turn, scale = precession * (p + q + r), damping * cells.areas[cell] / 180
        # ∫ |f|² φ_i φ_j, from ∫ λ₀^a λ₁^b λ₂^c = 2 area a! b! c! / (a + b + c + 2)!
        pp, qq, rr, pq, qr, rp = dot(p, p), dot(q, q), dot(r, r), dot(p, q), dot(q, r), dot(r, p)
        _add_pair(cells, cell, 0, scale * (12 * pp + 6 * (pq + rp) + 2 * (qq + rr + qr)), turn, blocks)
        _add_pair(cells, cell, 1, scale * (12 * qq + 6 * (qr + pq) + 2 * (rr + pp + rp)), turn, blocks)
        _add_pair(cells, cell, 2, scale * (12 * rr + 6 * (rp + qr) + 2 * (pp + qq + pq)), turn, blocks)
        _add_pair(cells, cell, 3, scale * (3 * (pp + qq) + 4 * pq + 2 * (qr + rp) + rr), turn, blocks)
        _add_pair(cells, cell, 4, scale * (3 * (qq + rr) + 4 * qr + 2 * (rp + pq) + pp), turn, blocks)
        _add_pair(cells, cell, 5, scale * (3 * (rr + pp) + 4 * rp + 2 * (pq + qr) + qq), turn, blocks)
    coarsen(system)


@kernel
def _noisy_side(c: Constants, u: np.ndarray, increments: np.ndarray, out: np.ndarray) -> None:
    noisy_side(c, u, increments, out)


@kernel
def _mass_side(c: Constants, u: np.ndarray, out: np.ndarray) -> None:
    mass_side(c, u, out)


@kernel
def _iterate(system: System, side: np.ndarray, x: np.ndarray, work: np.ndarray, faults: np.ndarray) -> None:
    require_finite(side, faults)
    require(bicgstab(system, side, x, work, healthy(faults)), Fault.LINEAR_SOLVE, faults)
    require_finite(x, faults)


class TriangleLinearSolver:
    def __init__(self, problem: Discretisation, k: float, shared: Triangles) -> None:
        assembly, model = problem.assembly, problem.model
        self._problem, self._k, self._shared = problem, k, shared
        self._constants = semi_implicit_constants(problem, k)
        self._unfrozen = assembly.mass + k * problem.linear_drift(epsilon=0.0)
        stored = self._unfrozen[assembly.rows <= assembly.columns]
        self._coefficients = (shared.cells, stored, k * model.kappa2 * model.mu, k * model.gamma)

    def _solve(self, frozen: np.ndarray, x: np.ndarray, faults: np.ndarray) -> None:
        shared, before = self._shared, faults.copy()
        _iterate(shared.system, shared.side, x, shared.work, faults)
        # Badly shaped cells can defeat the cycle. Those paths get a sparse direct solve instead.
        for lane in np.flatnonzero((faults == Fault.LINEAR_SOLVE) & (before == Fault.NONE)):
            blocks = scalar_blocks(self._unfrozen) + self._k * self._problem.frozen_drift(frozen[..., lane])
            try:
                factors = splu(self._problem.assembly.vector_matrix(blocks).tocsc())
            except RuntimeError:  # singular, which only overflow can cause
                continue
            x[..., lane] = factors.solve(shared.side[..., lane].ravel()).reshape(-1, 3)
            faults[lane] = Fault.NONE

    def noisy_step(self, u: np.ndarray, increments: np.ndarray, faults: np.ndarray) -> None:
        shared = self._shared
        for pack, state in enumerate(u):
            _assemble(*self._coefficients, state, shared.system)
            _noisy_side(self._constants, state, increments[pack], shared.side)
            shared.power[:] = state
            self._solve(shared.power, state, faults[pack])

    def relax(self, frozen: np.ndarray, u: np.ndarray, faults: np.ndarray, weights: np.ndarray) -> None:
        shared = self._shared
        for pack, state in enumerate(u):
            _assemble(*self._coefficients, frozen[pack], shared.system)
            shared.power[:], total = state, 0.0
            for weight in weights:
                _mass_side(self._constants, shared.power, shared.side)
                self._solve(frozen[pack], shared.power, faults[pack])
                total = total + weight * shared.power
            state[:] = total
