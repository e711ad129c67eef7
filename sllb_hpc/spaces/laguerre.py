"""A Laguerre tessellation cuts a rectangle into convex cells, here of given areas.

For seeds s and weights w, cell i is {x : |x − s_i|² − w_i is least}. The weights are found from the areas.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial import ConvexHull

from sllb_hpc.lanes.compiler import kernel

_ROUNDS = 5
_ROUGHLY = 1e-2  # of each area, before its seed is moved
_EXACTLY = 1e-9  # and at the end
_MOST_HALVINGS = 40  # of Newton's step
_MOST_ITERATIONS = 500
_WALL = -1


class Tessellation(NamedTuple):
    """This is a Laguerre tessellation of a rectangle, as the polygons of its cells and their neighbours."""

    corners: np.ndarray  # (cell, corner, 2), anticlockwise. A cell with fewer than the most repeats its last
    neighbours: np.ndarray  # (cell, corner): across the edge that begins there, or negative

    def _triangles(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the areas of the fan of triangles about each cell's first corner, and their centroids from there."""
        here = self.corners - self.corners[:, :1]
        following = np.roll(here, -1, axis=1)
        return (here[..., 0] * following[..., 1] - here[..., 1] * following[..., 0]) / 2, (here + following) / 3

    @property
    def areas(self) -> np.ndarray:
        areas, _ = self._triangles()
        return areas.sum(axis=1)

    @property
    def centroids(self) -> np.ndarray:
        areas, centres = self._triangles()
        return self.corners[:, 0] + np.einsum("ct,ctd->cd", areas, centres) / areas.sum(axis=1, keepdims=True)

    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the pairs of cells that share an edge, and the edges' lengths."""
        lengths = np.linalg.norm(np.roll(self.corners, -1, axis=1) - self.corners, axis=2)
        cells, places = np.nonzero(self.neighbours > np.arange(len(lengths))[:, None])
        return np.c_[cells, self.neighbours[cells, places]], lengths[cells, places]


@kernel
def _clip(
    seeds: np.ndarray, weights: np.ndarray, starts: np.ndarray, rivals: np.ndarray, out: np.ndarray, spare: np.ndarray
) -> int:
    """Clip each cell by its rivals, as Sutherland and Hodgman do, and return the most corners that one has.

    Each entry of `out` starts as the rectangle, in rows of x, y and neighbour.
    """
    most = 0
    for cell in range(len(seeds)):
        polygon = out[cell]
        count = 4 * (starts[cell + 1] > starts[cell])  # of its corners. A seed without rivals has no cell
        for other in rivals[starts[cell] : starts[cell + 1]]:
            if other >= len(seeds):
                continue
            dx = seeds[other, 0] - seeds[cell, 0]
            dy = seeds[other, 1] - seeds[cell, 1]
            kept = 0
            border = (
                dx * seeds[cell, 0] + dy * seeds[cell, 1] + (dx * dx + dy * dy + weights[cell] - weights[other]) / 2
            )
            for here in range(count):
                there = (here + 1) % count
                a = dx * polygon[here, 0] + dy * polygon[here, 1] - border
                b = dx * polygon[there, 0] + dy * polygon[there, 1] - border
                if a <= 0:
                    spare[kept, 0] = polygon[here, 0]
                    spare[kept, 1] = polygon[here, 1]
                    spare[kept, 2] = polygon[here, 2]
                    kept += 1
                if (a <= 0) != (b <= 0):
                    for axis in range(2):
                        spare[kept, axis] = polygon[here, axis] + a / (a - b) * (
                            polygon[there, axis] - polygon[here, axis]
                        )
                    spare[kept, 2] = other if a <= 0 else polygon[here, 2]
                    kept += 1
            count = min(kept, len(polygon))
            for here in range(count):
                polygon[here, 0] = spare[here, 0]
                polygon[here, 1] = spare[here, 1]
                polygon[here, 2] = spare[here, 2]
        for here in range(max(count, 1), len(polygon)):  # the closing edge begins at the last of the repeats
            polygon[here, 0] = polygon[here - 1, 0]
            polygon[here, 1] = polygon[here - 1, 1]
            polygon[here, 2] = polygon[here - 1, 2]
            polygon[here - 1, 2] = _WALL
        most = max(most, count)
    return most


def _tessellation(seeds: np.ndarray, weights: np.ndarray, size: np.ndarray) -> Tessellation:
    """Find the cells, whose neighbours are joined on the lower hull of the lifted seeds.

    Four far seeds keep that hull from being flat.
    """
    far = np.hypot(*size) * np.array([[3, 0], [0, 3], [-3, 0], [0, -3]])
    centred = np.vstack([seeds - size / 2, far])
    count = len(seeds)
    heights = (centred**2).sum(axis=1) - np.r_[weights, [weights.max()] * 4]
    hull = ConvexHull(np.c_[centred, heights / far.max()])
    triangles = hull.simplices[hull.equations[:, 2] < 0]
    places = triangles[:, [0, 1, 2, 1, 2, 0]].ravel(), triangles[:, [1, 2, 0, 0, 1, 2]].ravel()
    graph = sparse.csr_array((np.ones(len(places[0]), bool), places), (count + 4,) * 2)
    out = np.full((count, np.diff(graph.indptr[: count + 1]).max() + 5, 3), float(_WALL))
    out[:, :4, :2] = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * size
    starts = graph.indptr.astype(np.int64)
    rivals = graph.indices.astype(np.int64)
    most = _clip(seeds, weights, starts, rivals, out, np.empty((2 * out.shape[1], 3)))
    neighbours = out[:, :most, 2].astype(np.int64)
    neighbours[:, -1] = out[:, -1, 2]
    return Tessellation(np.ascontiguousarray(out[:, :most, :2]), neighbours)


def _newton_step(cells: Tessellation, seeds: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Return Newton's step of the weights. The Jacobian is a graph's Laplacian, so the first weight is held."""
    pairs, lengths = cells.edges()
    slopes = lengths / (2 * np.linalg.norm(seeds[pairs[:, 0]] - seeds[pairs[:, 1]], axis=1))
    graph = sparse.csc_array((np.r_[slopes, slopes], (pairs.T.ravel(), pairs.T[::-1].ravel())), (len(seeds),) * 2)
    laplacian = sparse.csc_array(sparse.diags_array(graph.sum(axis=1)) - graph)[1:, 1:]
    return np.r_[0, splu(laplacian, "MMD_AT_PLUS_A", options={"SymmetricMode": True}).solve(missing[1:])]


def _with_areas(seeds: np.ndarray, wanted: np.ndarray, size: np.ndarray, tolerance: float) -> Tessellation:
    """Find cells of these areas by Newton's method, which converges since no step may let a cell vanish."""
    weights = np.zeros(len(seeds))
    length = 1.0
    cells = _tessellation(seeds, weights, size)
    areas = cells.areas
    least = min(areas.min(), wanted.min()) / 2
    for _ in range(_MOST_ITERATIONS):
        if np.abs(areas / wanted - 1).max() <= tolerance:
            return cells
        step = _newton_step(cells, seeds, wanted - areas)
        error = np.linalg.norm(wanted - areas)
        longest = min(2 * length, 1.0)
        for length in longest * 0.5 ** np.arange(_MOST_HALVINGS):
            cells = _tessellation(seeds, weights + length * step, size)
            areas = cells.areas
            if areas.min() >= least and np.linalg.norm(wanted - areas) <= (1 - length / 2) * error:
                break
        else:
            break
        weights += length * step
    raise ArithmeticError("the cells did not reach their areas")


def tessellate(seeds: np.ndarray, areas: np.ndarray, size: np.ndarray) -> Tessellation:
    """Cut a rectangle into cells with these areas, which fill it and are of the order of one.

    The seeds are moved to the centroids a few times, which rounds the cells.
    """
    for _ in range(_ROUNDS - 1):
        seeds = _with_areas(seeds, areas, size, _ROUGHLY).centroids
    return _with_areas(seeds, areas, size, _EXACTLY)
