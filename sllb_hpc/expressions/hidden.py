"""Whether a spike or a jump of an expression can lie in a simplex, between the points at which it was evaluated."""

import functools
from collections.abc import Sequence

import numpy as np

from sllb_hpc.expressions.fields import Scope
from sllb_hpc.expressions.graph import Node, in_order, polynomial_degree
from sllb_hpc.expressions.intervals import Bounds, bounds

_INSET = 1e-7  # of a simplex's box, so that a jump along one of its sides does not count as inside
_OVERSHOOT = 4.0  # bounds over a box are wider than the values in a simplex, even for a linear function
_FAINT = 0.05  # of a part's size


class SpikeSearch:
    """This compares what interval arithmetic allows an expression's nonlinear parts with what their samples show."""

    def __init__(self, roots: Sequence[Node], scope: Scope, domain: np.ndarray) -> None:
        """`domain` holds the lowest and the highest corner of the mesh, over which each part's size is judged."""
        self._scope = scope
        operations = (part for part in in_order(roots) if part.label not in ("+", "-", "*"))
        parts = [part for part in operations if polynomial_degree(part) == np.inf]
        self._sizes = {part: np.abs(self._bounds(part, domain[0], domain[1])).max() for part in parts}

    def _bounds(self, part: Node, lowest: np.ndarray, highest: np.ndarray) -> Bounds:
        box = dict(zip(self._scope.axes, zip(lowest.T, highest.T, strict=True), strict=False))
        return bounds(part, box, self._scope.tables)

    @np.errstate(invalid="ignore")
    def may_hide(self, corners: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Return for each simplex whether it may hold far more than the values at its points (simplex, point, axis)."""
        lowest = functools.reduce(np.minimum, corners.swapaxes(0, 1))
        highest = functools.reduce(np.maximum, corners.swapaxes(0, 1))
        inset = _INSET * (highest - lowest)
        hidden = np.zeros(len(corners), bool)
        for part, size in self._sizes.items():
            low, high = self._bounds(part, lowest + inset, highest - inset)
            room = np.broadcast_to(high - low, len(corners))
            wide = np.flatnonzero(room > _FAINT * size) if np.isfinite(size) else np.arange(len(room))
            (samples,) = self._scope.evaluator([part], points[wide])()
            local_size = size if np.isfinite(size) else np.abs(samples).max(axis=1)
            hidden[wide] |= room[wide] > _OVERSHOOT * np.ptp(samples, axis=1) + _FAINT * local_size
        return hidden
