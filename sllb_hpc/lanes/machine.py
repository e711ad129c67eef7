"""This small register machine evaluates an expression at many points of many paths.

A user's expression becomes a table of instructions, and never source code. Each instruction runs over a block of
points, so that choosing it costs little beside the arithmetic. The machine itself loads values and does the four
basic operations in vector lanes. For any other operation it calls a loop, which is compiled when it is first needed.
"""

import functools
from collections.abc import Callable
from enum import IntEnum, auto

import numpy as np

from sllb_hpc.lanes.algebra import uniform
from sllb_hpc.lanes.compiler import address_of, call_at, kernel
from sllb_hpc.lanes.layout import WIDTH
from sllb_hpc.lanes.memory import scalar, store

BLOCK = 16


class Opcode(IntEnum):
    """An opcode says what one instruction does."""

    LOAD_COMPONENT = auto()  # of the state
    LOAD_SHARED = auto()  # a value at each point, which is the same for all paths
    LOAD_PATH = auto()  # a value for each path, which is the same at all points
    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    CALL = auto()  # the loop at the instruction's address


IN_LANES = {"+": Opcode.ADD, "-": Opcode.SUBTRACT, "*": Opcode.MULTIPLY, "/": Opcode.DIVIDE}

# These are the columns of a program.
COLUMNS = 6
_OPCODE, _TARGET, _FIRST, _SECOND, _THIRD, _ADDRESS = range(COLUMNS)


def instruction(opcode: Opcode, target: int, arguments: list[int], address: int = 0) -> list[int]:
    """Return a row of a program. Its unused arguments repeat the others."""
    return [opcode, target, *(3 * arguments)[:3], address]


def _where_loop(count: int, out: np.ndarray, test: np.ndarray, if_true: np.ndarray, if_false: np.ndarray) -> None:
    for i in range(count):
        chosen = if_true[i] if test[i] != 0 else if_false[i]
        out[i] = np.nan if np.isnan(test[i]) else chosen


def _loop(function: Callable[..., float], arguments: int, is_test: bool) -> Callable[..., None]:
    """Return a loop that applies a NumPy function to the first `count` numbers of as many arguments as it takes."""

    def unary_loop(count: int, out: np.ndarray, a: np.ndarray, _b: np.ndarray, _c: np.ndarray) -> None:
        for i in range(count):
            out[i] = function(a[i])

    def binary_loop(count: int, out: np.ndarray, a: np.ndarray, b: np.ndarray, _c: np.ndarray) -> None:
        for i in range(count):
            out[i] = function(a[i], b[i])

    def test_loop(count: int, out: np.ndarray, a: np.ndarray, b: np.ndarray, _c: np.ndarray) -> None:
        for i in range(count):
            out[i] = np.nan if np.isnan(a[i]) or np.isnan(b[i]) else 1.0 * function(a[i], b[i])

    if is_test:
        return test_loop
    return {1: unary_loop, 2: binary_loop, 3: _where_loop}[arguments]


_LOOPS: list[object] = []  # which keeps the code at their addresses alive


@functools.cache
def loop_address(function: Callable[..., float], arguments: int, is_test: bool) -> int:
    """Return the address of the compiled loop of an operation. The only one with three arguments is `where`."""
    loop = kernel(_loop(function, arguments, is_test))
    _LOOPS.append(loop)
    register = np.zeros(1)
    return address_of(loop, 0, register, register, register, register)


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

    Each row of `program` is an `instruction`, and `results` lists the registers to keep.
    `u` is (pack, point, variable, lane), `shared` (row, point) and `by_path` (pack, row, lane).
    `out`, (pack, point, result, lane), is filled unless it is empty. `totals`, (pack, lane), gets the weighted sum of
    all results.
    """
    _, points, variables, _ = u.shape
    kept = len(results)
    for pack in range(len(u)):
        total = uniform(0.0)
        for first in range(0, points, BLOCK):
            count = min(BLOCK, points - first)
            for row in range(len(program)):
                code = program[row, _OPCODE]
                target = registers[program[row, _TARGET]]
                index = program[row, _FIRST]
                if code == Opcode.LOAD_COMPONENT:
                    for i in range(count):
                        store(target, i, scalar(u[pack], variables * (first + i) + index))
                elif code == Opcode.LOAD_SHARED:
                    for i in range(count):
                        store(target, i, uniform(shared[index, first + i]))
                elif code == Opcode.LOAD_PATH:
                    for i in range(count):
                        store(target, i, scalar(by_path[pack], index))
                else:
                    a = registers[index]
                    b = registers[program[row, _SECOND]]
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
                        c = registers[program[row, _THIRD]]
                        call_at(program[row, _ADDRESS], (count * WIDTH, target, a, b, c))
            for result in range(kept):
                values = registers[results[result]]
                for i in range(count):
                    total += weights[first + i] * scalar(values, i)
                if len(out):
                    for i in range(count):
                        store(out[pack], (first + i) * kept + result, scalar(values, i))
        store(totals, pack, total)
