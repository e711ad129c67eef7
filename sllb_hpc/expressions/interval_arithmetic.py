"""Interval arithmetic bounds the result of one operation, given the bounds of its arguments.

The ends of an interval may be arrays, so that many intervals are treated at once.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

type End = Any  # a number or an array of them
type Bounds = tuple[End, End]

ANYTHING: Bounds = (-np.inf, np.inf)


def hull(*values: End) -> Bounds:
    """Return the least interval that holds all of the values."""
    stacked = np.array(np.broadcast_arrays(*values))
    return stacked.min(axis=0), stacked.max(axis=0)


def _unless(condition: End, usual: Bounds, otherwise: Bounds = ANYTHING) -> Bounds:
    return np.where(condition, otherwise[0], usual[0]), np.where(condition, otherwise[1], usual[1])


def _holds_zero(a: Bounds) -> End:
    return (a[0] <= 0) & (a[1] >= 0)


def _meets(a: Bounds, first: float, period: float) -> End:
    """Say whether one of the points first + n·period lies in the interval."""
    return np.floor((a[1] - first) / period) >= np.ceil((a[0] - first) / period)


def _truth(a: Bounds) -> Bounds:
    """Return whether a value is surely true, and whether it may be."""
    return ~np.asarray(_holds_zero(a)), (a[0] != 0) | (a[1] != 0)


def _inverse(a: Bounds) -> Bounds:
    low = np.where(a[1] == 0, -np.inf, np.divide(1, a[1]))
    high = np.where(a[0] == 0, np.inf, np.divide(1, a[0]))
    return _unless((a[0] < 0) & (a[1] > 0), (low, high))


def rising(function: Callable[[End, End], End]) -> Callable[[Bounds, Bounds], Bounds]:
    """Return the rule for a function that never falls as either of its two arguments rises."""
    return lambda a, b: (function(a[0], b[0]), function(a[1], b[1]))


def monotone(function: Callable[[End], End], domain: Bounds = ANYTHING) -> Callable[[Bounds], Bounds]:
    """Return the rule for a function of one argument that only rises, or only falls, on its domain."""
    return lambda a: hull(*(function(np.clip(end, *domain)) for end in a))


def logical(function: Callable[[End, End], End]) -> Callable[[Bounds, Bounds], Bounds]:
    """Return the rule for `and` or for `or`."""
    return lambda a, b: rising(function)(_truth(a), _truth(b))


def wave(function: Callable[[End], End], crest: float) -> Callable[[Bounds], Bounds]:
    """Return the rule for the sine or the cosine, which is 1 at `crest`."""

    def rule(a: Bounds) -> Bounds:
        low, high = hull(function(a[0]), function(a[1]))
        has_trough = _meets(a, crest + np.pi, 2 * np.pi)
        has_crest = _meets(a, crest, 2 * np.pi)
        return np.where(has_trough, -1.0, low), np.where(has_crest, 1.0, high)

    return rule


def difference(a: Bounds, b: Bounds) -> Bounds:
    return a[0] - b[1], a[1] - b[0]


def product(a: Bounds, b: Bounds) -> Bounds:
    # Zero times an infinite end is zero, since the values themselves are finite.
    return hull(*(np.where((p == 0) | (q == 0), 0.0, np.multiply(p, q)) for p in a for q in b))


def quotient(a: Bounds, b: Bounds) -> Bounds:
    return product(a, _inverse(b))


def magnitude(a: Bounds) -> Bounds:
    low, high = hull(np.abs(a[0]), np.abs(a[1]))
    return np.where(_holds_zero(a), 0.0, low), high


def _positive_power(a: Bounds, b: Bounds) -> Bounds:
    return hull(*(np.power(np.maximum(base, 0), exponent) for base in a for exponent in b))


def power(a: Bounds, b: Bounds) -> Bounds:
    """Bound a power whose exponent varies. That of a negative base may be anything."""
    return _unless(a[0] < 0, _positive_power(a, b))


def fixed_power(a: Bounds, exponent: float) -> Bounds:
    """Bound a power whose exponent is one number."""
    if not exponent.is_integer():
        return _positive_power(a, (np.asarray(exponent), np.asarray(exponent)))
    base = a if exponent % 2 else magnitude(a)
    low, high = (np.power(end, abs(exponent)) for end in base)
    return (low, high) if exponent >= 0 else _inverse((low, high))


def less(a: Bounds, b: Bounds) -> Bounds:
    return a[1] < b[0], a[0] < b[1]


def less_equal(a: Bounds, b: Bounds) -> Bounds:
    return a[1] <= b[0], a[0] <= b[1]


def equal(a: Bounds, b: Bounds) -> Bounds:
    return (a[0] == b[1]) & (a[1] == b[0]), (a[0] <= b[1]) & (b[0] <= a[1])


def where(test: Bounds, a: Bounds, b: Bounds) -> Bounds:
    surely, maybe = _truth(test)
    either = np.minimum(a[0], b[0]), np.maximum(a[1], b[1])
    return _unless(surely, _unless(maybe, b, either), a)


def angle(y: Bounds, x: Bounds) -> Bounds:
    crosses_cut = _holds_zero(y) & (x[0] <= 0)
    return _unless(crosses_cut, hull(*(np.arctan2(p, q) for p in y for q in x)), (-np.pi, np.pi))


def tangent(a: Bounds) -> Bounds:
    return _unless(_meets(a, np.pi / 2, np.pi), (np.tan(a[0]), np.tan(a[1])))


def hyperbolic_cosine(a: Bounds) -> Bounds:
    return hull(*map(np.cosh, magnitude(a)))
