"""The local terms of the drift, f = κ₁F + γ u×F + S. A new one is a key of [model] and a line in `_terms`."""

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
        force, source = (
            [sum((getattr(t, part)[c] for t in self.terms), ZERO) for c in range(3)] for part in ("force", "source")
        )
        torque = [U[c - 2] * force[c - 1] - U[c - 1] * force[c - 2] for c in range(3)]
        self.drift = [force[c] * model.kappa1 + torque[c] * model.gamma + source[c] for c in range(3)]
        self.energy = sum((term.energy for term in self.terms), ZERO) * model.kappa1

    @property
    def jacobian(self) -> list[Node]:
        """Return the nine entries of ∂f/∂u, row by row."""
        return [derivative(row, name) for row in self.drift for name in COMPONENTS]
