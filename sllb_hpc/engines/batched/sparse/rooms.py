"""A room holds the plan and the memory of one method of solving, which all step sizes on a mesh can share."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from sllb_hpc.engines.batched.hierarchy import ROUNDING, band_order, build_hierarchy, compressed, padded_diagonal
from sllb_hpc.engines.batched.multigrid import empty_system
from sllb_hpc.engines.batched.sparse.direct import Direct
from sllb_hpc.engines.batched.sparse.factors import Factors
from sllb_hpc.engines.batched.sparse.iterative import WORK_VECTORS, Iterative
from sllb_hpc.engines.batched.sparse.layout import (
    Ordered,
    Pivots,
    block_rows,
    minimum_degree_factors,
    plan_elimination,
    with_fill,
    without_fill,
)
from sllb_hpc.engines.batched.sparse.preconditioners import Approximation, Isotropic, Multigrid, Precessing
from sllb_hpc.engines.batched.sparse.system import System
from sllb_hpc.lanes.layout import WIDTH, zeros
from sllb_hpc.spaces.assembly import Assembly, cross_blocks
from sllb_hpc.spaces.coarsening import Coarsening

type Method = Direct | Iterative

_GAIN_IN_SINGLE = 3e-6
_ENTRIES_AT_ONCE = 2**18


def row_weights(graph: sparse.csr_array, blocks: np.ndarray) -> np.ndarray:
    """Return one over each equation's sum of magnitudes, as (row, 3), for one lane's blocks."""
    fields = blocks.shape[1]
    sizes = np.abs(blocks).reshape(-1, fields, fields, 3, 3).sum(axis=(2, 4))
    sums = np.add.reduceat(sizes, graph.indptr[:-1]).reshape(-1, 3)
    is_usable = np.isfinite(sums) & (sums > 0)
    return 1 / np.where(is_usable, sums, np.median(sums[is_usable]) if is_usable.any() else 1)


def is_precessing(assembly: Assembly, blocks: np.ndarray) -> bool:
    """Say whether one lane's blocks are v ↦ a v + b × v, and the same on both sides of the diagonal."""
    if blocks.shape[1] > 1:
        return False
    stored, pairs = assembly.symmetric_pairs()
    upper = blocks[stored, 0, 0]
    rebuilt = cross_blocks(upper[:, [7, 2, 3]], upper[:, 0]).reshape(-1, 9)[pairs]
    weights = row_weights(assembly.graph, blocks).max(axis=1)[assembly.rows, None]
    return bool((weights * np.abs(rebuilt - blocks[:, 0, 0])).max() < ROUNDING)


def _factors(graph: sparse.csr_array, ordered: Ordered, pivots: Pivots, dtype: type) -> Factors:
    plan = plan_elimination(graph, ordered, pivots)
    return Factors(plan, zeros(len(plan.columns), 9, dtype=dtype), np.zeros(len(plan.equations), np.uint32))


def _galerkin(fine: sparse.csr_array, coarser: Coarsening) -> sparse.csr_array:
    """Return the weights of the product Pᵀ A P, as (coarse entry, fine entry)."""
    entries = fine.tocoo()
    numbered = coarser.graph.astype(np.int32)
    numbered.data[:] = np.arange(numbered.nnz)
    parts = []
    for first in range(0, fine.nnz, _ENTRIES_AT_ONCE):
        run = slice(first, first + _ENTRIES_AT_ONCE)
        left = coarser.interpolation[entries.row[run]].tocoo()
        right = coarser.interpolation[entries.col[run][left.row]].tocoo()
        places = numbered[left.col[right.row], right.col], left.row[right.row]
        parts.append(sparse.csr_array((left.data[right.row] * right.data, places), (numbered.nnz, left.shape[0])))
    return sparse.hstack(parts, format="csr")


class Room(ABC):
    """This is the base of the rooms. It holds the matrix that a step is assembled into."""

    def __init__(self, graph: sparse.csr_array, fields: int, entries: int = 0) -> None:
        self._graph = graph
        self._size = fields * graph.shape[0]
        self._rows = block_rows(graph, fields)
        self._blocks = zeros(entries or graph.nnz, fields, fields, 9)

    def _system(self, blocks: np.ndarray) -> System:
        return System(self._rows, self._blocks, row_weights(self._graph, blocks))

    @abstractmethod
    def method(self, blocks: np.ndarray, tolerance: float) -> Method:
        """Return the method for matrices like this one, which is one lane's blocks (entry, equation, field, 9)."""


class DirectRoom(Room):
    """This is the room of a complete factorisation."""

    def __init__(self, graph: sparse.csr_array, ordered: Ordered, pivots: Pivots) -> None:
        super().__init__(graph, len(pivots.fields), ordered.factors.nnz)
        self._factors = _factors(graph, ordered, pivots, np.float64)
        self._work = zeros(2, self._size, 3)

    def method(self, blocks: np.ndarray, tolerance: float) -> Direct:
        return Direct(self._system(blocks), self._factors, self._work)

    def in_place(self, method: Direct) -> Direct:
        """Return the same method in half the memory, with the fill of the factors after the matrix's own blocks."""
        plan = self._factors.plan
        is_fill = plan.blocks < 0
        slots = np.where(is_fill, len(self._rows.blocks) + np.cumsum(is_fill) - 1, plan.blocks).astype(np.uint32)
        factors = self._factors._replace(plan=plan._replace(slots=slots), blocks=self._blocks.reshape(-1, 9, WIDTH))
        return method._replace(factors=factors, is_in_place=True)


class IterativeRoom(Room):
    """This is the base of the rooms of iterative methods."""

    def _make_vectors(self, rows: int, dtype: type) -> None:
        self._is_single = dtype is np.float32
        self._vectors = zeros(self._size, 3), zeros(WORK_VECTORS, rows, 3, dtype=dtype)

    @abstractmethod
    def _approximation(self, system: System, scaled_blocks: np.ndarray) -> Approximation: ...

    def method(self, blocks: np.ndarray, tolerance: float) -> Iterative:
        system = self._system(blocks)
        scale = float(np.median(system.weights)) if self._is_single else 1.0
        gain = _GAIN_IN_SINGLE if self._is_single else 0.0
        approximation = self._approximation(system, scale * blocks)
        return Iterative(system, approximation, scale, gain, *self._vectors, tolerance, np.zeros(1, np.int64))


class MultigridRoom(IterativeRoom):
    """This is the room of a multigrid in some precision. Its last level is factorised completely, or by ILU(0)."""

    def __init__(
        self, graph: sparse.csr_array, coarser: list[Coarsening], pivots: Pivots, dtype: type, *, is_complete: bool
    ) -> None:
        fields = len(pivots.fields)
        graphs = [graph, *(level.graph for level in coarser)]
        self._levels = sparse.csr_array(sparse.block_diag(graphs, format="csr"))
        self._levels.sort_indices()
        is_copy = dtype is not np.float64
        super().__init__(graph, fields, 0 if is_copy else self._levels.nnz)
        self._make_vectors(fields * self._levels.shape[0], dtype)
        blocks = zeros(self._levels.nnz, fields, fields, 9, dtype=dtype) if is_copy else self._blocks
        self._galerkin = [_galerkin(fine, level) for fine, level in zip(graphs, coarser, strict=False)]

        orders = [without_fill(level, np.argsort(band_order(level)[0])) for level in graphs]
        if is_complete:
            orders[-1] = with_fill(graphs[-1])
        first_node = np.cumsum([0, *(level.shape[0] for level in graphs)])
        nodes = np.concatenate([first + order.nodes for first, order in zip(first_node, orders, strict=False)])
        ordered = Ordered(nodes, sparse.block_diag([order.factors for order in orders], format="csr"))
        interpolations = [sparse.kron(level.interpolation, sparse.eye_array(fields)) for level in coarser]
        galerkin = [sparse.kron(weights, sparse.eye_array(fields**2)) for weights in self._galerkin]
        self._grid = Multigrid(
            levels=System(block_rows(self._levels, fields), blocks, np.zeros((0, 3))),
            is_copy=is_copy,
            factors=_factors(self._levels, ordered, pivots, dtype),
            first_row=fields * first_node,
            parents=padded_diagonal(interpolations, 0, self._size, dtype),
            children=padded_diagonal([matrix.T for matrix in interpolations], self._size, 0, dtype),
            galerkin=padded_diagonal(galerkin, fields**2 * graph.nnz, 0, dtype),
        )

    def _approximation(self, system: System, scaled_blocks: np.ndarray) -> Multigrid:
        by_level = [scaled_blocks.reshape(len(scaled_blocks), -1)]
        for weights in self._galerkin:
            by_level.append(weights @ by_level[-1])
        weights = row_weights(self._levels, np.concatenate(by_level).reshape(-1, *scaled_blocks.shape[1:]))
        levels = self._grid.levels
        return self._grid._replace(levels=levels._replace(weights=weights.astype(levels.blocks.dtype)))


class PrecessingRoom(IterativeRoom):
    """This is the room of the semi-implicit scheme's multigrid, in single precision."""

    def __init__(self, assembly: Assembly) -> None:
        super().__init__(assembly.graph, 1)
        grid = build_hierarchy(assembly, has_obtuse_angles=True)  # since any edge may turn, as one with noise does
        self._make_vectors(grid.first_node[-1], np.float32)
        entries = np.flatnonzero(assembly.rows <= assembly.columns).astype(np.uint32)
        self._precessing = Precessing(empty_system(grid, np.float32), entries)

    def _approximation(self, system: System, scaled_blocks: np.ndarray) -> Precessing:
        return self._precessing


class IsotropicRoom(IterativeRoom):
    """This is the room of the iteration with one factorisation for all. Each step size has its own factors."""

    def __init__(self, graph: sparse.csr_array, fields: int) -> None:
        super().__init__(graph, fields)
        self._make_vectors(self._size, np.float64)

    def _approximation(self, system: System, scaled_blocks: np.ndarray) -> Isotropic:
        """Return the factors, or raise a RuntimeError if the isotropic part is singular."""
        traces = scaled_blocks[..., ::4].mean(axis=-1)
        lu = minimum_degree_factors(sparse.bsr_array((traces, self._graph.indices, self._graph.indptr)))
        return Isotropic(
            levels=system,
            lower=compressed(sparse.tril(lu.L, -1)),
            upper=compressed(sparse.triu(lu.U, 1)),
            inverse_pivots=1 / lu.U.diagonal(),
            equations=np.argsort(lu.perm_r).astype(np.uint32),
            unknowns=np.argsort(lu.perm_c).astype(np.uint32),
        )
