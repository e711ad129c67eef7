"""A plane cuts a mesh of tetrahedra into triangles, on which a P1 field is exactly P1 again."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

# The cut edges of each triangle of the section, by how many corners lie below the plane. Those come first.
_SECTIONS = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}


class Slice(NamedTuple):
    """A slice is the mesh of triangles that a plane cuts from a mesh of tetrahedra."""

    points: np.ndarray  # (point, 2)
    triangles: np.ndarray
    sampling: sparse.csr_array  # from values at the solid's vertices to those at the points
    level: float


def middle_slice(points: np.ndarray, cells: np.ndarray, axis: int) -> Slice:
    heights = points[:, axis]
    # A solid in several parts may have nothing in the middle. Then the plane goes through the nearest cell.
    low = heights[cells].min(axis=1)
    high = heights[cells].max(axis=1)
    middle = (heights.min() + heights.max()) / 2
    nearest = np.argmin(np.maximum(low - middle, middle - high))
    level = middle if ((low < middle) & (middle <= high)).any() else (low[nearest] + high[nearest]) / 2
    ordered = np.take_along_axis(cells, np.argsort(heights[cells], axis=1), axis=1)
    below = (heights[ordered] < level).sum(axis=1)
    edges = np.concatenate([ordered[below == count][:, cut].reshape(-1, 2) for count, cut in _SECTIONS.items()])
    edges, numbers = np.unique(edges, axis=0, return_inverse=True)
    share = (level - heights[edges[:, 0]]) / np.diff(heights[edges])[:, 0]
    entries = (np.c_[1 - share, share].ravel(), (np.repeat(np.arange(len(edges)), 2), edges.ravel()))
    sampling = sparse.csr_array(entries, (len(edges), len(points)))
    return Slice(sampling @ np.delete(points, axis, axis=1), numbers.reshape(-1, 3), sampling, float(level))
