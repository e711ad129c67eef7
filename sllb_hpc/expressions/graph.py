"""An expression is a graph of operations, which gives its exact derivatives and its values in NumPy.

Equal subexpressions are one node, so a derivative stays about as small as its expression.
"""

import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from sllb_hpc.expressions.operations import JUMPING, OPERATIONS, Values


class Node:
    """A node's `label` is a number, a variable's name, an operation, or a table's name (with ' for its slope)."""

    label: Any
    arguments: tuple["Node", ...]
    names: frozenset[str]  # of the variables that it depends on

    def __add__(self, other: "Node | float") -> "Node":
        return apply("+", self, other)

    def __sub__(self, other: "Node | float") -> "Node":
        return apply("-", self, other)

    def __mul__(self, other: "Node | float") -> "Node":
        return apply("*", self, other)

    def __truediv__(self, other: "Node | float") -> "Node":
        return apply("/", self, other)

    def __pow__(self, other: "Node | float") -> "Node":
        return apply("**", self, other)

    def __rsub__(self, other: float) -> "Node":
        return apply("-", other, self)

    def __rtruediv__(self, other: float) -> "Node":
        return apply("/", other, self)

    def passed_to(self, function: str) -> "Node":
        """Return the graph of a function of this node."""
        return apply(function, self)


_NODES: weakref.WeakValueDictionary[tuple, Node] = weakref.WeakValueDictionary()


def node(label: Node | str | float, *arguments: Node) -> Node:
    """Return the one node with this label and these arguments, and make it if there is none."""
    if isinstance(label, Node):
        return label
    if not isinstance(label, str):
        label = float(label)
    key = (label, *arguments)
    shared = _NODES.get(key)
    if shared is None:
        shared = _NODES[key] = Node()
        shared.label = label
        shared.arguments = arguments
        variable = [label] if isinstance(label, str) and not arguments else []
        shared.names = frozenset(variable).union(*(argument.names for argument in arguments))
    return shared


ZERO = node(0)
ONE = node(1)


def apply(operation: str, *values: Node | float) -> Node:
    """Apply an operation, with constants folded, and without the zeros and ones that derivatives are full of."""
    arguments = [node(value) for value in values]
    if operation in OPERATIONS and all(isinstance(argument.label, float) for argument in arguments):
        with np.errstate(all="ignore"):
            return node(OPERATIONS[operation](*(argument.label for argument in arguments)))
    first = arguments[0]
    last = arguments[-1]
    if (operation in ("+", "-") and last is ZERO) or (operation in ("*", "/", "**") and last is ONE):
        return first
    if (operation == "+" and first is ZERO) or (operation == "*" and first is ONE):
        return last
    if operation == "*" and ZERO in arguments:
        return ZERO
    if operation == "**" and last is ZERO:
        return ONE
    return node(operation, *arguments)


def in_order(roots: Iterable[Node], leaf: Callable[[Node], bool] = lambda _: False) -> list[Node]:
    """List every node after its arguments. The search does not go below a `leaf`."""
    done: dict[Node, None] = {}
    waiting = list(roots)[::-1]
    while waiting:
        top = waiting[-1]
        missing = [] if leaf(top) else [argument for argument in top.arguments if argument not in done]
        if missing:
            waiting += missing
        else:
            done[waiting.pop()] = None
    return list(done)


def substituted(root: Node, replacements: Mapping[Node, Node]) -> Node:
    rebuilt = dict(replacements)
    for part in in_order([root]):
        if part not in rebuilt:
            arguments = [rebuilt[argument] for argument in part.arguments]
            rebuilt[part] = part if tuple(arguments) == part.arguments else apply(part.label, *arguments)
    return rebuilt[root]


def _chain_rule(f: Node, slopes: Sequence[Node]) -> Node:
    """Return the derivative of f(a, …, b), given the `slopes` of its arguments."""
    a = f.arguments[0]
    b = f.arguments[-1]
    da = slopes[0]
    db = slopes[-1]
    match f.label:
        case "+" | "-":
            return apply(f.label, da, db)
        case "*":
            return da * b + a * db
        case "/":
            return (da - f * db) / b
        case "**" if db is ZERO:
            return b * a ** (b - 1) * da
        case "**":
            return f * (db * apply("log", a) + (ZERO if da is ZERO else b * da / a))
        case "where":
            return apply("where", a, slopes[1], db)
        case "min" | "max":
            return apply("where", apply("==", f, a), da, db)
        case "atan2":
            return (b * da - a * db) / (a * a + b * b)
    if f.label in JUMPING or f.label == "≈" or f.label.endswith("'"):
        return ZERO
    if f.label not in OPERATIONS:  # a table, whose slope is another
        return node(f"{f.label}'", a) * da
    slope = OPERATIONS[f.label].slope
    assert slope
    return slope(a, f) * da


def derivative(root: Node, name: str) -> Node:
    """Differentiate by a variable. The result holds away from the jumps of comparisons and the kinks of tables."""
    derivatives: dict[Node, Node] = {}
    for part in in_order([root], lambda candidate: name not in candidate.names):
        if name not in part.names or not part.arguments:
            derivatives[part] = ONE if name in part.names else ZERO
            continue
        slopes = [derivatives[argument] for argument in part.arguments]
        derivatives[part] = ZERO if all(slope is ZERO for slope in slopes) else _chain_rule(part, slopes)
    return derivatives[root]


class Evaluator:
    """This evaluates some nodes, given arrays for their variables and functions for their tables.

    What depends only on the `fixed` ones is worked out once.
    """

    def __init__(self, roots: Sequence[Node], fixed: Mapping[str, Any]) -> None:
        self._roots = roots
        self._fixed = fixed
        varying = in_order(roots, lambda part: part.names <= fixed.keys())
        steady = [part for part in varying if part.names <= fixed.keys()]
        known = self._run(self._schedule(in_order(steady), steady), {}, fixed)
        self._steady = {part: known[part] for part in steady}
        self._varying = self._schedule([part for part in varying if part not in self._steady], roots)

    @staticmethod
    def _schedule(order: list[Node], wanted: Sequence[Node]) -> list[tuple[Node, set[Node]]]:
        """Return each node, with the values that are not needed after it."""
        last_use = {argument: part for part in order for argument in part.arguments}
        return [
            (part, {argument for argument in part.arguments if last_use[argument] is part}.difference(wanted))
            for part in order
        ]

    @np.errstate(all="ignore")
    def _run(self, schedule: list[tuple[Node, set[Node]]], known: dict, variables: Mapping[str, Any]) -> dict:
        for part, spent in schedule:
            if part.arguments:
                function = OPERATIONS.get(part.label) or self._fixed[part.label]
                known[part] = function(*map(known.__getitem__, part.arguments))
                for argument in spent:
                    del known[argument]
            else:
                known[part] = variables[part.label] if isinstance(part.label, str) else part.label
        return known

    def __call__(self, **variables: Values) -> list[Values]:
        known = self._run(self._varying, dict(self._steady), variables)
        return [known[root] for root in self._roots]


def polynomial_degree(root: Node, degree_of: Callable[[str], float] = lambda _: 1) -> float:
    """Return the degree of an expression, which is infinite if it is no polynomial. Its variables have `degree_of`."""
    degrees: dict[Node, float] = {}

    def has_steady_test(choice: Node) -> bool:
        test = choice.arguments[0]
        return bool(test.names) and not degrees[test]

    for part in in_order([root]):
        of_arguments = [degrees[argument] for argument in part.arguments]
        exponent = part.arguments[-1].label if part.label == "**" else None
        if not part.arguments:
            degrees[part] = degree_of(part.label) if part.names else 0
        elif not part.names or not any(map(degree_of, part.names)):
            degrees[part] = 0
        elif part.label in ("+", "-") or (part.label == "where" and has_steady_test(part)):
            degrees[part] = max(of_arguments)
        elif part.label == "*":
            degrees[part] = sum(of_arguments)
        elif part.label == "/" and of_arguments[1] == 0:
            degrees[part] = of_arguments[0]
        elif isinstance(exponent, float) and exponent.is_integer() and exponent > 0:
            degrees[part] = of_arguments[0] * exponent
        else:
            degrees[part] = np.inf
    return degrees[root]
