"""The cells of a grid and the grains of a medium are drawn as polygons, on which a field is constant."""

from typing import NamedTuple

import numpy as np

from sllb_hpc.results.results import Results


class Polygons(NamedTuple):
    """These are the outlines of a grid's cells or a medium's grains, each with the site that it belongs to."""

    sites: np.ndarray
    corners: np.ndarray  # (polygon, corner, 2), anticlockwise. One with fewer than the most repeats its last

    def fans(self, sides: int) -> tuple[np.ndarray, np.ndarray]:
        """Return triangles or quadrilaterals, as numbers among all the corners, and the polygon that each is in."""
        count = self.corners.shape[1]
        # All share the polygon's first corner, and each takes sides − 2 of the edges opposite it.
        is_edge = np.diff(self.corners[:, 1:], axis=1).any(axis=2)
        owners, place = np.nonzero(is_edge[:, :: sides - 2])
        rim = np.minimum((sides - 2) * place[:, None] + np.arange(1, sides), count - 1)
        return count * owners[:, None] + np.c_[0 * place, rim], owners


def _rectangles(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return np.where([[0, 0], [1, 0], [1, 1], [0, 1]], high[:, None], low[:, None])


def from_above(results: Results) -> Polygons:
    boxes = results["boxes"][..., :2]
    corners = results["outlines"] if "outlines" in results else _rectangles(boxes[:, 0], boxes[:, 1])
    return Polygons(np.arange(len(boxes)), corners)


def middle_level(results: Results, axis: int) -> float:
    """Return the level of a middle cell's centre, since a plane along the faces would show neither side."""
    heights = results["points"][:, axis]
    return float(heights[np.argmin(np.abs(heights - (heights.min() + heights.max()) / 2).round(18))])


def cut(results: Results, axis: int, level: float) -> Polygons:
    """Cut a solid by the plane across an axis."""
    corners = from_above(results).corners
    spans = results["boxes"][..., 2]
    ends = spans if axis == 2 else corners[..., axis]
    sites = np.flatnonzero((ends.min(axis=1) < level) & (level < ends.max(axis=1)))
    if axis == 2:
        return Polygons(sites, corners[sites])
    # An upright plane cuts a rectangle from each prism, between the two points where it crosses the outline.
    heights = corners[sites, :, axis] - level
    along = corners[sites, :, 1 - axis]
    following = np.roll(heights, -1, axis=1)
    share = heights / np.where((heights < 0) != (following < 0), heights - following, np.nan)
    crossings = along + share * (np.roll(along, -1, axis=1) - along)
    low = np.c_[np.nanmin(crossings, axis=1), spans[sites, 0]]
    high = np.c_[np.nanmax(crossings, axis=1), spans[sites, 1]]
    return Polygons(sites, _rectangles(low, high))
