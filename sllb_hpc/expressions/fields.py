"""These classes evaluate vector fields on the domain, such as the initial state and the noise's coefficients."""

import functools
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.expressions.expression import validated
from sllb_hpc.expressions.graph import Evaluator, Node, derivative, polynomial_degree
from sllb_hpc.expressions.rounding import settled

_ROUNDING = 1e-10  # of a vertex, relative to the mesh. Mesh generators leave errors of up to 1e-11


class Field(Protocol):
    """A field is a function of position with three components, such as the initial state or a noise coefficient."""

    degree: float  # infinite unless it is a polynomial
    mesh: Any  # on whose cells it is given; None for an expression

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """Return the values (..., 3) at points (..., dimension)."""

    def at_vertices(self, mesh: Any) -> np.ndarray:
        """Return the values as (vertex, 3), on each vertex's own side of any cut."""

    def gradient(self, points: np.ndarray) -> np.ndarray:
        """Return the gradients at points, as (..., dimension, 3)."""


class Scope(NamedTuple):
    """A scope has what evaluating a study's expressions needs: its axes, its tables and its slack for rounding."""

    axes: str = "xyz"
    tables: Mapping[str, Any] = MappingProxyType({})
    slack: float = 0.0  # points that are nearer than this to the border of a comparison lie on it
    relative_slack: float = 0.0

    @classmethod
    def of(cls, axes: str, tables: Mapping[str, Any], vertices: np.ndarray, precision: float) -> "Scope":
        """Return the scope of a mesh. One that lies far from the origin has fewer digits for its own size."""
        extent = np.max(np.ptp(vertices, axis=0), initial=0)
        reach = np.max(np.abs(vertices), initial=0)
        return cls(axes, tables, float(_ROUNDING * extent + precision * reach), max(_ROUNDING, 10 * precision))

    def evaluator(self, roots: Sequence[Node], points: np.ndarray) -> Evaluator:
        coordinates = dict(zip(self.axes, np.moveaxis(points, -1, 0), strict=False))
        if self.slack:
            roots = [settled(root, self.slack, self.relative_slack) for root in roots]
        return Evaluator(roots, {**self.tables, **coordinates})


def sinc_hint(text: str) -> str:
    """Return the advice to use sinc, for a message about a value that is not finite, if the text suggests it."""
    is_quotient = "/" in text.partition("sin(")[2]
    return ". Where sin(a)/a is meant to be 1 at a = 0, write sinc(a)" if is_quotient else ""


class ExpressionField:
    """This field is three expressions of position from the study file, under the key that messages name."""

    mesh = None

    def __init__(self, key: str, components: Sequence[str], scope: Scope | None = None) -> None:
        self._key = key
        self.scope = scope or Scope()
        self._texts = components
        self.roots = [validated(text).root for text in components]
        self.degree = max(map(polynomial_degree, self.roots))

    def _derivative(self, points: np.ndarray, along: str) -> np.ndarray:
        """Differentiate by each axis in `along`, such as "xx", and evaluate that. With none, this gives the values."""
        roots = [functools.reduce(derivative, along, root) for root in self.roots]
        parts = self.scope.evaluator(roots, points)()
        values = np.stack([np.broadcast_to(part, points.shape[:-1]) for part in parts], axis=-1)
        if not np.isfinite(values).all():
            *where, component = np.argwhere(~np.isfinite(values))[0]
            place = ", ".join(f"{name} = {c:.6g}" for name, c in zip(self.scope.axes, points[*where], strict=False))
            key = f"{self._key}[{component}]" if len(parts) > 1 else self._key
            text = self._texts[component]
            subject = f"a derivative of {text!r}" if along else repr(text)
            raise InputError(f"{key}: {subject} is not finite at {place}{sinc_hint(text)}")
        return values

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self._derivative(points, "")

    def at_vertices(self, mesh: Any) -> np.ndarray:
        return self(mesh.points)

    def gradient(self, points: np.ndarray) -> np.ndarray:
        return np.stack([self._derivative(points, axis) for axis in self.scope.axes[: points.shape[-1]]], axis=-2)

    def laplacian(self, points: np.ndarray) -> np.ndarray:
        return np.sum([self._derivative(points, 2 * axis) for axis in self.scope.axes[: points.shape[-1]]], axis=0)
