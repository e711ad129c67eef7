"""A small register machine that evaluates an expression at many points of many paths.

A user's expression becomes a table of instructions, and never source code. Each instruction runs over a block of
points, so that choosing it costs little beside the arithmetic.
"""

import math

import numpy as np

from sllb_hpc.lanes.algebra import uniform
from sllb_hpc.lanes.compiler import formula, kernel, routine
from sllb_hpc.lanes.layout import WIDTH
from sllb_hpc.lanes.memory import scalar, store

BLOCK = 16
# In the order of their codes. The loads come first, then what runs in vector lanes.
INSTRUCTIONS: tuple[str, ...] = (
    "component",
    "shared",
    "path",
    "+",
    "-",
    "*",
    "/",
    "sqrt",
    "abs",
    "sign",
    "<",
    "<=",
    "==",
    "and",
    "or",
)
INSTRUCTIONS += ("where", "min", "max", "**", "atan2", "exp", "log", "sin", "cos", "tan", "asin", "acos", "atan")
INSTRUCTIONS += ("sinh", "cosh", "tanh")


@formula
def _test(code: int, a: float, b: float) -> bool:
    return (a < b, a <= b, a == b, a != 0 and b != 0, a != 0 or b != 0)[code - 10]


@formula
def _function(code: int, a: float, b: float) -> float:
    if code <= 22:
        if code == 18:
            return a**b
        return (
            math.atan2(a, b) if code == 19 else math.exp(a) if code == 20 else np.log(a) if code == 21 else math.sin(a)
        )
    if code <= 26:
        return (
            math.cos(a) if code == 23 else math.tan(a) if code == 24 else np.arcsin(a) if code == 25 else np.arccos(a)
        )
    return math.atan(a) if code == 27 else math.sinh(a) if code == 28 else math.cosh(a) if code == 29 else math.tanh(a)


@routine
def _by_number(
    code: int, count: int, out: np.ndarray, first: np.ndarray, second: np.ndarray, third: np.ndarray
) -> None:
    """As expressions.graph.OPERATIONS: a test of something that is not a number is not one either."""
    for i in range(count * WIDTH):
        a = first[i]
        b = second[i]
        if code <= 9:
            out[i] = np.sqrt(a) if code == 7 else abs(a) if code == 8 else np.sign(a)
        elif code <= 14:
            out[i] = np.nan if np.isnan(a) or np.isnan(b) else 1.0 * _test(code, a, b)
        elif code == 15:
            out[i] = np.nan if np.isnan(a) else b if a != 0 else third[i]
        elif code <= 17:
            out[i] = np.minimum(a, b) if code == 16 else np.maximum(a, b)
        else:
            out[i] = _function(code, a, b)


@kernel
def evaluate(
    program: np.ndarray,
    results: np.ndarray,
    registers: np.ndarray,
    shared: np.ndarray,
    by_path: np.ndarray,
    u: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
    totals: np.ndarray,
) -> None:
    """A row of `program` is a code, a register to fill and three arguments; `results` lists the registers to keep.

    `shared` is (row, point) and `by_path` (pack, row, lane). `out`, (pack, point, result, lane), is filled unless
    it is empty. `totals`, (pack, lane), gets the weighted sum of all results.
    """
    points = u.shape[1]
    kept = len(results)
    for pack in range(len(u)):
        total = uniform(0.0)
        for first in range(0, points, BLOCK):
            count = min(BLOCK, points - first)
            for row in range(len(program)):
                code = program[row, 0]
                target = registers[program[row, 1]]
                index = program[row, 2]
                if code == 0:
                    for i in range(count):
                        store(target, i, scalar(u[pack], 3 * (first + i) + index))
                elif code == 1:
                    for i in range(count):
                        store(target, i, uniform(shared[index, first + i]))
                elif code == 2:
                    for i in range(count):
                        store(target, i, scalar(by_path[pack], index))
                else:
                    a = registers[index]
                    b = registers[program[row, 3]]
                    if code == 3:
                        for i in range(count):
                            store(target, i, scalar(a, i) + scalar(b, i))
                    elif code == 4:
                        for i in range(count):
                            store(target, i, scalar(a, i) - scalar(b, i))
                    elif code == 5:
                        for i in range(count):
                            store(target, i, scalar(a, i) * scalar(b, i))
                    elif code == 6:
                        for i in range(count):
                            store(target, i, scalar(a, i) / scalar(b, i))
                    else:
                        _by_number(code, count, target, a, b, registers[program[row, 4]])
            for result in range(kept):
                values = registers[results[result]]
                for i in range(count):
                    total += weights[first + i] * scalar(values, i)
                if len(out):
                    for i in range(count):
                        store(out[pack], (first + i) * kept + result, scalar(values, i))
        store(totals, pack, total)
