"""Multigrid levels, built once for a mesh and shared by all paths.

Coarse nodes are a maximal independent set, senior vertices first, and every other node averages its
coarse neighbours. On a refined mesh that is exactly the nested P1 hierarchy; on any other it is an
algebraic one. Blocks (i, j) and (j, i) of the scheme's matrix are equal, so only one is stored.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from sllb_hpc.lanes.compiler import kernel

DIRECT_NODES = 130  # up to here the banded factorisation beats multigrid
_COARSEST_NODES = 30


class Rows(NamedTuple):
    """A CSR matrix."""

    starts: np.ndarray
    columns: np.ndarray
    values: np.ndarray


class Hierarchy(NamedTuple):
    """Nodes and stored blocks are numbered through all levels, the finest first."""

    first_node: np.ndarray  # of each level, and the total
    upper: Rows  # a row's stored blocks, its diagonal first; the entry's index is the block's
    lower: Rows  # values are the indices of the stored blocks
    parents: Rows  # interpolation weights
    galerkin: Rows  # each coarse block as a combination of finer ones
    band_order: np.ndarray  # the position of each coarsest node in the banded factorisation
    bandwidth: int


@kernel
def _mark_independent(starts: np.ndarray, columns: np.ndarray, order: np.ndarray, state: np.ndarray) -> None:
    for node in order:
        if state[node] == 0:
            for entry in range(starts[node], starts[node + 1]):
                state[columns[entry]] = -1
            state[node] = 1


def _interpolation(graph: sparse.csr_array, seniority: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    state = np.zeros(graph.shape[0], dtype=np.int64)
    order = np.argsort(-seniority, kind="stable")
    _mark_independent(graph.indptr.astype(np.int64), graph.indices.astype(np.int64), order, state)
    coarse = np.flatnonzero(state == 1)
    neighbours = sparse.csr_array(graph[:, coarse] > 0, dtype=float)
    return sparse.diags_array(1 / neighbours.sum(axis=1)) @ neighbours, coarse


def numbered_blocks(graph: sparse.csr_array) -> sparse.csr_array:
    """The upper triangle, with each entry's index plus one as its value."""
    upper = sparse.triu(graph, format="csr")
    upper.sort_indices()
    upper.data = np.arange(1.0, upper.nnz + 1)
    return upper


def _galerkin(fine: sparse.csr_array, interpolation: sparse.csr_array, coarse: sparse.csr_array) -> sparse.csr_array:
    """The weights in Pᵀ A P, as (coarse block, fine block)."""
    whole = (fine + sparse.triu(fine, 1).T).tocoo()
    left = interpolation[whole.row].tocoo()
    right = interpolation[whole.col[left.row]].tocoo()
    first, second = left.col[right.row], right.col
    kept = first <= second
    weights, source = left.data[right.row] * right.data, whole.data[left.row[right.row]]
    indices = (coarse[first[kept], second[kept]].astype(int) - 1, source[kept].astype(int) - 1)
    return sparse.csr_array((weights[kept], indices), (coarse.nnz, fine.nnz))


def _rows(matrix: sparse.sparray, value_type: type = np.float64) -> Rows:
    matrix = sparse.csr_array(matrix)
    matrix.sort_indices()
    return Rows(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data.astype(value_type))


def _padded_diagonal(parts: list[sparse.csr_array], rows: int, columns: int) -> Rows:
    """The parts along a diagonal that starts `rows` down and `columns` in."""
    return _rows(sparse.block_diag([sparse.csr_array((rows, columns)), *parts]))


def build_hierarchy(graph: sparse.csr_array, seniority: np.ndarray) -> Hierarchy:
    graphs, interpolations = [graph], list[sparse.csr_array]()
    while graphs[-1].shape[0] > (_COARSEST_NODES if interpolations else DIRECT_NODES):
        interpolation, kept = _interpolation(graphs[-1], seniority)
        if len(kept) == len(seniority):  # every part of a mesh in many parts is down to one node
            break
        seniority = seniority[kept]
        interpolations.append(interpolation)
        graphs.append(sparse.csr_array(interpolation.T @ graphs[-1] @ interpolation))
    uppers = [numbered_blocks(level) for level in graphs]
    galerkin = [_galerkin(*triple) for triple in zip(uppers, interpolations, uppers[1:], strict=False)]
    upper = numbered_blocks(sparse.block_diag(uppers))
    lower = _rows(sparse.triu(upper, 1).T, np.uint32)
    coarsest = graphs[-1].tocoo()
    orders = (np.arange(coarsest.shape[0]), np.argsort(reverse_cuthill_mckee(graphs[-1], symmetric_mode=True)))
    widths = [int(np.abs(order[coarsest.row] - order[coarsest.col]).max()) for order in orders]
    return Hierarchy(
        first_node=np.cumsum([0, *(level.shape[0] for level in graphs)]),
        upper=_rows(upper, np.uint32),
        lower=lower._replace(values=lower.values - np.uint32(1)),
        parents=_padded_diagonal(interpolations, 0, graph.shape[0]),
        galerkin=_padded_diagonal(galerkin, uppers[0].nnz, 0),
        band_order=orders[np.argmin(widths)],
        bandwidth=min(widths),
    )
