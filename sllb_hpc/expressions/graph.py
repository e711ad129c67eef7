"""Expressions as graphs of operations, with their exact derivatives and their values in NumPy.

Equal subexpressions are one node, so a derivative stays about as small as its expression.
"""

import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from sllb_hpc.expressions.operations import JUMPING, OPERATIONS


class Node:
    """A node's `label` is a number, a variable's name, an operation, or a table's name (with ' for its slope)."""

    label: Any
    arguments: tuple["Node", ...]
    names: frozenset[str]  # of the variables that it depends on

    def __add__(self, other: Any) -> "Node":
        return apply("+", self, other)

    def __sub__(self, other: Any) -> "Node":
        return apply("-", self, other)

    def __mul__(self, other: Any) -> "Node":
        return apply("*", self, other)

    def __truediv__(self, other: Any) -> "Node":
        return apply("/", self, other)

    def __pow__(self, other: Any) -> "Node":
        return apply("**", self, other)

    def __rsub__(self, other: float) -> "Node":
        return apply("-", other, self)

    def __rtruediv__(self, other: float) -> "Node":
        return apply("/", other, self)

    def passed_to(self, function: str) -> "Node":
        """Return the graph of a function of this node."""
        return apply(function, self)


_NODES: weakref.WeakValueDictionary[tuple, Node] = weakref.WeakValueDictionary()


def node(label: Any, *arguments: Node) -> Node:
    if isinstance(label, Node):
        return label
    label = label if isinstance(label, str) else float(label)
    if (found := _NODES.get(key := (label, *arguments))) is None:
        found = _NODES[key] = Node()
        found.label = label
        found.arguments = arguments
        own = [label] if isinstance(label, str) and not arguments else []
        found.names = frozenset(own).union(*(argument.names for argument in arguments))
    return found


ZERO = node(0)
ONE = node(1)


def apply(operation: str, *values: Any) -> Node:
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
        if missing := [] if leaf(top) else [argument for argument in top.arguments if argument not in done]:
            waiting += missing
        else:
            done[waiting.pop()] = None
    return list(done)


def substituted(root: Node, replacements: Mapping[Node, Node]) -> Node:
    found = dict(replacements)
    for each in in_order([root]):
        if each not in found:
            arguments = [found[argument] for argument in each.arguments]
            found[each] = each if tuple(arguments) == each.arguments else apply(each.label, *arguments)
    return found[root]


def _chain_rule(f: Node, slopes: Sequence[Node]) -> Node:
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
    found: dict[Node, Node] = {}
    for each in in_order([root], lambda candidate: name not in candidate.names):
        if name not in each.names or not each.arguments:
            found[each] = ONE if name in each.names else ZERO
            continue
        slopes = [found[argument] for argument in each.arguments]
        found[each] = ZERO if all(slope is ZERO for slope in slopes) else _chain_rule(each, slopes)
    return found[root]


class Evaluator:
    """This evaluates some nodes, given arrays for their variables and functions for their tables.

    What depends only on the `fixed` ones is worked out once.
    """

    def __init__(self, roots: Sequence[Node], fixed: Mapping[str, Any]) -> None:
        self._roots = roots
        self._fixed = fixed
        varying = in_order(roots, lambda each: each.names <= fixed.keys())
        steady = [each for each in varying if each.names <= fixed.keys()]
        known = self._run(self._schedule(in_order(steady), steady), {}, fixed)
        self._steady = {each: known[each] for each in steady}
        self._varying = self._schedule([each for each in varying if each not in self._steady], roots)

    @staticmethod
    def _schedule(order: list[Node], wanted: Sequence[Node]) -> list[tuple[Node, set[Node]]]:
        """Return each node, with the values that are not needed after it."""
        last_use = {argument: each for each in order for argument in each.arguments}
        return [(each, {a for a in each.arguments if last_use[a] is each}.difference(wanted)) for each in order]

    @np.errstate(all="ignore")
    def _run(self, schedule: list[tuple[Node, set[Node]]], known: dict, variables: Mapping[str, Any]) -> dict:
        for each, spent in schedule:
            if each.arguments:
                function = OPERATIONS.get(each.label) or self._fixed[each.label]
                known[each] = function(*map(known.__getitem__, each.arguments))
                for argument in spent:
                    del known[argument]
            else:
                known[each] = variables[each.label] if isinstance(each.label, str) else each.label
        return known

    def __call__(self, **variables: Any) -> list[Any]:
        known = self._run(self._varying, dict(self._steady), variables)
        return [known[root] for root in self._roots]


def polynomial_degree(root: Node) -> float:
    """Return the degree of an expression, which is infinite if it is no polynomial."""
    degrees: dict[Node, float] = {}
    for each in in_order([root]):
        parts = [degrees[argument] for argument in each.arguments]
        last = each.arguments[-1:] and each.arguments[-1].label
        if not each.names or not parts:
            degrees[each] = len(each.names)
        elif each.label in ("+", "-", "*"):
            degrees[each] = sum(parts) if each.label == "*" else max(parts)
        elif each.label == "**" and isinstance(last, float) and last.is_integer() and last > 0:
            degrees[each] = parts[0] * last
        else:
            degrees[each] = parts[0] if each.label == "/" and not parts[1] else np.inf
    return degrees[root]
