"""The coarser spaces for multigrid are found from the mesh alone.

Senior vertices come first, and a node is coarse unless a near neighbour already is. Every other node averages its
near coarse neighbours. On a refined mesh that is exactly the nested P1 hierarchy; on any other it is an algebraic
one. In flat cells only the short edges are near, so a thin film is first coarsened through its thickness.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sllb_hpc.lanes.compiler import kernel
from sllb_hpc.spaces.assembly import Assembly


class Coarsening(NamedTuple):
    """This is one coarse level of a multigrid hierarchy."""

    interpolation: sparse.csr_array  # to the next finer level
    vertices: np.ndarray  # of the mesh, at which the coarse nodes lie
    graph: sparse.csr_array


_NEAR = 3.5  # times a node's shortest edge


@kernel
def _choose(
    starts: np.ndarray, columns: np.ndarray, points: np.ndarray, order: np.ndarray, near: np.ndarray, coarse: np.ndarray
) -> None:
    """Mark the coarse nodes, and the entries of each row that lead to a near neighbour or to the node itself."""
    for node in order:
        shortest = np.inf
        coarse[node] = True
        for final in (False, True):  # the first pass finds the shortest edge. Lengths are squared
            for entry in range(starts[node], starts[node + 1]):
                length = 0.0
                for axis in range(points.shape[1]):
                    length += (points[node, axis] - points[columns[entry], axis]) ** 2
                if final:
                    near[entry] = length <= _NEAR**2 * shortest
                    coarse[node] &= not (near[entry] and columns[entry] != node and coarse[columns[entry]])
                elif length > 0:
                    shortest = min(shortest, length)


def coarsenings(assembly: Assembly, fewest_nodes: int) -> Iterator[Coarsening]:
    """Yield ever coarser levels of a P1 space, until one has at most `fewest_nodes`."""
    graph = assembly.graph
    vertices = np.arange(assembly.space.size)
    mesh = assembly.space.mesh
    assert mesh.seniority is not None
    while len(vertices) > fewest_nodes:
        order = np.argsort(-mesh.seniority[vertices], kind="stable")
        near = np.zeros(graph.nnz, dtype=bool)
        coarse = np.zeros(len(vertices), dtype=bool)
        _choose(
            graph.indptr.astype(np.int32), graph.indices.astype(np.int32), mesh.points[vertices], order, near, coarse
        )
        if coarse.all():  # every part of a mesh in many parts is down to one node
            return
        rows = np.repeat(np.arange(len(vertices), dtype=np.int32), np.diff(graph.indptr))
        parent = near & coarse[graph.indices] & (~coarse[rows] | (rows == graph.indices))
        rows = rows[parent]
        columns = (np.cumsum(coarse, dtype=np.int32) - 1)[graph.indices[parent]]
        interpolation = sparse.csr_array((1 / np.bincount(rows)[rows], (rows, columns)), (len(vertices), coarse.sum()))
        links = interpolation.astype(np.float32)
        graph = sparse.csr_array(links.T.tocsr() @ graph @ links)
        vertices = vertices[coarse]
        graph.sort_indices()
        graph.data[:] = 1
        yield Coarsening(interpolation, vertices, graph)
