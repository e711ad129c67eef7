"""A small register machine that evaluates an expression at many points of many paths.

A user's expression becomes a table of instructions, and never source code. Each instruction runs over a block of
points, so that choosing it costs little beside the arithmetic.
"""

import math
from enum import IntEnum, auto

import numpy as np

from sllb_hpc.lanes.algebra import uniform
from sllb_hpc.lanes.compiler import formula, kernel, routine
from sllb_hpc.lanes.layout import WIDTH
from sllb_hpc.lanes.memory import scalar, store

BLOCK = 16


class Opcode(IntEnum):
    """An opcode says what one instruction does. Most are named after the function that they apply."""

    LOAD_COMPONENT = auto()  # of the state
    LOAD_SHARED = auto()  # a value at each point, which is the same for all paths
    LOAD_PATH = auto()  # a value for each path, which is the same at all points
    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    POWER = auto()
    LESS = auto()
    LESS_EQUAL = auto()
    EQUAL = auto()
    AND = auto()
    OR = auto()
    WHERE = auto()
    MIN = auto()
    MAX = auto()
    ABS = auto()
    SIGN = auto()
    SQRT = auto()
    EXP = auto()
    LOG = auto()
    SIN = auto()
    COS = auto()
    TAN = auto()
    ASIN = auto()
    ACOS = auto()
    ATAN = auto()
    ATAN2 = auto()
    SINH = auto()
    COSH = auto()
    TANH = auto()


_OPERATORS = {
    "+": Opcode.ADD,
    "-": Opcode.SUBTRACT,
    "*": Opcode.MULTIPLY,
    "/": Opcode.DIVIDE,
    "**": Opcode.POWER,
    "<": Opcode.LESS,
    "<=": Opcode.LESS_EQUAL,
    "==": Opcode.EQUAL,
}


def opcode_of(operation: str) -> Opcode:
    """Return the opcode of an operation, given as it is labelled in an expression's graph."""
    if operation in _OPERATORS:
        return _OPERATORS[operation]
    return Opcode[operation.upper()]


@formula
def _truth(holds: bool, a: float, b: float) -> float:
    """Return a test's result as 0 or 1, but NaN if an argument is NaN, as `expressions.graph` does."""
    if np.isnan(a) or np.isnan(b):
        return np.nan
    return 1.0 * holds


@formula
def _where(test: float, if_true: float, if_false: float) -> float:
    if np.isnan(test):
        return np.nan
    return if_true if test != 0 else if_false


@routine
def _by_number(code: int, count: int, out: np.ndarray, a: np.ndarray, b: np.ndarray, c: np.ndarray) -> None:
    """Apply an operation to the first `count` numbers of its arguments, which are as many of a, b and c as it takes.

    Each operation has a loop of its own, because choosing it for every number would cost more than most of them do.
    """
    if code == Opcode.LESS:
        for i in range(count):
            out[i] = _truth(a[i] < b[i], a[i], b[i])
    elif code == Opcode.LESS_EQUAL:
        for i in range(count):
            out[i] = _truth(a[i] <= b[i], a[i], b[i])
    elif code == Opcode.EQUAL:
        for i in range(count):
            out[i] = _truth(a[i] == b[i], a[i], b[i])
    elif code == Opcode.AND:
        for i in range(count):
            out[i] = _truth(a[i] != 0 and b[i] != 0, a[i], b[i])
    elif code == Opcode.OR:
        for i in range(count):
            out[i] = _truth(a[i] != 0 or b[i] != 0, a[i], b[i])
    elif code == Opcode.WHERE:
        for i in range(count):
            out[i] = _where(a[i], b[i], c[i])
    elif code == Opcode.MIN:
        for i in range(count):
            out[i] = np.minimum(a[i], b[i])
    elif code == Opcode.MAX:
        for i in range(count):
            out[i] = np.maximum(a[i], b[i])
    elif code == Opcode.ABS:
        for i in range(count):
            out[i] = abs(a[i])
    elif code == Opcode.SIGN:
        for i in range(count):
            out[i] = np.sign(a[i])
    elif code == Opcode.SQRT:
        for i in range(count):
            out[i] = np.sqrt(a[i])
    elif code == Opcode.POWER:
        for i in range(count):
            out[i] = a[i] ** b[i]
    elif code == Opcode.EXP:
        for i in range(count):
            out[i] = math.exp(a[i])
    elif code == Opcode.LOG:
        for i in range(count):
            out[i] = np.log(a[i])
    elif code == Opcode.SIN:
        for i in range(count):
            out[i] = math.sin(a[i])
    elif code == Opcode.COS:
        for i in range(count):
            out[i] = math.cos(a[i])
    elif code == Opcode.TAN:
        for i in range(count):
            out[i] = math.tan(a[i])
    elif code == Opcode.ASIN:
        for i in range(count):
            out[i] = np.arcsin(a[i])
    elif code == Opcode.ACOS:
        for i in range(count):
            out[i] = np.arccos(a[i])
    elif code == Opcode.ATAN:
        for i in range(count):
            out[i] = math.atan(a[i])
    elif code == Opcode.ATAN2:
        for i in range(count):
            out[i] = math.atan2(a[i], b[i])
    elif code == Opcode.SINH:
        for i in range(count):
            out[i] = math.sinh(a[i])
    elif code == Opcode.COSH:
        for i in range(count):
            out[i] = math.cosh(a[i])
    elif code == Opcode.TANH:
        for i in range(count):
            out[i] = math.tanh(a[i])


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
    """Run a program at all points of a batch.

    A row of `program` is an opcode, a register to fill and three arguments. `results` lists the registers to keep.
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
                if code == Opcode.LOAD_COMPONENT:
                    for i in range(count):
                        store(target, i, scalar(u[pack], 3 * (first + i) + index))
                elif code == Opcode.LOAD_SHARED:
                    for i in range(count):
                        store(target, i, uniform(shared[index, first + i]))
                elif code == Opcode.LOAD_PATH:
                    for i in range(count):
                        store(target, i, scalar(by_path[pack], index))
                else:
                    a = registers[index]
                    b = registers[program[row, 3]]
                    if code == Opcode.ADD:
                        for i in range(count):
                            store(target, i, scalar(a, i) + scalar(b, i))
                    elif code == Opcode.SUBTRACT:
                        for i in range(count):
                            store(target, i, scalar(a, i) - scalar(b, i))
                    elif code == Opcode.MULTIPLY:
                        for i in range(count):
                            store(target, i, scalar(a, i) * scalar(b, i))
                    elif code == Opcode.DIVIDE:
                        for i in range(count):
                            store(target, i, scalar(a, i) / scalar(b, i))
                    else:
                        _by_number(code, count * WIDTH, target, a, b, registers[program[row, 4]])
            for result in range(kept):
                values = registers[results[result]]
                for i in range(count):
                    total += weights[first + i] * scalar(values, i)
                if len(out):
                    for i in range(count):
                        store(out[pack], (first + i) * kept + result, scalar(values, i))
        store(totals, pack, total)
