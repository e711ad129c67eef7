"""Reading expressions. They are parsed against a whitelist and never run as Python."""

import ast
import difflib
import functools
import math
import re
import unicodedata
import warnings
from collections.abc import Collection, Mapping
from typing import Any

from sllb_hpc.expressions.graph import OPERATIONS, ZERO, Node, apply, in_order, node

MAX_LENGTH = 10_000
MAX_DEPTH = 200

COORDINATES, COMPONENTS = ("x", "y", "z"), ("ux", "uy", "uz")
VARIABLES = (*COORDINATES, "t", *COMPONENTS)
CONSTANTS = {"pi": math.pi, "e": math.e}
# The least and the most arguments of each.
FUNCTIONS = {name: (1, 1) for name in OPERATIONS if name[0].isalpha() and name not in ("and", "or")}
FUNCTIONS |= {"where": (3, 3), "atan2": (2, 2), "min": (2, 99), "max": (2, 99), "heaviside": (1, 2)}
_SYNONYMS = {"ln": "log", "fabs": "abs", "minimum": "min", "maximum": "max"}
_SYNONYMS |= {f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2")}
_WORDS = ("and", "or", "not")
RESERVED = {*VARIABLES, *CONSTANTS, *FUNCTIONS, *_SYNONYMS, *_WORDS}
_SPELLINGS = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/", "^": "**", "π": " pi ", "²": "**2", "³": "**3"}
    | {"≤": "<=", "≥": ">=", "≠": "!="}
)
_BINARY = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**", ast.And: "and", ast.Or: "or"}
_COMPARISONS = {
    ast.Lt: lambda a, b: apply("<", a, b),
    ast.LtE: lambda a, b: apply("<=", a, b),
    ast.Gt: lambda a, b: apply("<", b, a),
    ast.GtE: lambda a, b: apply("<=", b, a),
    ast.Eq: lambda a, b: apply("==", a, b),
    ast.NotEq: lambda a, b: apply("==", apply("==", a, b), ZERO),
}
_DECIMAL_COMMA = "it has a decimal comma; write 0.5, not 0,5"
_NAME = r"\b[a-z_]\w*"


def _respell(text: str) -> str:
    text = unicodedata.normalize("NFKC", text.translate(_SPELLINGS)).lower()
    indexed = {"x": COORDINATES, "u": COMPONENTS}
    text = re.sub(r"\b([xu])\s*\[\s*([012])\s*\]", lambda match: indexed[match[1]][int(match[2])], text)
    text = re.sub(r"\b(?:np|numpy|math|ufl)\.(?=[a-z])", "", text)
    return " ".join(re.sub(_NAME, lambda match: _SYNONYMS.get(match[0], match[0]), text).split())


def _parse(text: str, parameters: Mapping[str, Any]) -> ast.expr:
    if not text:
        raise ValueError("it is empty")
    if stray := re.search(r"[^a-z0-9_+\-*/(). ,<>=!]", text):
        raise ValueError(f"the character {stray[0]!r} is not allowed")
    number = r"(?<![\w.])(?>(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)"
    values = "|".join(["pi", *VARIABLES, *(name for name in parameters if isinstance(parameters[name], float))])
    if touching := re.search(rf"({number}|\)|\b(?:{values})\b) ?((?!(?:and|or)\b)[a-z]\w*|\()", text):
        raise ValueError(f"a * is missing; write {touching[1]}*{touching[2]}")
    if re.search(r"(?<![<>=!])=(?!=)", text):
        raise ValueError("it has a lone =; a comparison is written ==")
    numbers = {name: f"({value!r})" for name, value in parameters.items() if isinstance(value, float)}
    text = re.sub(rf"{number}|{_NAME}", lambda match: numbers.get(match[0], match[0]), text)
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(text, mode="eval").body
    except (RecursionError, MemoryError):
        raise ValueError(f"it is nested more than {MAX_DEPTH} deep") from None
    except SyntaxError as error:
        raise ValueError(_DECIMAL_COMMA if re.search(r"\d,\d", text) else f"it cannot be read ({error.msg})") from None


def unknown(name: str, known: Collection[str]) -> str:
    nearest = difflib.get_close_matches(name, known, n=1)
    advice = f"did you mean {nearest[0]!r}?" if nearest else f"known names are {', '.join(known)}"
    return f"{name!r} is unknown; {advice}"


def _call(name: str, arguments: list[Node], tight_commas: bool) -> Node:
    least, most = FUNCTIONS.get(name, (1, 1))
    if len(arguments) > least and tight_commas and name != "heaviside":
        raise ValueError(f"{_DECIMAL_COMMA} (between arguments, put a space after the comma)")
    if not least <= len(arguments) <= most:
        raise ValueError(
            f"{name} takes {least}{' or more' * (most > 2 and most > least)} argument(s), not {len(arguments)}"
        )
    if name == "heaviside":
        step = apply("<", ZERO, arguments[0])
        return step + apply("==", arguments[0], ZERO) * (arguments[1] if arguments[1:] else 0.5)
    return functools.reduce(functools.partial(apply, name), arguments) if most > 3 else apply(name, *arguments)


def _graph(tree: ast.expr, tight_commas: bool, depth: int = 0) -> Node:
    if depth > MAX_DEPTH:
        raise ValueError(f"it is nested more than {MAX_DEPTH} deep (each operation counts)")
    below = functools.partial(_graph, tight_commas=tight_commas, depth=depth + 1)
    match tree:
        case ast.Constant(value=int() | float() as value):
            if abs(value) > 1e300:
                raise ValueError("a number in it is not finite")
            # One spelling for each number, so that 1 and 1.0 are the same study.
            tree.value = int(value) if value == int(value) and value < 1e15 else float(value)
            return node(value)
        case ast.Name(id=name) if name in FUNCTIONS:
            raise ValueError(f"{name} needs an argument in brackets")
        case ast.Name(id=name):
            return node(CONSTANTS.get(name, name))
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() | ast.Not() as sign):
            return apply({ast.USub: "-", ast.UAdd: "+", ast.Not: "=="}[type(sign)], ZERO, below(tree.operand))
        case ast.BinOp() if type(tree.op) in _BINARY:
            return apply(_BINARY[type(tree.op)], below(tree.left), below(tree.right))
        case ast.BoolOp():
            return functools.reduce(functools.partial(apply, _BINARY[type(tree.op)]), map(below, tree.values))
        case ast.Compare() if all(type(sign) in _COMPARISONS for sign in tree.ops):
            sides = [below(side) for side in (tree.left, *tree.comparators)]
            tests = (_COMPARISONS[type(sign)](*sides[i : i + 2]) for i, sign in enumerate(tree.ops))
            return functools.reduce(functools.partial(apply, "and"), tests)
        case ast.Call(func=ast.Name(id=name), keywords=[]):
            return _call(name, [below(argument) for argument in tree.args], tight_commas)
        case ast.Tuple() if tight_commas:
            raise ValueError(_DECIMAL_COMMA)
    raise ValueError("only numbers, names, + - * / **, comparisons, and, or, not and functions are allowed")


class Expression:
    """A checked scalar expression. A ValueError says what is wrong with the text.

    `parameters` holds numbers, which are written into the text, and the names of tables. With `known` as None,
    any variable may appear, and the caller checks `names`.
    """

    def __init__(
        self,
        text: str,
        parameters: Mapping[str, Any] | None = None,
        known: Collection[str] | None = VARIABLES,
        *,
        canonical: bool = False,
    ) -> None:
        # Canonical text has spaces and the parameters' digits added, so it may have grown.
        if len(text) > MAX_LENGTH and not canonical:
            raise ValueError(f"it is longer than {MAX_LENGTH} characters")
        text, parameters = _respell(text), parameters or {}
        tree = _parse(text, parameters)
        self.root = _graph(tree, tight_commas=bool(re.search(r"\d,\d", text)))
        self.text = ast.unparse(tree)
        calls = [part.func for part in ast.walk(tree) if isinstance(part, ast.Call)]
        self.tables = {call.id for call in calls if isinstance(call, ast.Name)} - FUNCTIONS.keys()
        self.names = {
            part.id for part in ast.walk(tree) if isinstance(part, ast.Name) and part not in calls
        } - CONSTANTS.keys()
        for name in sorted(self.names & parameters.keys()):
            raise ValueError(f"{name} is a table, and needs an argument in brackets, as in {name}(t)")
        for name in sorted((self.tables - parameters.keys()) | (set() if known is None else self.names - set(known))):
            raise ValueError(unknown(name, [*(known or ()), *parameters, *CONSTANTS, *FUNCTIONS]))
        if self.is_constant and not math.isfinite(self.root.label):
            raise ValueError("it is not finite")

    @property
    def is_constant(self) -> bool:
        return not self.names and not self.tables

    @property
    def is_condition(self) -> bool:
        return self.root.label in ("<", "<=", "==", "and", "or")

    def tables_of(self, names: Collection[str]) -> list[str]:
        """The tables whose argument depends on one of these."""
        return [each.label for each in in_order([self.root]) if each.label in self.tables and each.names & set(names)]


@functools.lru_cache(maxsize=4096)
def validated(text: str) -> Expression:
    """Of a study's own text, whose names are checked already."""
    return Expression(
        text, dict.fromkeys(set(re.findall(rf"({_NAME})\(", text)) - RESERVED), known=None, canonical=True
    )
