"""Bounds of an expression over whole boxes of its variables, by interval arithmetic.

They hold up to rounding, wherever the expression is finite. They are wider than needed where a variable appears more
than once, by an amount that shrinks with the box.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sllb_hpc.expressions.graph import OPERATIONS, Node, in_order

type Bounds = tuple[Any, Any]

ANYTHING: Bounds = (-np.inf, np.inf)
_DOMAINS = {"log": (0, np.inf), "sqrt": (0, np.inf), "asin": (-1, 1), "acos": (-1, 1)}


def _hull(*values: Any) -> Bounds:
    every = np.array(np.broadcast_arrays(*values))
    return every.min(axis=0), every.max(axis=0)


def _unless(unknown: Any, found: Bounds, otherwise: Bounds = ANYTHING) -> Bounds:
    return np.where(unknown, otherwise[0], found[0]), np.where(unknown, otherwise[1], found[1])


def _holds_zero(a: Bounds) -> Any:
    return (a[0] <= 0) & (a[1] >= 0)


def _size(a: Bounds) -> Bounds:
    low, high = _hull(np.abs(a[0]), np.abs(a[1]))
    return np.where(_holds_zero(a), 0.0, low), high


def _product(a: Bounds, b: Bounds) -> Bounds:
    return _hull(*(np.where((p == 0) | (q == 0), 0.0, np.multiply(p, q)) for p in a for q in b))


def _inverse(a: Bounds) -> Bounds:
    low = np.where(a[1] == 0, -np.inf, np.divide(1, a[1]))
    high = np.where(a[0] == 0, np.inf, np.divide(1, a[0]))
    return _unless((a[0] < 0) & (a[1] > 0), (low, high))


def _power(a: Bounds, b: Bounds, exponent: Any) -> Bounds:
    if isinstance(exponent, float) and exponent.is_integer():
        low, high = (np.power(end, abs(exponent)) for end in (a if exponent % 2 else _size(a)))
        return (low, high) if exponent >= 0 else _inverse((low, high))
    found = _hull(*(np.power(np.maximum(base, 0), power) for base in a for power in b))
    return found if isinstance(exponent, float) else _unless(a[0] < 0, found)


def _meets(a: Bounds, first: float, period: float) -> Any:
    """Say whether one of the points first + n·period lies in the interval."""
    return np.floor((a[1] - first) / period) >= np.ceil((a[0] - first) / period)


def _wave(function: Callable[[Any], Any], crest: float, a: Bounds) -> Bounds:
    low, high = _hull(function(a[0]), function(a[1]))
    return np.where(_meets(a, crest + np.pi, 2 * np.pi), -1.0, low), np.where(_meets(a, crest, 2 * np.pi), 1.0, high)


def _truth(a: Bounds) -> Bounds:
    return ~np.asarray(_holds_zero(a)), (a[0] != 0) | (a[1] != 0)


def _where(test: Bounds, a: Bounds, b: Bounds) -> Bounds:
    surely, maybe = _truth(test)
    return _unless(surely, _unless(maybe, b, (np.minimum(a[0], b[0]), np.maximum(a[1], b[1]))), a)


def _angle(y: Bounds, x: Bounds) -> Bounds:
    return _unless(_holds_zero(y) & (x[0] <= 0), _hull(*(np.arctan2(p, q) for p in y for q in x)), (-np.pi, np.pi))


def _by_ends(operation: Callable[[Any, Any], Any], a: Bounds, b: Bounds) -> Bounds:
    return operation(a[0], b[0]), operation(a[1], b[1])


_RULES: dict[str, Callable[..., Bounds]] = {
    "+": lambda a, b: _by_ends(np.add, a, b),
    "-": lambda a, b: (a[0] - b[1], a[1] - b[0]),
    "*": _product,
    "/": lambda a, b: _product(a, _inverse(b)),
    "<": lambda a, b: (a[1] < b[0], a[0] < b[1]),
    "<=": lambda a, b: (a[1] <= b[0], a[0] <= b[1]),
    "==": lambda a, b: ((a[0] == b[1]) & (a[1] == b[0]), (a[0] <= b[1]) & (b[0] <= a[1])),
    "and": lambda a, b: _by_ends(np.logical_and, _truth(a), _truth(b)),
    "or": lambda a, b: _by_ends(np.logical_or, _truth(a), _truth(b)),
    "where": _where,
    "min": lambda a, b: _by_ends(np.minimum, a, b),
    "max": lambda a, b: _by_ends(np.maximum, a, b),
    "atan2": _angle,
    "abs": _size,
    "sin": lambda a: _wave(np.sin, np.pi / 2, a),
    "cos": lambda a: _wave(np.cos, 0, a),
    "tan": lambda a: _unless(_meets(a, np.pi / 2, np.pi), (np.tan(a[0]), np.tan(a[1]))),
    "cosh": lambda a: _hull(*map(np.cosh, _size(a))),
}


def _of_node(each: Node, parts: list[Bounds], tables: Mapping[str, Any]) -> Bounds:
    if each.label == "**":
        return _power(parts[0], parts[1], each.arguments[1].label)
    if each.label == "*" and each.arguments[0] is each.arguments[1]:
        return _power(parts[0], parts[0], 2.0)
    if each.label in _RULES:
        return _RULES[each.label](*parts)
    if each.label in OPERATIONS:  # the others are monotone
        return _hull(*(OPERATIONS[each.label](np.clip(end, *_DOMAINS.get(each.label, ANYTHING))) for end in parts[0]))
    return tables[each.label].bounds(*parts[0]) if each.label in tables else ANYTHING


def bounds(root: Node, variables: Mapping[str, Bounds], tables: Mapping[str, Any] | None = None) -> Bounds:
    """Bound an expression over intervals, whose ends may be arrays. What is not given may be anything."""
    known: dict[Node, Bounds] = {}
    with np.errstate(all="ignore"):
        for each in in_order([root]):
            if each.arguments:
                found = _of_node(each, [known[argument] for argument in each.arguments], tables or {})
            else:
                found = variables.get(each.label, ANYTHING) if each.names else (each.label, each.label)
            low, high = (np.asarray(end, dtype=float) for end in found)
            known[each] = np.fmax(low, -np.inf), np.fmin(high, np.inf)  # so that NaN becomes infinite
    return known[root]
