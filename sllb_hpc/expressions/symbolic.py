"""SymPy differentiates a known solution. It is handed the graph, and never a user's text, which it would execute."""

import functools
import operator
from typing import Any

import sympy

from sllb_hpc.expressions.graph import Node, apply, in_order, node

_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "**": operator.pow}
_JOINING = {"Add": "+", "Mul": "*", "Pow": "**"}


def _to_sympy(root: Node) -> Any:
    known: dict[Node, Any] = {}
    for part in in_order([root]):
        if part.arguments:
            function = _ARITHMETIC.get(part.label) or getattr(sympy, part.label)
            known[part] = function(*(known[argument] for argument in part.arguments))
        elif part.names:
            known[part] = sympy.Symbol(part.label)
        else:  # so that x² is a polynomial to SymPy too
            is_small_and_whole = part.label.is_integer() and abs(part.label) < 100
            known[part] = sympy.Integer(int(part.label)) if is_small_and_whole else sympy.Float(part.label)
    return known[root]


@functools.lru_cache(maxsize=2**14)
def _to_graph(expression: Any) -> Node:
    if expression.is_number:
        return node(float(expression) if expression.is_real else float("nan"))
    if expression.is_Symbol:
        return node(expression.name)
    name = expression.func.__name__
    arguments = list(map(_to_graph, expression.args))
    if name in _JOINING:
        return functools.reduce(functools.partial(apply, _JOINING[name]), arguments)
    return apply(name, *arguments)


@functools.lru_cache(maxsize=256)
def differentiated(root: Node, *by: str) -> Node:
    """Differentiate a smooth expression by these variables in turn."""
    return _to_graph(_to_sympy(root).diff(*map(sympy.Symbol, by)))
