"""This finds cells that overlap, by the separating axis theorem.

Where neighbours lie on opposite sides of every inner facet, any overlap reaches a cell at the boundary. So only
those cells are tested against the others.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from sllb_hpc.spaces.mesh import Mesh

_TOUCHING = 1e-4  # of a cell's width, for files that keep only a few digits
_CELLS_AT_ONCE = 200


def _folded(mesh: Mesh) -> np.ndarray:
    """Return the cells with a facet that has two cells on one side."""
    _, uses, facets = mesh.facet_uses
    normals = mesh.gradients / np.linalg.norm(mesh.gradients, axis=2, keepdims=True)
    total = np.zeros((len(uses), mesh.dimension))
    np.add.at(total, facets, normals)
    return np.flatnonzero(((uses > 2) | (np.linalg.norm(total, axis=1) > 1.5))[facets].any(axis=1))


def _near_pairs(mesh: Mesh, first: np.ndarray, second: np.ndarray) -> Iterator[np.ndarray]:
    """Yield every pair of these cells that could touch and whose second cell is no larger."""
    centres = mesh.corners.mean(axis=1)
    radii = np.linalg.norm(mesh.corners - centres[:, None], axis=2).max(axis=1)
    tree = KDTree(centres[second])
    for part in np.array_split(first, 1 + len(first) // _CELLS_AT_ONCE):
        near = tree.query_ball_point(centres[part], 2 * radii[part])
        pairs = np.stack(
            [np.repeat(part, [len(neighbours) for neighbours in near]), second[np.concatenate(near).astype(int)]],
            axis=1,
        )
        yield pairs[pairs[:, 0] != pairs[:, 1]]


def _unseparated(mesh: Mesh, pairs: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Return the pairs whose shadows overlap along each of their axes, which are (pair, axis, dimension)."""
    corners = mesh.corners[pairs] - mesh.corners[pairs[:, :1], :1]
    shadows = np.einsum("pscd,pad->pasc", corners, axes)
    low = shadows.min(axis=3)
    high = shadows.max(axis=3)
    apart = high.min(axis=2) - low.max(axis=2) < _TOUCHING * (high - low).min(axis=2)
    return pairs[~apart.any(axis=1)]


def _overlapping(mesh: Mesh, pairs: np.ndarray) -> np.ndarray:
    """Return the pairs that overlap. Others are separated along a facet's normal, or one to an edge of each."""
    pairs = _unseparated(mesh, pairs, np.concatenate([mesh.gradients[pairs[:, side]] for side in (0, 1)], axis=1))
    if mesh.dimension < 3:
        return pairs
    ends = np.transpose(list(itertools.combinations(range(4), 2)))
    edges = mesh.corners[pairs][:, :, ends[0]] - mesh.corners[pairs][:, :, ends[1]]
    return _unseparated(mesh, pairs, np.cross(edges[:, 0, :, None], edges[:, 1, None]).reshape(-1, 36, 3))


def overlapping_cell(mesh: Mesh) -> int | None:
    folded = _folded(mesh)
    if folded.size:
        return int(folded[0])
    _, uses, facets = mesh.facet_uses
    outer = np.flatnonzero((uses[facets] == 1).any(axis=1))
    all_cells = np.arange(len(mesh.cells))
    for pairs in itertools.chain(_near_pairs(mesh, outer, all_cells), _near_pairs(mesh, all_cells, outer)):
        overlapping = _overlapping(mesh, pairs)
        if overlapping.size:
            return int(overlapping[0, 0])
    return None
