"""Linear steps on any mesh of simplices are assembled here, and solved with the multigrid or the banded factors."""

import contextlib
import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sllb_hpc.engines.batched.hierarchy import ROUNDING, build_hierarchy, numbered_blocks
from sllb_hpc.engines.batched.krylov import WORK_VECTORS, solve
from sllb_hpc.engines.batched.multigrid import AHEAD, System, coarsen, empty_system
from sllb_hpc.engines.batched.right_side import Constants, add_forcing, mass_side, noisy_side, semi_implicit_constants
from sllb_hpc.engines.batched.vectors import add_multiple, clear, copy, healthy, require, require_finite
from sllb_hpc.engines.faults import Fault
from sllb_hpc.engines.protocol import Forcing
from sllb_hpc.lanes.algebra import dot, uniform, zero_block, zero_vector
from sllb_hpc.lanes.compiler import kernel, routine
from sllb_hpc.lanes.layout import zeros
from sllb_hpc.lanes.memory import block, prefetch_row, scalar, store, vector
from sllb_hpc.lanes.values import entries, join
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.spaces.assembly import cross_blocks

_STIFFEST_IN_SINGLE = 1e5  # the condition number up to which refinement still gains several digits at a time


class Cells(NamedTuple):
    """These are the tables of a mesh's cells from which a kernel assembles a step's matrix."""

    unrolled: tuple  # with an entry for each corner, so that Numba knows their number
    corners: np.ndarray
    slots: np.ndarray  # the stored block of each pair of corners a > b
    stiffness: np.ndarray  # ∫ ∇φ_a·∇φ_b over the number of corners, for each pair
    scales: np.ndarray  # the volume times d!/(d + 4)!


class Workspace(NamedTuple):
    """This holds the matrices and vectors that a solve overwrites."""

    exact: System  # its blocks hold the finest level alone
    system: System
    vectors: np.ndarray


class Simplices:
    """This holds what the solvers of all step sizes on one mesh share, their work space included."""

    def __init__(self, problem: Discretisation) -> None:
        mesh = problem.space.mesh
        assembly = problem.assembly
        count = mesh.dimension + 1
        numbered = numbered_blocks(assembly.graph)
        slots = np.zeros((len(mesh.cells), math.comb(count, 2)), np.uint32)
        stiffness = np.zeros(slots.shape)
        for cells, submesh in mesh.runs():
            for pair, (a, b) in enumerate(zip(*np.tril_indices(count, -1), strict=True)):
                rows, columns = np.sort(submesh.cells[:, [a, b]], axis=1).T
                slots[cells, pair] = numbered[rows, columns] - 1
                products = (submesh.gradients[:, a] * submesh.gradients[:, b]).sum(axis=1)
                stiffness[cells, pair] = products * submesh.volumes / count
        is_obtuse = stiffness.max(axis=1) > ROUNDING * np.abs(stiffness).max(axis=1)
        self._grid = build_hierarchy(assembly, has_obtuse_angles=bool(is_obtuse.any()))
        scales = mesh.volumes / math.perm(count + 3, 4)
        self.cells = Cells((0,) * count, mesh.cells.astype(np.uint32), slots, stiffness, scales)
        self._blocks = zeros(numbered.nnz, 4)
        self.side, self.power = zeros(2, problem.space.size, 3)
        self.is_direct = len(self._grid.first_node) == 2
        self.workspace = functools.cache(self._new_workspace)

    def _new_workspace(self, dtype: type) -> Workspace:
        system = empty_system(self._grid, dtype)
        return Workspace(
            system._replace(blocks=self._blocks), system, zeros(WORK_VECTORS, self._grid.first_node[-1], 3, dtype=dtype)
        )


@routine
def _add_cells(cells: Cells, damping: float, precession: float, frozen: np.ndarray, system: System) -> None:
    """Add the frozen state's terms. ∫ |f|² φ_a φ_b is by the formula for products in lanes.p1_norms."""
    blocks = system.blocks
    count = len(cells.unrolled)
    diagonals = system.grid.upper.starts
    for cell in range(len(cells.corners)):
        if cell % 2:
            prefetch_row(blocks, max(cells.slots[cell, 0], cells.slots[cell, -1]) + 4 * AHEAD)
        total = zero_vector()
        squares = uniform(0.0)
        for a in range(count):
            value = vector(frozen, cells.corners[cell, a])
            total = total + value
            squares = squares + dot(value, value)
        scale = damping * cells.scales[cell]
        pair = 0
        turn = precession * total
        common = scale * (dot(total, total) + squares)
        for a in range(count):
            first = vector(frozen, cells.corners[cell, a])
            along = dot(first, total + first)
            diagonal = 4 * diagonals[cells.corners[cell, a]]
            store(
                blocks,
                diagonal,
                scalar(blocks, diagonal) + 2 * common + (8 * scale) * (along + 0.5 * dot(first, first)),
            )
            for b in range(a):
                second = vector(frozen, cells.corners[cell, b])
                slot = cells.slots[cell, pair]
                mass = common + (2 * scale) * (along + dot(second, total + second) + dot(first, second))
                store(blocks, slot, block(blocks, slot) + join((mass, cells.stiffness[cell, pair] * turn)))
                pair += 1


@kernel
def _assemble(
    cells: Cells, constant: np.ndarray, weights: tuple[float, float, float], frozen: np.ndarray, space: Workspace
) -> None:
    """Assemble M + k A(frozen) in double precision, and a scaled copy on all levels of the multigrid."""
    damping, precession, scale = weights
    blocks = space.exact.blocks
    upper = space.exact.grid.upper
    sweeps = space.exact.grid.sweeps
    for slot in range(len(constant)):
        store(blocks, slot, join((constant[slot], zero_vector())))
    _add_cells(cells, damping, precession, frozen, space.exact)
    for place in range(len(frozen)):
        row = sweeps.order[place]
        prefetch_row(blocks, upper.starts[row] + 4 * AHEAD)
        # A constant does not precess, so each row's turns sum to zero.
        total = zero_block()
        for entry in range(sweeps.starts[4 * place], sweeps.starts[4 * place + 2]):
            total -= block(blocks, sweeps.blocks[entry])
        for entry in range(upper.starts[row] + 1, upper.starts[row + 1]):
            store(space.system.blocks, entry, scale * block(blocks, entry))
        _, x, y, z = entries(total)
        diagonal = join((scalar(blocks, 4 * upper.starts[row]), x, y, z))
        store(blocks, upper.starts[row], diagonal)
        store(space.system.blocks, upper.starts[row], scale * diagonal)
    coarsen(space.system)


@kernel
def _noisy_side(
    matrices: Constants, u: np.ndarray, increments: np.ndarray, forcing: Forcing, pack: int, out: np.ndarray
) -> None:
    noisy_side(matrices, u, increments, out)
    add_forcing(matrices, forcing, pack, out)


@kernel
def _mass_side(matrices: Constants, u: np.ndarray, forcing: Forcing, pack: int, out: np.ndarray) -> None:
    mass_side(matrices, u, out)
    add_forcing(matrices, forcing, pack, out)


@kernel
def _accumulate(first: bool, weight: float, power: np.ndarray, total: np.ndarray) -> None:
    if first:
        copy(total, power)
        clear(total)
    add_multiple(weight, power, total)


@kernel
def _iterate(
    space: Workspace, limits: tuple[float, float, float], side: np.ndarray, x: np.ndarray, faults: np.ndarray
) -> None:
    require_finite(side, faults)
    converged = solve(space.exact, space.system, limits, side, x, space.vectors, healthy(faults))
    require(converged, Fault.LINEAR_SOLVE, faults)
    require_finite(x, faults)


class SimplexLinearSolver:
    """This solver takes the linear steps on any mesh of simplices, for eight paths at once."""

    def __init__(self, problem: Discretisation, k: float, shared: Simplices, tolerance: float) -> None:
        assembly = problem.assembly
        step = problem.equation.step(k)
        self._problem = problem
        self._k = k
        self._shared = shared
        self._constants = semi_implicit_constants(problem, k)
        rows = assembly.rows
        unfrozen = assembly.mass + k * problem.linear_drift(epsilon=0.0)
        is_diagonal = rows == assembly.columns
        mass = assembly.mass[is_diagonal]
        stiffness = assembly.stiffness[is_diagonal]
        condition = 1 + (step.stiffness + step.precession) * np.max(stiffness / mass)
        single = condition < _STIFFEST_IN_SINGLE and mass.max() < 1e6 * mass.min() and not shared.is_direct
        self._space = shared.workspace(np.float32 if single else np.float64)
        scale = 1 / float(np.median(mass))
        gain = max(3e-6, 2e-8 * float(condition)) if single else 0.0  # the most that one refinement can reach
        self._limits = tolerance, gain, scale
        self._coefficients = (shared.cells, unfrozen[rows <= assembly.columns], (step.cubic, step.precession, scale))

    def _direct(self, lane: int) -> np.ndarray:
        """Solve one lane's system by sparse LU, from the blocks as they are assembled."""
        problem = self._problem
        upper = numbered_blocks(self._problem.assembly.graph)
        whole = sparse.csr_array(upper + sparse.triu(upper, 1).T)
        whole.sort_indices()
        stored = self._space.exact.blocks[whole.data.astype(int) - 1, :, lane]
        factors = splu(problem.assembly.vector_matrix(cross_blocks(stored[:, 1:], stored[:, 0])).tocsc())
        return factors.solve(self._shared.side[..., lane].ravel()).reshape(-1, 3)

    def _solve(self, x: np.ndarray, faults: np.ndarray) -> None:
        before = faults.tolist()
        _iterate(self._space, self._limits, self._shared.side, x, faults)
        if faults.tolist() == before:
            return
        # Badly shaped cells can defeat the cycle. Those paths get a sparse direct solve instead.
        for lane in np.flatnonzero((faults == Fault.LINEAR_SOLVE) & (np.array(before) == Fault.NONE)):
            with contextlib.suppress(RuntimeError):  # singular, which only overflow can cause
                x[..., lane] = self._direct(int(lane))
                faults[lane] = Fault.NONE

    def noisy_step(self, u: np.ndarray, increments: np.ndarray, faults: np.ndarray, forcing: Forcing) -> None:
        for pack, state in enumerate(u):
            _assemble(*self._coefficients, state, self._space)
            _noisy_side(self._constants, state, increments[pack], forcing, pack, self._shared.side)
            self._solve(state, faults[pack])

    def relax(
        self, frozen: np.ndarray, u: np.ndarray, faults: np.ndarray, weights: np.ndarray, forcing: Forcing
    ) -> None:
        power = self._shared.power
        for pack, state in enumerate(u):
            _assemble(*self._coefficients, frozen[pack], self._space)
            for stage, weight in enumerate(weights):
                # The first power is solved for in place, and is the first guess for the next.
                _mass_side(self._constants, power if stage else state, forcing, pack, self._shared.side)
                self._solve(power if stage else state, faults[pack])
                if weight != 1 or stage:
                    _accumulate(stage == 0, weight, power, state)
