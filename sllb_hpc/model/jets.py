"""Arithmetic that carries exact first and second derivatives along one direction."""

import ast
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Jet(NamedTuple):
    value: Any
    first: Any = None  # None marks a constant, whose derivatives are never worked out
    second: Any = 0.0


type Derivatives = tuple[Callable[[Any], Any], Callable[[Any], Any], Callable[[Any], Any]]

FUNCTIONS: dict[str, Derivatives] = {
    "sin": (np.sin, np.cos, lambda a: -np.sin(a)),
    "cos": (np.cos, lambda a: -np.sin(a), lambda a: -np.cos(a)),
    "tan": (np.tan, lambda a: np.cos(a) ** -2, lambda a: 2 * np.tan(a) * np.cos(a) ** -2),
    "asin": (np.arcsin, lambda a: (1 - a * a) ** -0.5, lambda a: a * (1 - a * a) ** -1.5),
    "acos": (np.arccos, lambda a: -((1 - a * a) ** -0.5), lambda a: -a * (1 - a * a) ** -1.5),
    "atan": (np.arctan, lambda a: 1 / (1 + a * a), lambda a: -2 * a / (1 + a * a) ** 2),
    "sinh": (np.sinh, np.cosh, np.sinh),
    "cosh": (np.cosh, np.sinh, np.cosh),
    "tanh": (np.tanh, lambda a: np.cosh(a) ** -2, lambda a: -2 * np.tanh(a) * np.cosh(a) ** -2),
    "exp": (np.exp, np.exp, np.exp),
    "log": (np.log, lambda a: 1 / a, lambda a: -1 / (a * a)),
    "sqrt": (np.sqrt, lambda a: 0.5 * a**-0.5, lambda a: -0.25 * a**-1.5),
    "abs": (np.abs, np.sign, np.zeros_like),
}


def compose(function: Derivatives, inner: Jet) -> Jet:
    value, first, second = function
    if inner.first is None:
        return Jet(value(inner.value))
    slope = first(inner.value)
    curvature = second(inner.value) * inner.first**2 + slope * inner.second
    return Jet(value(inner.value), slope * inner.first, curvature)


def _slopes(a: Jet, b: Jet) -> tuple[Any, Any]:
    return (0.0 if a.first is None else a.first), (0.0 if b.first is None else b.first)


def _add(a: Jet, b: Jet) -> Jet:
    if a.first is None and b.first is None:
        return Jet(a.value + b.value)
    return Jet(a.value + b.value, sum(_slopes(a, b)), a.second + b.second)


def _multiply(a: Jet, b: Jet) -> Jet:
    if a.first is None and b.first is None:
        return Jet(a.value * b.value)
    da, db = _slopes(a, b)
    curvature = a.second * b.value + 2 * da * db + a.value * b.second
    return Jet(a.value * b.value, da * b.value + a.value * db, curvature)


def _power(base: Jet, exponent: Jet) -> Jet:
    if exponent.first is not None:
        return compose(FUNCTIONS["exp"], _multiply(exponent, compose(FUNCTIONS["log"], base)))
    p = exponent.value
    # np.where keeps 0 * inf out of the derivatives of x**1 and x**0 at x = 0.
    derivatives: Derivatives = (
        lambda a: a**p,
        lambda a: np.where(p == 0, 0.0, p * a ** (p - 1)),
        lambda a: np.where(p * (p - 1) == 0, 0.0, p * (p - 1) * a ** (p - 2)),
    )
    return compose(derivatives, base)


BINARY: dict[type[ast.operator], Callable[[Jet, Jet], Jet]] = {
    ast.Add: _add,
    ast.Sub: lambda a, b: _add(a, _multiply(Jet(-1.0), b)),
    ast.Mult: _multiply,
    ast.Div: lambda a, b: _multiply(a, _power(b, Jet(-1.0))),
    ast.Pow: _power,
}
