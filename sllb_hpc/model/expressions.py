"""Expressions in x, y and z. They are parsed against a whitelist and never run as Python."""

import ast
import difflib
import math
import re
import unicodedata
import warnings
from typing import Any

import numpy as np

from sllb_hpc.model.jets import BINARY, FUNCTIONS, Jet, compose

MAX_LENGTH = 10_000
MAX_DEPTH = 200

_CONSTANTS = {"pi": math.pi, "e": math.e}
_COORDINATES = ("x", "y", "z")
_SYNONYMS = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "fabs": "abs"}
_SPELLINGS = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/", "^": "**", "π": " pi ", "²": "**2", "³": "**3"}
)


def _respell(text: str) -> str:
    text = unicodedata.normalize("NFKC", text.translate(_SPELLINGS)).lower()
    text = re.sub(r"\bx\s*\[\s*([012])\s*\]", lambda match: _COORDINATES[int(match[1])], text)
    text = re.sub(r"\b(?:np|numpy|math|ufl)\.(?=[a-z])", "", text)
    text = re.sub(r"\b[a-z]+\b", lambda match: _SYNONYMS.get(match[0], match[0]), text)
    return " ".join(text.split())


def _parse(text: str) -> ast.expr:
    if not text:
        raise ValueError("it is empty")
    if re.search(r"\d,\d", text):
        raise ValueError("it has a decimal comma; write 0.5, not 0,5")
    if stray := re.search(r"[^a-z0-9_+\-*/(). ]", text):
        raise ValueError(f"the character {stray[0]!r} is not allowed")
    number = r"(?<![\w.])(?>(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)"
    if touching := re.search(rf"({number}|\)|\b(?:pi|x|y|z)\b) ?([a-z]+|\()", text):
        raise ValueError(f"a * is missing; write {touching[1]}*{touching[2]}")
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(text, mode="eval").body
    except (RecursionError, MemoryError):
        raise ValueError(f"it is nested more than {MAX_DEPTH} deep") from None
    except SyntaxError as error:
        raise ValueError(f"it cannot be read ({error.msg})") from None


def _unknown(name: str) -> ValueError:
    known = [*_COORDINATES, *_CONSTANTS, *FUNCTIONS]
    nearest = difflib.get_close_matches(name, known, n=1)
    advice = f"did you mean {nearest[0]!r}?" if nearest else f"known names are {', '.join(known)}"
    return ValueError(f"{name!r} is unknown; {advice}")


def _check(node: ast.expr, depth: int = 0) -> None:
    if depth > MAX_DEPTH:
        raise ValueError(f"it is nested more than {MAX_DEPTH} deep (each operation counts)")
    match node:
        case ast.Constant(value=int() | float() as value):
            if abs(value) > 1e300:
                raise ValueError("a number in it is not finite")
            # One spelling for each number, so that 1 and 1.0 are the same study.
            node.value = int(value) if value == int(value) and value < 1e15 else float(value)
        case ast.Name(id=name) if name in FUNCTIONS:
            raise ValueError(f"{name} needs an argument in brackets")
        case ast.Name(id=name):
            if name not in _CONSTANTS and name not in _COORDINATES:
                raise _unknown(name)
        case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
            _check(node.operand, depth + 1)
        case ast.BinOp() if type(node.op) in BINARY:
            _check(node.left, depth + 1)
            _check(node.right, depth + 1)
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]):
            if name not in FUNCTIONS:
                raise _unknown(name)
            _check(argument, depth + 1)
        case _:
            raise ValueError("only numbers, x, y, + - * / ** and functions of one argument are allowed")


def _evaluate(node: Any, coordinates: dict[str, Jet]) -> Jet:
    match node:
        case ast.Constant(value=int() | float() as value):
            return Jet(np.float64(value))
        case ast.Name():
            return Jet(np.float64(_CONSTANTS[node.id])) if node.id in _CONSTANTS else coordinates[node.id]
        case ast.UnaryOp():
            return BINARY[ast.Sub if isinstance(node.op, ast.USub) else ast.Add](
                Jet(np.float64(0)), _evaluate(node.operand, coordinates)
            )
        case ast.BinOp():
            return BINARY[type(node.op)](_evaluate(node.left, coordinates), _evaluate(node.right, coordinates))
        case _:
            return compose(FUNCTIONS[node.func.id], _evaluate(node.args[0], coordinates))


class Expression:
    """A checked scalar function of position. A ValueError says what is wrong with the text."""

    def __init__(self, text: str) -> None:
        if len(text) > MAX_LENGTH:
            raise ValueError(f"it is longer than {MAX_LENGTH} characters")
        self._tree = _parse(_respell(text))
        _check(self._tree)
        self.text = ast.unparse(self._tree)
        names = {node.id for node in ast.walk(self._tree) if isinstance(node, ast.Name)}
        self.coordinates = names & set(_COORDINATES)
        if not self.coordinates and not math.isfinite(self.constant):
            raise ValueError("it is not finite")

    @property
    def constant(self) -> float:
        """The value of an expression without coordinates."""
        return float(self.jet(np.zeros(1))[0])

    def jet(self, points: np.ndarray, axis: int | None = None, axes: str = "xyz") -> list[np.ndarray]:
        """The value at points (..., dimension), then the first and second derivative along `axis`."""
        coordinates = {
            name: Jet(points[..., index], 1.0 if index == axis else None)
            for index, name in enumerate(axes[: points.shape[-1]])
        }
        with np.errstate(all="ignore"):
            value, first, second = _evaluate(self._tree, coordinates)
        parts = (value, 0.0 if first is None else first, second)
        return [np.broadcast_to(part, points.shape[:-1]) for part in parts]
