"""Coarser spaces for multigrid, from the mesh graph alone.

Coarse nodes are a maximal independent set, senior vertices first, and every other node averages its coarse
neighbours. On a refined mesh that is exactly the nested P1 hierarchy; on any other it is an algebraic one.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sllb_hpc.lanes.compiler import kernel
from sllb_hpc.spaces.assembly import Assembly


class Coarsening(NamedTuple):
    interpolation: sparse.csr_array  # to the next finer level
    vertices: np.ndarray  # of the mesh, at which the coarse nodes lie
    graph: sparse.csr_array


@kernel
def _mark_independent(starts: np.ndarray, columns: np.ndarray, order: np.ndarray, state: np.ndarray) -> None:
    for node in order:
        if state[node] == 0:
            for entry in range(starts[node], starts[node + 1]):
                state[columns[entry]] = -1
            state[node] = 1


def coarsenings(assembly: Assembly, fewest_nodes: int) -> Iterator[Coarsening]:
    """Ever coarser levels of a P1 space, until one has at most `fewest_nodes`."""
    graph, vertices, seniority = assembly.graph, np.arange(assembly.space.size), assembly.space.mesh.seniority
    assert seniority is not None
    while len(vertices) > fewest_nodes:
        state, order = np.zeros(len(vertices), dtype=np.int64), np.argsort(-seniority[vertices], kind="stable")
        _mark_independent(graph.indptr.astype(np.int64), graph.indices.astype(np.int64), order, state)
        if (state == 1).all():  # every part of a mesh in many parts is down to one node
            return
        neighbours = sparse.csr_array(graph[:, state == 1] > 0, dtype=float)
        interpolation = sparse.diags_array(1 / neighbours.sum(axis=1)) @ neighbours
        graph, vertices = sparse.csr_array(interpolation.T @ graph @ interpolation), vertices[state == 1]
        graph.sort_indices()
        yield Coarsening(interpolation, vertices, graph)
