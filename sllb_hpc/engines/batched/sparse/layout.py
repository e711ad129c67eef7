"""These functions plan, once for all paths and steps, where a matrix and its factors keep their blocks.

Each node has some fields of three components. A matrix is an array (entry, equation, field, 9, lane) over the entries
of its nodes' graph, and a vector is (node, field, 3, lane). A *row* is one equation at one node.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

_SAMPLED_NODES = 24


class BlockRows(NamedTuple):
    """These are a matrix's blocks in compressed rows."""

    starts: np.ndarray
    columns: np.ndarray
    blocks: np.ndarray  # where each entry's block is kept


class Pivots(NamedTuple):
    """At each node, these equations are solved one after the other for these fields."""

    equations: tuple[int, ...]
    fields: tuple[int, ...]


class Elimination(NamedTuple):
    """This is the plan of a block LU factorisation, whose rows and columns are in the order of their elimination."""

    starts: np.ndarray
    diagonals: np.ndarray  # the entry of each row's pivot
    columns: np.ndarray
    blocks: np.ndarray  # the matrix's block for each entry, or −1 where the factors fill in
    equations: np.ndarray  # the matrix's row for each of these
    unknowns: np.ndarray  # the matrix's column for each entry
    slots: np.ndarray  # where the factors keep each entry: in the order in which a substitution reads them


class Ordered(NamedTuple):
    """These are the nodes in the order of their elimination, with the graph of the factors in that order."""

    nodes: np.ndarray
    factors: sparse.csr_array

    @property
    def products(self) -> float:
        """Return the number of products of two nodes' blocks that a complete factorisation takes."""
        return float(np.sum(np.diff(sparse.triu(self.factors, format="csr").indptr).astype(float) ** 2))


def _numbered(graph: sparse.csr_array, fields: int) -> sparse.csr_array:
    """Return the matrix of rows whose values are the numbers of their blocks, from 1."""
    numbers = np.arange(1, graph.nnz * fields**2 + 1, dtype=np.int32).reshape(-1, fields, fields)
    size = fields * graph.shape[0]
    return sparse.bsr_array((numbers, graph.indices, graph.indptr), (size, size)).tocsr()


def block_rows(graph: sparse.csr_array, fields: int) -> BlockRows:
    numbered = _numbered(graph, fields)
    return BlockRows(*(part.astype(np.uint32) for part in (numbered.indptr, numbered.indices, numbered.data - 1)))


def minimum_degree_factors(matrix: sparse.sparray) -> SuperLU:
    """Factorise a matrix of a symmetric pattern, with the pivots on its diagonal as far as they are not zero."""
    return splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


def with_fill(graph: sparse.csr_array) -> Ordered:
    """Order a complete factorisation by minimum degree. SuperLU finds its fill, on a matrix where nothing cancels."""
    links = sparse.csc_array((-np.ones(graph.nnz), graph.indices, graph.indptr), graph.shape)
    laplacian = links + sparse.diags_array(np.diff(graph.indptr) + 1e-9)
    factors = minimum_degree_factors(laplacian)
    lower = sparse.csr_array(factors.L).astype(bool)
    return Ordered(np.argsort(factors.perm_c), sparse.csr_array(lower + lower.T))


def without_fill(graph: sparse.csr_array, nodes: np.ndarray) -> Ordered:
    """Order an incomplete factorisation, ILU(0), which keeps only the matrix's own entries."""
    return Ordered(nodes, graph[nodes][:, nodes].astype(bool))


def plan_elimination(graph: sparse.csr_array, ordered: Ordered, pivots: Pivots) -> Elimination:
    fields = len(pivots.fields)
    equations = (fields * ordered.nodes[:, None] + pivots.equations).ravel()
    unknowns = (fields * ordered.nodes[:, None] + pivots.fields).ravel()
    room = sparse.kron(ordered.factors, np.ones((fields, fields), np.int32), format="csr")
    entries = sparse.csr_array(_numbered(graph, fields)[equations][:, unknowns] + room)
    entries.sort_indices()
    rows = np.repeat(np.arange(len(equations)), np.diff(entries.indptr))
    is_upper = entries.indices > rows
    as_read = np.r_[np.flatnonzero(~is_upper), np.flatnonzero(is_upper)[::-1]]
    return Elimination(
        starts=entries.indptr.astype(np.uint32),
        diagonals=np.flatnonzero(rows == entries.indices).astype(np.uint32),
        columns=entries.indices.astype(np.uint32),
        blocks=(entries.data - 2).astype(np.int32),
        equations=equations.astype(np.uint32),
        unknowns=unknowns[entries.indices].astype(np.uint32),
        slots=np.argsort(as_read).astype(np.uint32),
    )


def choose_pivots(diagonal: np.ndarray) -> Pivots:
    """Pair equations with fields by complete pivoting, on the nodes' own blocks (node, equation, field, 3, 3).

    The lanes cannot exchange rows each in its own way. So one order serves all, which a multiplier's zero block needs.
    """
    blocks = np.nan_to_num(diagonal[:: max(1, len(diagonal) // _SAMPLED_NODES)], posinf=0, neginf=0)
    equations: list[int] = []
    fields: list[int] = []
    for _ in range(blocks.shape[1]):
        least = np.linalg.svd(blocks, compute_uv=False)[..., -1].min(axis=0)
        least[equations] = least[:, fields] = -1
        equation, field = map(int, np.unravel_index(least.argmax(), least.shape))
        equations.append(equation)
        fields.append(field)
        multipliers = blocks[:, :, field] @ np.linalg.pinv(blocks[:, equation, field])[:, None]
        blocks = blocks - multipliers[:, :, None] @ blocks[:, None, equation]
    return Pivots(tuple(equations), tuple(fields))


def scalar_matrix(graph: sparse.csr_array, blocks: np.ndarray) -> sparse.csr_array:
    """Return one lane's matrix for SciPy, from its blocks (entry, equation, field, 9)."""
    entries, fields, _, _ = blocks.shape
    by_node = blocks.reshape(entries, fields, fields, 3, 3).swapaxes(2, 3).reshape(entries, 3 * fields, 3 * fields)
    size = 3 * fields * graph.shape[0]
    return sparse.bsr_array((by_node, graph.indices, graph.indptr), (size, size)).tocsr()
