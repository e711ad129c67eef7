"""An integrand in UFL is lowered here to the package's own graph of scalar operations.

It is linear in its test and trial functions. So it is a sum of `Term`s, each of which multiplies one component or
derivative of each by a coefficient.
"""

import itertools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import ufl
from ufl import classes
from ufl.core.expr import Expr

from sllb_hpc.expressions.graph import ONE, ZERO, Node, apply, derivative, node

type Component = tuple[int, ...]
type Indices = Mapping[int, int]  # the value of each free index, by UFL's number for it

_SCALAR_OPERATIONS = {
    classes.Division: "/",
    classes.Power: "**",
    classes.MinValue: "min",
    classes.MaxValue: "max",
    classes.Atan2: "atan2",
}
_FUNCTION_NAMES = {"ln": "log"}  # where UFL's differ from the graph's


class Symbol(NamedTuple):
    """A symbol is one component of one of UFL's terminals, differentiated along some axes."""

    terminal: Expr
    component: int
    axes: tuple[int, ...]


class Term(NamedTuple):
    """A term is a coefficient times a symbol of the test function and, in a Jacobian, one of the trial function."""

    arguments: tuple[Symbol, ...]
    coefficient: Node


class Integrand:
    """This is one integral's integrand as a sum of terms, with the symbols that their coefficients use."""

    def __init__(self, integral: ufl.Integral) -> None:
        self.is_on_boundary = integral.integral_type() == "exterior_facet"
        self.metadata = integral.metadata()
        self._variables: dict[Symbol, Node] = {}
        self._known: dict[tuple, Node] = {}
        whole = self._scalar(integral.integrand(), (), {})
        self._known.clear()
        self.symbols = {variable.label: symbol for symbol, variable in self._variables.items()}
        self.terms = list(self._terms(whole, ()))

    def _terms(self, root: Node, arguments: tuple[Symbol, ...]) -> Iterator[Term]:
        """Take the coefficient of each symbol of the next argument, which is the derivative by it."""
        of_next = {
            name: symbol
            for name, symbol in self.symbols.items()
            if isinstance(symbol.terminal, ufl.Argument) and symbol.terminal.number() == len(arguments)
        }
        if not of_next and root is not ZERO:
            yield Term(arguments, root)
        for name, symbol in sorted(of_next.items(), key=lambda pair: pair[1][1:]):
            if name in root.names:
                yield from self._terms(derivative(root, name), (*arguments, symbol))

    def _scalar(self, expression: Expr, component: Component, indices: Indices) -> Node:
        key = (id(expression), component, *(indices[index] for index in expression.ufl_free_indices))
        if key not in self._known:
            self._known[key] = self._lowered(expression, component, indices)
        return self._known[key]

    def _terminal(self, expression: Expr, component: Component) -> Node:
        """Return the variable for a terminal or for its gradients, whose axes are the last of the component."""
        while isinstance(expression, classes.Grad):
            expression = expression.ufl_operands[0]
        rank = len(expression.ufl_shape)
        flat = int(np.ravel_multi_index(component[:rank], expression.ufl_shape)) if rank else 0
        symbol = Symbol(expression, flat, tuple(sorted(component[rank:])))
        return self._variables.setdefault(symbol, node(f"symbol {len(self._variables)}"))

    def _sum(self, expression: Expr, component: Component, indices: Indices) -> Node:
        """Add up nested sums without recursion, since one over the Wiener processes is hundreds deep."""
        total = ZERO
        waiting = [expression]
        while waiting:
            part = waiting.pop()
            if isinstance(part, classes.Sum):
                waiting += reversed(part.ufl_operands)
            else:
                total += self._scalar(part, component, indices)
        return total

    def _condition(self, condition: Expr, indices: Indices) -> Node:
        """Return a node that is 1 where the condition holds, and 0 elsewhere."""
        if isinstance(condition, classes.NotCondition):
            return 1 - self._condition(condition.ufl_operands[0], indices)
        if isinstance(condition, classes.AndCondition | classes.OrCondition):
            joining = "and" if isinstance(condition, classes.AndCondition) else "or"
            return apply(joining, *(self._condition(part, indices) for part in condition.ufl_operands))
        left, right = (self._scalar(side, (), indices) for side in condition.ufl_operands)
        match condition:
            case classes.EQ():
                return apply("==", left, right)
            case classes.NE():
                return 1 - apply("==", left, right)
            case classes.LT():
                return apply("<", left, right)
            case classes.LE():
                return apply("<=", left, right)
            case classes.GT():
                return apply("<", right, left)
        return apply("<=", right, left)

    def _lowered(self, expression: Expr, component: Component, indices: Indices) -> Node:
        operands = expression.ufl_operands
        match expression:
            case classes.Zero():
                return ZERO
            case classes.RealValue():
                return node(expression.value())
            case classes.Identity():
                return ONE if component[0] == component[1] else ZERO
            case classes.PermutationSymbol():
                return node(np.prod([np.sign(b - a) for a, b in itertools.combinations(component, 2)]))
            case classes.Terminal() | classes.Grad():
                return self._terminal(expression, component)
            case classes.Sum():
                return self._sum(expression, component, indices)
            case classes.Product():
                return self._scalar(operands[0], (), indices) * self._scalar(operands[1], (), indices)
            case classes.Indexed():
                chosen = [int(i) if isinstance(i, classes.FixedIndex) else indices[i.count()] for i in operands[1]]
                return self._scalar(operands[0], tuple(chosen), indices)
            case classes.IndexSum():
                bound = [{**indices, expression.index().count(): value} for value in range(expression.dimension())]
                return sum((self._scalar(operands[0], component, choice) for choice in bound), ZERO)
            case classes.ComponentTensor():
                bound_here = {index.count(): value for index, value in zip(operands[1], component, strict=True)}
                return self._scalar(operands[0], (), {**indices, **bound_here})
            case classes.ListTensor():
                return self._scalar(operands[component[0]], component[1:], indices)
            case classes.Conditional():
                branches = [self._scalar(branch, component, indices) for branch in operands[1:]]
                test = self._condition(operands[0], indices)
                return apply("where", test, *branches) if test.names else branches[test is ZERO]
            case classes.Variable() | classes.Conj() | classes.Real():
                return self._scalar(operands[0], component, indices)
            case classes.Abs():
                return self._scalar(operands[0], component, indices).passed_to("abs")
            case classes.MathFunction():
                name = type(expression).__name__.lower()
                return self._scalar(operands[0], (), indices).passed_to(_FUNCTION_NAMES.get(name, name))
        return apply(_SCALAR_OPERATIONS[type(expression)], *(self._scalar(part, (), indices) for part in operands))
