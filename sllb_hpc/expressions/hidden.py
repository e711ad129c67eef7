"""A spike or a jump of an expression can lie in a simplex, between the points at which it was evaluated."""

import functools
from collections.abc import Sequence

import numpy as np

from sllb_hpc.expressions.fields import Scope
from sllb_hpc.expressions.graph import Node, derivative, in_order, polynomial_degree
from sllb_hpc.expressions.interval_arithmetic import Bounds
from sllb_hpc.expressions.intervals import bounds
from sllb_hpc.expressions.operations import COMPARING

_INSET = 1e-7  # of a simplex's box, so that a jump along one of its sides does not count as inside
_OVERSHOOT = 4.0  # bounds over a box are wider than the values in a simplex, even for a linear function
_FAINT = 0.05  # of a part's size
_STEEP = 8.0  # times that a part's slope could cross its size within a box


class SpikeSearch:
    """This looks at each nonlinear part of some expressions, by interval arithmetic.

    A simplex may hide something if one part can vary far more there than its samples show. So it may if two parts have
    an edge in it, since their difference or product can be a thin window, as (x > 0.31) − (x > 0.315) is.
    """

    def __init__(self, roots: Sequence[Node], scope: Scope, domain: np.ndarray) -> None:
        """Judge the size of each part over `domain`, which holds the mesh's lowest and highest corner."""
        self._scope = scope
        operations = (part for part in in_order(roots) if part.label not in ("+", "-", "*"))
        parts = [part for part in operations if polynomial_degree(part) == np.inf]
        self._sizes = {part: np.abs(self._bounds(part, domain[0], domain[1])).max() for part in parts}

    def _bounds(self, part: Node, lowest: np.ndarray, highest: np.ndarray) -> Bounds:
        box = dict(zip(self._scope.axes, zip(lowest.T, highest.T, strict=True), strict=False))
        return bounds(part, box, self._scope.tables)

    def _has_edge(self, part: Node, lowest: np.ndarray, highest: np.ndarray) -> np.ndarray:
        """Return for boxes in which the part varies whether it jumps there, or is as good as a jump."""
        if part.label in COMPARING:
            return np.ones(len(lowest), bool)
        rise = np.zeros(len(lowest))
        for axis, widths in zip(self._scope.axes, (highest - lowest).T, strict=False):
            least, most = self._bounds(derivative(part, axis), lowest, highest)
            rise = np.fmax(rise, widths * np.maximum(-least, most))
        return rise > _STEEP * self._sizes[part]

    @np.errstate(invalid="ignore")
    def may_hide(self, corners: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Return for each simplex whether it may hold far more than the values at its points (simplex, point, axis)."""
        lowest = functools.reduce(np.minimum, corners.swapaxes(0, 1))
        highest = functools.reduce(np.maximum, corners.swapaxes(0, 1))
        inset = _INSET * (highest - lowest)
        lowest = lowest + inset
        highest = highest - inset
        hidden = np.zeros(len(corners), bool)
        edges = np.zeros(len(corners), int)
        for part, size in self._sizes.items():
            low, high = self._bounds(part, lowest, highest)
            room = np.broadcast_to(high - low, len(corners))
            wide = np.flatnonzero(room > _FAINT * size) if np.isfinite(size) else np.arange(len(room))
            (samples,) = self._scope.evaluator([part], points[wide])()
            local_size = size if np.isfinite(size) else np.abs(samples).max(axis=1)
            hidden[wide] |= room[wide] > _OVERSHOOT * np.ptp(samples, axis=1) + _FAINT * local_size
            if len(self._sizes) > 1 and len(wide):
                edges[wide] += self._has_edge(part, lowest[wide], highest[wide])
        return hidden | (edges > 1)
