"""This bounds an expression over whole boxes of its variables, by interval arithmetic.

The bounds hold up to rounding, wherever the expression is finite. They are wider than needed where a variable appears
more than once, by an amount that shrinks with the box.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sllb_hpc.expressions.graph import Node, in_order
from sllb_hpc.expressions.interval_arithmetic import ANYTHING, Bounds, fixed_power
from sllb_hpc.expressions.operations import OPERATIONS


def _of_operation(part: Node, arguments: list[Bounds], tables: Mapping[str, Any]) -> Bounds:
    first = part.arguments[0]
    last = part.arguments[-1]
    if part.label == "**" and isinstance(last.label, float):
        return fixed_power(arguments[0], last.label)
    if part.label == "*" and first is last:
        return fixed_power(arguments[0], 2.0)
    if part.label in OPERATIONS:
        return OPERATIONS[part.label].bounds(*arguments)
    if part.label in tables:
        return tables[part.label].bounds(*arguments[0])
    return ANYTHING


def bounds(root: Node, variables: Mapping[str, Bounds], tables: Mapping[str, Any] | None = None) -> Bounds:
    """Bound an expression over intervals, whose ends may be arrays. What is not given may be anything."""
    known: dict[Node, Bounds] = {}
    with np.errstate(all="ignore"):
        for part in in_order([root]):
            if part.arguments:
                ends = _of_operation(part, [known[argument] for argument in part.arguments], tables or {})
            elif part.names:
                ends = variables.get(part.label, ANYTHING)
            else:
                ends = part.label, part.label
            low, high = (np.asarray(end, dtype=float) for end in ends)
            known[part] = np.fmax(low, -np.inf), np.fmin(high, np.inf)  # so that NaN becomes infinite
    return known[root]
