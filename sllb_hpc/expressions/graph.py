"""Expressions as graphs of operations, with their exact derivatives and their values in NumPy.

Equal subexpressions are one node, so a derivative stays about as small as its expression.
"""

import math
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    """Make a test give 0 or 1, but NaN where an argument is NaN, since log(−1) < 0 must not pass for false."""

    def truth(a: Any, b: Any) -> Any:
        if isinstance(a, float) and isinstance(b, float):  # as for a test of time, in every step
            return np.float64(np.nan if math.isnan(a) or math.isnan(b) else test(a, b))
        return np.where(np.isnan(np.abs(a) + np.abs(b)), np.nan, test(a, b))

    return truth


OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "<": _truth(np.less),
    "<=": _truth(np.less_equal),
    "==": _truth(np.equal),
    "and": _truth(np.logical_and),
    "or": _truth(np.logical_or),
    "where": lambda test, a, b: np.where(np.isnan(test), np.nan, np.where(test, a, b)),
    "min": np.minimum,
    "max": np.maximum,
    "atan2": np.arctan2,
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "sqrt")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
    "abs": np.abs,
    "sign": np.sign,
    "≈": lambda a, b, slack: np.where(np.abs(a - b) < slack, b, a),  # see rounding.py
}
TESTS = ("<", "<=", "==", "and", "or")  # which give 0 or 1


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


# Of a function f at its argument a.
_SLOPES: dict[str, Callable[[Node, Node], Any]] = {
    "sin": lambda a, f: apply("cos", a),
    "cos": lambda a, f: apply("sin", a) * -1,
    "tan": lambda a, f: f * f + 1,
    "asin": lambda a, f: (ONE - a * a) ** -0.5,
    "acos": lambda a, f: (ONE - a * a) ** -0.5 * -1,
    "atan": lambda a, f: ONE / (a * a + 1),
    "sinh": lambda a, f: apply("cosh", a),
    "cosh": lambda a, f: apply("sinh", a),
    "tanh": lambda a, f: ONE - f * f,
    "exp": lambda a, f: f,
    "log": lambda a, f: ONE / a,
    "sqrt": lambda a, f: node(0.5) / f,
    "abs": lambda a, f: apply("sign", a),
}
_STEPS = (*TESTS, "sign", "≈")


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
    if f.label in _STEPS or f.label.endswith("'"):
        return ZERO
    return (_SLOPES[f.label](a, f) if f.label in _SLOPES else node(f"{f.label}'", a)) * da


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
