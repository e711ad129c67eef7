"""The drift's local terms sum to f = κ₁F + γ u×F + S. A new one is a key of [model] and a line in `_terms`."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sllb_hpc.expressions.expression import validated
from sllb_hpc.expressions.graph import ZERO, Node, derivative, node
from sllb_hpc.expressions.names import COMPONENTS
from sllb_hpc.schema.model import Model

U = [node(name) for name in COMPONENTS]
_NONE = (ZERO, ZERO, ZERO)


class Term(NamedTuple):
    """This is one local term of the drift, as expressions of the state, the position and the time."""

    key: str
    force: Sequence[Node] = _NONE  # its part of F
    source: Sequence[Node] = _NONE  # and of S
    energy: Node = ZERO  # the density whose negative derivative is the force


def _vector(texts: Sequence[str]) -> list[Node]:
    return [validated(text).root for text in texts]


def dot(first: Sequence[Node], second: Sequence[Node]) -> Node:
    return sum((a * b for a, b in zip(first, second, strict=True)), ZERO)


def _cross(a: Sequence[Node], b: Sequence[Node]) -> list[Node]:
    return [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]


def _sum(vectors: Sequence[Sequence[Node]]) -> list[Node]:
    return [sum((vector[axis] for vector in vectors), ZERO) for axis in range(3)]


def _terms(model: Model) -> Iterator[Term]:
    if model.field:
        yield Term("model.field", _vector(model.field), energy=ZERO - dot(_vector(model.field), U))
    if model.potential:
        potential = validated(model.potential).root
        yield Term("model.potential", [ZERO - derivative(potential, name) for name in COMPONENTS], energy=potential)
    if model.source:
        yield Term("model.source", source=_vector(model.source))


class LocalTerms:
    """This is the sum f(u, x, t) of a model's local terms, with its derivative with respect to u."""

    def __init__(self, model: Model) -> None:
        self.terms = list(_terms(model))
        force = _sum([term.force for term in self.terms])
        source = _sum([term.source for term in self.terms])
        torque = _cross(U, force)
        self.drift = [force[axis] * model.kappa1 + torque[axis] * model.gamma + source[axis] for axis in range(3)]
        self.energy = sum((term.energy for term in self.terms), ZERO) * model.kappa1

    @property
    def jacobian(self) -> list[Node]:
        """Return the nine entries of ∂f/∂u, row by row."""
        return [derivative(row, name) for row in self.drift for name in COMPONENTS]
