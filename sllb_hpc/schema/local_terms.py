"""The drift's local terms sum to f = κ₁F + γ u×F + S. A new one is a key of [model] and a line in `_terms`."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sllb_hpc.expressions.expression import validated
from sllb_hpc.expressions.graph import ZERO, Node, derivative, node, substituted
from sllb_hpc.expressions.names import COMPONENTS, COORDINATES
from sllb_hpc.schema.model import Model

U = [node(name) for name in COMPONENTS]
_NONE = (ZERO, ZERO, ZERO)


class Term(NamedTuple):
    """This is one local term of the drift, as expressions of the state, the position and the time."""

    key: str
    force: Sequence[Node] = _NONE  # its part of F
    source: Sequence[Node] = _NONE  # and of S
    energy: Node = ZERO  # the density whose negative derivative is the force


def vector(texts: Sequence[str]) -> list[Node]:
    return [validated(text).root for text in texts]


def dot(first: Sequence[Node], second: Sequence[Node]) -> Node:
    return sum((a * b for a, b in zip(first, second, strict=True)), ZERO)


def cross(a: Sequence[Node], b: Sequence[Node]) -> list[Node]:
    return [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]


def _sum(vectors: Sequence[Sequence[Node]]) -> list[Node]:
    return [sum((vector[axis] for vector in vectors), ZERO) for axis in range(3)]


def _terms(model: Model) -> Iterator[Term]:
    if model.field:
        yield Term("model.field", vector(model.field), energy=ZERO - dot(vector(model.field), U))
    if model.potential:
        potential = validated(model.potential).root
        yield Term("model.potential", [ZERO - derivative(potential, name) for name in COMPONENTS], energy=potential)
    if model.source:
        yield Term("model.source", source=vector(model.source))


def _drift(model: Model, terms: Sequence[Term]) -> list[Node]:
    force = _sum([term.force for term in terms])
    source = _sum([term.source for term in terms])
    torque = cross(U, force)
    return [force[axis] * model.kappa1 + torque[axis] * model.gamma + source[axis] for axis in range(3)]


def laplacian(function: Sequence[Node]) -> list[Node]:
    from sllb_hpc.expressions.symbolic import differentiated  # SymPy is slow to load

    return _sum([[differentiated(component, axis, axis) for component in function] for axis in COORDINATES])


def unbalanced_terms(model: Model) -> list[list[Node]]:
    """Return the terms whose sum is the source that the exact solution U(x, t, W) needs.

    By Itô's formula, dU = (∂U/∂t + ½ Σ ∂²U/∂W_j²) dt + Σ ∂U/∂W_j dW_j. The last term must be the equation's noise, so
    ∂U/∂W_j = G_j(U). Then ½ Σ ∂²U/∂W_j² is the Itô correction at U, and the source is ∂U/∂t less the noise-free drift.
    """
    from sllb_hpc.expressions.symbolic import differentiated  # SymPy is slow to load

    exact = vector(model.exact or ())
    curvature = laplacian(exact)
    damping = (dot(exact, exact) * model.mu + 1) * model.kappa2
    at_exact = dict(zip(U, exact, strict=True))
    return [
        [differentiated(component, "t") for component in exact],
        [component * -model.kappa1 for component in curvature],
        [component * -model.gamma for component in cross(exact, curvature)],
        [component * damping for component in exact],
        [component * model.epsilon for component in (laplacian(curvature) if model.epsilon else _NONE)],
        [substituted(component, at_exact) * -1 for component in _drift(model, list(_terms(model)))],
    ]


class LocalTerms:
    """This is the sum f(u, x, t) of a model's local terms, with its derivative with respect to u."""

    def __init__(self, model: Model) -> None:
        self.terms = list(_terms(model))
        if model.manufactured and model.can_be_manufactured:  # if it cannot, the study is refused
            self.terms.append(Term("the source of model.exact", source=_sum(unbalanced_terms(model))))
        self.drift = _drift(model, self.terms)
        self.energy = sum((term.energy for term in self.terms), ZERO) * model.kappa1

    @property
    def jacobian(self) -> list[Node]:
        """Return the nine entries of ∂f/∂u, row by row."""
        return [derivative(row, name) for row in self.drift for name in COMPONENTS]
