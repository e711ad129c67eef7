"""Vector fields on the domain: the initial state and the noise coefficients."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.model.expressions import Expression


class Field(Protocol):
    def __call__(self, points: np.ndarray) -> np.ndarray:
        """Values (..., 3) at points (..., dimension)."""

    def at_vertices(self, mesh: Any) -> np.ndarray:
        """(vertex, 3), on each vertex's own side of any cut."""

    def gradient(self, points: np.ndarray) -> np.ndarray:
        """(..., dimension, 3)"""


class ExpressionField:
    """Three expressions from the study file, under the key that messages name."""

    def __init__(self, key: str, components: Sequence[str], axes: str = "xyz") -> None:
        self._key, self._axes = key, axes
        self._components = [Expression(text) for text in components]

    def _derivative(self, points: np.ndarray, order: int, axis: int | None) -> np.ndarray:
        values = np.stack([part.jet(points, axis, self._axes)[order] for part in self._components], axis=-1)
        if not np.isfinite(values).all():
            *where, component = np.argwhere(~np.isfinite(values))[0]
            place = ", ".join(f"{name} = {c:.6g}" for name, c in zip(self._axes, points[tuple(where)], strict=False))
            subject = "a derivative of " if order else ""
            text = self._components[component].text
            raise InputError(f"{self._key}[{component}]: {subject}{text!r} is not finite at {place}")
        return values

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self._derivative(points, 0, None)

    def at_vertices(self, mesh: Any) -> np.ndarray:
        return self(mesh.points)

    def gradient(self, points: np.ndarray) -> np.ndarray:
        return np.stack([self._derivative(points, 1, axis) for axis in range(points.shape[-1])], axis=-2)

    def laplacian(self, points: np.ndarray) -> np.ndarray:
        return np.sum([self._derivative(points, 2, axis) for axis in range(points.shape[-1])], axis=0)
