"""Linear steps on any mesh of simplices."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import splu

from sllb_hpc.engines.batched.hierarchy import build_hierarchy, numbered_blocks
from sllb_hpc.engines.batched.krylov import WORK_VECTORS, bicgstab
from sllb_hpc.engines.batched.multigrid import AHEAD, System, coarsen, empty_system
from sllb_hpc.engines.batched.right_side import Constants, add_forcing, mass_side, noisy_side, semi_implicit_constants
from sllb_hpc.engines.batched.vectors import healthy, require, require_finite
from sllb_hpc.engines.faults import Fault
from sllb_hpc.engines.protocol import Forcing
from sllb_hpc.lanes.algebra import dot, uniform, zero_vector
from sllb_hpc.lanes.compiler import kernel
from sllb_hpc.lanes.layout import zeros
from sllb_hpc.lanes.memory import block, prefetch_row, store, vector
from sllb_hpc.lanes.values import join
from sllb_hpc.spaces.assembly import scalar_blocks
from sllb_hpc.spaces.discretisation import Discretisation


class Cells(NamedTuple):
    unrolled: tuple  # with an entry for each corner, so that Numba knows their number
    corners: np.ndarray
    slots: np.ndarray  # the stored block of each pair of corners a ≥ b
    stiffness: np.ndarray  # ∫ ∇φ_a·∇φ_b over the number of corners, for each pair
    scales: np.ndarray  # the volume times d!/(d + 4)!


class Simplices:
    """What all step sizes on one mesh share, work space included."""

    def __init__(self, problem: Discretisation) -> None:
        mesh, assembly = problem.space.mesh, problem.assembly
        self.system = empty_system(build_hierarchy(assembly))
        count, numbered = mesh.dimension + 1, numbered_blocks(assembly.graph)
        slots, stiffness = (np.zeros((len(mesh.cells), math.comb(count + 1, 2)), kind) for kind in (np.uint32, float))
        for pair, (a, b) in enumerate(zip(*np.tril_indices(count), strict=True)):
            slots[:, pair] = numbered[*np.sort(mesh.cells[:, [a, b]], axis=1).T] - 1
            stiffness[:, pair] = (mesh.gradients[:, a] * mesh.gradients[:, b]).sum(axis=1) * mesh.volumes / count
        scales = mesh.volumes / math.perm(count + 3, 4)
        self.cells = Cells((0,) * count, mesh.cells.astype(np.uint32), slots, stiffness, scales)
        self.work = zeros(WORK_VECTORS, self.system.grid.first_node[-1], 3)
        self.side, self.power = zeros(2, problem.space.size, 3)


@kernel
def _assemble(
    cells: Cells, constant: np.ndarray, damping: float, precession: float, frozen: np.ndarray, system: System
) -> None:
    blocks, count = system.blocks, len(cells.unrolled)
    for slot in range(len(constant)):
        store(blocks, slot, join((constant[slot], zero_vector())))
    for cell in range(len(cells.corners)):
        if cell % 2:
            prefetch_row(blocks, max(cells.slots[cell, 0], cells.slots[cell, 2], cells.slots[cell, -1]) + 4 * AHEAD)
        total, squares = zero_vector(), uniform(0.0)
        for a in range(count):
            own = vector(frozen, cells.corners[cell, a])
            total, squares = total + own, squares + dot(own, own)
        turn, scale, pair = precession * total, damping * cells.scales[cell], 0
        for a in range(count):
            first = vector(frozen, cells.corners[cell, a])
            for b in range(a + 1):
                # ∫ |f|² φ_a φ_b, by the formula for products of barycentric coordinates in lanes.p1_norms.
                second = vector(frozen, cells.corners[cell, b])
                shifted = total + first + second
                mass = dot(shifted, shifted) + squares + dot(first, first) + dot(second, second)
                part = join(((2 * scale if a == b else scale) * mass, cells.stiffness[cell, pair] * turn))
                store(blocks, cells.slots[cell, pair], block(blocks, cells.slots[cell, pair]) + part)
                pair += 1
    coarsen(system)


@kernel
def _noisy_side(
    c: Constants, u: np.ndarray, increments: np.ndarray, forcing: Forcing, pack: int, out: np.ndarray
) -> None:
    noisy_side(c, u, increments, out)
    add_forcing(c, forcing, pack, out)


@kernel
def _mass_side(c: Constants, u: np.ndarray, forcing: Forcing, pack: int, out: np.ndarray) -> None:
    mass_side(c, u, out)
    add_forcing(c, forcing, pack, out)


@kernel
def _iterate(system: System, side: np.ndarray, x: np.ndarray, work: np.ndarray, faults: np.ndarray) -> None:
    require_finite(side, faults)
    require(bicgstab(system, side, x, work, healthy(faults)), Fault.LINEAR_SOLVE, faults)
    require_finite(x, faults)


class SimplexLinearSolver:
    def __init__(self, problem: Discretisation, k: float, shared: Simplices) -> None:
        assembly, step = problem.assembly, problem.equation.step(k)
        self._problem, self._k, self._shared = problem, k, shared
        self._constants = semi_implicit_constants(problem, k)
        self._unfrozen = assembly.mass + k * problem.linear_drift(epsilon=0.0)
        stored = self._unfrozen[assembly.rows <= assembly.columns]
        self._coefficients = (shared.cells, stored, step.cubic, step.precession)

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

    def noisy_step(self, u: np.ndarray, increments: np.ndarray, faults: np.ndarray, forcing: Forcing) -> None:
        shared = self._shared
        for pack, state in enumerate(u):
            _assemble(*self._coefficients, state, shared.system)
            _noisy_side(self._constants, state, increments[pack], forcing, pack, shared.side)
            shared.power[:] = state
            self._solve(shared.power, state, faults[pack])

    def relax(
        self, frozen: np.ndarray, u: np.ndarray, faults: np.ndarray, weights: np.ndarray, forcing: Forcing
    ) -> None:
        shared = self._shared
        for pack, state in enumerate(u):
            _assemble(*self._coefficients, frozen[pack], shared.system)
            shared.power[:], total = state, 0.0
            for weight in weights:
                _mass_side(self._constants, shared.power, forcing, pack, shared.side)
                self._solve(frozen[pack], shared.power, faults[pack])
                total = total + weight * shared.power
            state[:] = total
