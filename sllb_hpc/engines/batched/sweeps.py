"""This file plans the order in which the smoother visits a level's nodes.

Nodes that diffusion does not couple share a colour, and each colour follows the one before. On a square's mesh that is
the red-black order, which saves a quarter of the cycles. A colour follows as closely as it can, and so do the stages of
the smoother: the coarse correction, two sweeps, and the product with the matrix. So a cycle reads the matrix only once.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sllb_hpc.lanes.compiler import kernel

_WEAK = 0.05  # of a node's strongest coupling
_CHUNK = 24  # places that the first sweep takes in one round
_RUNS = 4  # of neighbours, for each place


@kernel
def _colour(starts: np.ndarray, columns: np.ndarray, colours: np.ndarray, taken: np.ndarray) -> None:
    """Give each node the first colour that no earlier neighbour has."""
    for node in range(len(colours)):
        for entry in range(starts[node], starts[node + 1]):
            if columns[entry] < node:
                taken[colours[columns[entry]]] = node
        colours[node] = 0
        while taken[colours[node]] == node:
            colours[node] += 1


def _row_maxima(matrix: sparse.csr_array, values: np.ndarray) -> np.ndarray:
    """Return the largest value in each row. Every row must have an entry."""
    return np.maximum.reduceat(values, matrix.indptr[:-1])


def sweep_order(stiffness: sparse.csr_array) -> np.ndarray:
    """Return the nodes in an order in which each comes after its strongly coupled neighbours of earlier colours."""
    nodes = stiffness.shape[0]
    stiffness = abs(stiffness) + sparse.eye_array(nodes, format="csr")
    rows = stiffness.tocoo().row
    coupling = stiffness.data * (rows != stiffness.indices)
    strong = stiffness.copy()
    is_strong = coupling >= _WEAK * _row_maxima(stiffness, coupling)[rows]
    strong.data = 1.0 * is_strong + (rows == stiffness.indices)
    strong.eliminate_zeros()
    colours = np.zeros(nodes, dtype=np.int64)
    turn = np.arange(nodes)
    _colour(strong.indptr.astype(np.int64), strong.indices.astype(np.int64), colours, np.full(nodes + 1, -1))
    for colour in range(1, colours.max() + 1):
        awaited = _row_maxima(strong, np.where(colours < colour, turn, 0)[strong.indices])
        turn = np.where(colours == colour, np.maximum(turn, awaited), turn)
    return np.lexsort((colours, turn))


class Sweeps(NamedTuple):
    """This is the order of the sweeps, in which a *place* is a position. Places and nodes run through all levels."""

    order: np.ndarray  # the node at each place
    # Each place has four runs of neighbours: the earlier and the later ones with a full block, and then those whose
    # block is a multiple of the identity. Opposite a right angle, an edge has neither diffusion nor precession.
    starts: np.ndarray
    columns: np.ndarray
    blocks: np.ndarray  # the stored block of each neighbour
    first_round: np.ndarray  # of each level
    rounds: np.ndarray  # (round, stage): the place that a stage starts from, and that its round before ends at


def _rounds(reach: np.ndarray, first: int, stop: int) -> np.ndarray:
    """Plan rounds in which a stage takes a place once the stage before has taken its neighbours, up to `reach`."""
    swept = np.r_[np.arange(first, stop, _CHUNK), stop]
    again = np.searchsorted(reach, swept, side="right")
    return np.c_[np.r_[first, reach[swept[1:] - 1]], swept, again, np.searchsorted(reach, again, side="right")]


def plan_sweeps(upper: sparse.csr_array, is_scalar: np.ndarray, order: np.ndarray, first_node: np.ndarray) -> Sweeps:
    """Plan the sweeps of all levels. `upper` has the number of each stored block, from 1."""
    above = sparse.triu(upper, 1)
    by_place = sparse.csr_array(above + above.T)[order][:, order]
    places = np.arange(len(order))
    blocks = by_place.data.astype(np.int64) - 1
    rows = np.repeat(places, np.diff(by_place.indptr))
    runs = _RUNS * rows + 2 * is_scalar[blocks] + (by_place.indices > rows)
    starts = np.r_[0, np.bincount(runs, minlength=_RUNS * len(order)).cumsum()]
    by_run = np.argsort(runs, kind="stable")
    np.maximum.at(places, rows, by_place.indices)
    reach = np.maximum.accumulate(places) + 1
    rounds = [_rounds(reach, first, stop) for first, stop in itertools.pairwise(first_node)]
    return Sweeps(
        order=order.astype(np.uint32),
        starts=starts.astype(np.uint32),
        columns=order[by_place.indices[by_run]].astype(np.uint32),
        blocks=blocks[by_run].astype(np.uint32),
        first_round=np.cumsum([0, *map(len, rounds)]),
        rounds=np.concatenate(rounds).astype(np.uint32),
    )
