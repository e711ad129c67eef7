"""The levels of the multigrid are kept as flat arrays, which are built once for a mesh and shared by all paths.

Blocks (i, j) and (j, i) of the scheme's matrix are equal, so only one is stored.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from sllb_hpc.engines.batched.sweeps import Sweeps, plan_sweeps, sweep_order
from sllb_hpc.spaces.assembly import Assembly
from sllb_hpc.spaces.coarsening import coarsenings

ROUNDING = 1e-13  # of a stiffness that is zero, relative to its neighbours
_DIRECT_NODES = 130  # up to here the banded factorisation beats multigrid
COARSEST_NODES = 30
_ENTRIES_AT_ONCE = 2**18


class Rows(NamedTuple):
    """This is a sparse matrix in compressed rows."""

    starts: np.ndarray
    columns: np.ndarray
    values: np.ndarray


class Hierarchy(NamedTuple):
    """These are the levels of a multigrid. Nodes and stored blocks are numbered through all, the finest first."""

    first_node: np.ndarray  # of each level, and the total
    upper: Rows  # a row's stored blocks, its diagonal first; the entry's index is the block's
    sweeps: Sweeps
    parents: Rows  # interpolation weights
    children: Rows  # their transpose
    galerkin: Rows  # each coarse block as a combination of finer ones
    band_order: np.ndarray  # the position of each coarsest node in the banded factorisation
    bandwidth: int


def numbered_blocks(graph: sparse.csr_array) -> sparse.csr_array:
    """Return the graph's upper triangle, with each entry's index plus one as its value."""
    upper = sparse.triu(graph, format="csr")
    upper.sort_indices()
    upper.data = np.arange(1.0, upper.nnz + 1)
    return upper


def _galerkin(fine: sparse.csr_array, interpolation: sparse.csr_array, coarse: sparse.csr_array) -> sparse.csr_array:
    """Return the weights of the Galerkin product Pᵀ A P, as (coarse block, fine block)."""
    whole = (fine + sparse.triu(fine, 1).T).tocoo()
    chunks = []
    for start in range(0, whole.nnz, _ENTRIES_AT_ONCE):
        chunk = slice(start, start + _ENTRIES_AT_ONCE)
        left = interpolation[whole.row[chunk]].tocoo()
        right = interpolation[whole.col[chunk][left.row]].tocoo()
        coarse_rows = left.col[right.row]
        coarse_columns = right.col
        is_stored = coarse_rows <= coarse_columns
        weights = left.data[right.row] * right.data
        # The matrices hold each block's number plus one.
        fine_blocks = whole.data[chunk][left.row[right.row]][is_stored].astype(np.int32) - 1
        coarse_blocks = coarse[coarse_rows[is_stored], coarse_columns[is_stored]].astype(np.int32) - 1
        chunks.append((weights[is_stored], coarse_blocks, fine_blocks))
    weights, *indices = map(np.concatenate, zip(*chunks, strict=True))
    return sparse.csr_array((weights, indices), (coarse.nnz, fine.nnz))


def compressed(matrix: sparse.sparray, value_type: type = np.float64) -> Rows:
    matrix = sparse.csr_array(matrix)
    matrix.sort_indices()
    return Rows(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data.astype(value_type))


def padded_diagonal(parts: list[sparse.csr_array], rows: int, columns: int, value_type: type = np.float64) -> Rows:
    """Put the parts along a diagonal that starts `rows` down and `columns` in."""
    return compressed(sparse.block_diag([sparse.csr_array((rows, columns)), *parts]), value_type)


def _needs_multigrid(assembly: Assembly) -> bool:
    return assembly.space.mesh.dimension > 1 and assembly.space.size > _DIRECT_NODES


def _without_stiffness(stiffness: sparse.csr_array, upper: sparse.csr_array) -> np.ndarray:
    """Say for each stored block whether its stiffness is zero up to rounding."""
    rows = np.repeat(np.arange(upper.shape[0]), np.diff(upper.indptr))
    return np.abs(stiffness[rows, upper.indices]) <= ROUNDING * stiffness.diagonal()[rows]


def band_order(graph: sparse.csr_array) -> tuple[np.ndarray, int]:
    """Return the nodes' positions and the bandwidth, in their own order or in Cuthill and McKee's if that is better."""
    entries = graph.tocoo()
    orders = (np.arange(graph.shape[0]), np.argsort(reverse_cuthill_mckee(graph, symmetric_mode=True)))
    widths = [int(np.abs(order[entries.row] - order[entries.col]).max()) for order in orders]
    return orders[np.argmin(widths)], min(widths)


def build_hierarchy(assembly: Assembly, *, has_obtuse_angles: bool) -> Hierarchy:
    """Build the levels. With obtuse angles, an edge's stiffness can cancel while its precession does not."""
    graph = assembly.graph
    coarser = list(coarsenings(assembly, COARSEST_NODES)) if _needs_multigrid(assembly) else []
    graphs = [graph, *(level.graph for level in coarser)]
    interpolations = [level.interpolation for level in coarser]
    uppers = [numbered_blocks(level) for level in graphs]
    galerkin = [_galerkin(*triple) for triple in zip(uppers, interpolations, uppers[1:], strict=False)]
    upper = numbered_blocks(sparse.block_diag(uppers))
    first_node = np.cumsum([0, *(level.shape[0] for level in graphs)])

    stiffnesses = [assembly.matrix(assembly.stiffness)]
    for interpolation in interpolations:
        stiffnesses.append(sparse.csr_array(interpolation.T @ stiffnesses[-1] @ interpolation))
    is_scalar = np.concatenate(list(map(_without_stiffness, stiffnesses, uppers))) & (not has_obtuse_angles)
    orders = [first + sweep_order(stiffness) for first, stiffness in zip(first_node, stiffnesses, strict=False)]
    positions, bandwidth = band_order(graphs[-1])
    restrictions = [interpolation.T for interpolation in interpolations]
    return Hierarchy(
        first_node=first_node,
        upper=compressed(upper, np.uint32),
        sweeps=plan_sweeps(upper, is_scalar, np.concatenate(orders), first_node),
        parents=padded_diagonal(interpolations, 0, graph.shape[0], np.float32),
        children=padded_diagonal(restrictions, graph.shape[0], 0, np.float32),
        galerkin=padded_diagonal(galerkin, uppers[0].nnz, 0),
        band_order=positions,
        bandwidth=bandwidth,
    )
