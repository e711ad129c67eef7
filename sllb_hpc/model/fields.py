"""Vector fields on the domain: the initial state and the noise coefficients."""

import functools
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.expressions.expression import validated
from sllb_hpc.expressions.graph import Evaluator, derivative, polynomial_degree


class Field(Protocol):
    degree: float  # infinite unless it is a polynomial

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """Values (..., 3) at points (..., dimension)."""

    def at_vertices(self, mesh: Any) -> np.ndarray:
        """(vertex, 3), on each vertex's own side of any cut."""

    def gradient(self, points: np.ndarray) -> np.ndarray:
        """(..., dimension, 3)"""


class Scope(NamedTuple):
    """What a study's expressions are evaluated in."""

    axes: str = "xyz"
    tables: Mapping[str, Any] = MappingProxyType({})

    def at(self, points: np.ndarray) -> dict[str, Any]:
        return {**self.tables, **dict(zip(self.axes, np.moveaxis(points, -1, 0), strict=False))}


class ExpressionField:
    """Expressions of position from the study file, under the key that messages name."""

    def __init__(self, key: str, components: Sequence[str], scope: Scope | None = None) -> None:
        self._key, self._scope, self._texts = key, scope or Scope(), components
        self._roots = [validated(text).root for text in components]
        self.degree = max(map(polynomial_degree, self._roots))

    def _derivative(self, points: np.ndarray, along: str) -> np.ndarray:
        roots = [functools.reduce(derivative, along, root) for root in self._roots]
        parts = Evaluator(roots, self._scope.at(points))()
        values = np.stack([np.broadcast_to(part, points.shape[:-1]) for part in parts], axis=-1)
        if not np.isfinite(values).all():
            *where, component = np.argwhere(~np.isfinite(values))[0]
            place = ", ".join(f"{name} = {c:.6g}" for name, c in zip(self._scope.axes, points[*where], strict=False))
            key = f"{self._key}[{component}]" if len(parts) > 1 else self._key
            raise InputError(
                f"{key}: {'a derivative of ' * bool(along)}{self._texts[component]!r} is not finite at {place}"
            )
        return values

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self._derivative(points, "")

    def at_vertices(self, mesh: Any) -> np.ndarray:
        return self(mesh.points)

    def gradient(self, points: np.ndarray) -> np.ndarray:
        return np.stack([self._derivative(points, axis) for axis in self._scope.axes[: points.shape[-1]]], axis=-2)

    def laplacian(self, points: np.ndarray) -> np.ndarray:
        return np.sum([self._derivative(points, 2 * axis) for axis in self._scope.axes[: points.shape[-1]]], axis=0)
