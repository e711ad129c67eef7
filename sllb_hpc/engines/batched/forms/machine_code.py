"""A program over the cells of a mesh is turned into machine code here, by LLVM, and kept on disk.

A program is a list of additions to an array. Their places and values are graphs as in `expressions/graph.py`, with two
further operations: `load` reads an array, and `summed` is a loop. A value is a whole number, a number that all paths
share, or eight lanes. Each is computed as rarely as it can be: once in a call, once for a cell, or within a loop.
"""

import contextlib
import ctypes
import functools
import hashlib
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from sllb_hpc.activity import doing
from sllb_hpc.cache import cache_key, cache_root, keep, processor
from sllb_hpc.expressions.graph import Node, in_order, node
from sllb_hpc.lanes.layout import WIDTH
from sllb_hpc.lanes.values import broadcast

_WHOLE = ir.IntType(64)
_NUMBER = ir.DoubleType()
_LANES = ir.VectorType(_NUMBER, WIDTH)
_STORED = {"whole": ir.IntType(32), "shared": _NUMBER, "lanes": _LANES}
_ARITHMETIC = {"+": "add", "-": "sub", "*": "mul", "/": "div"}
_INSTRUCTIONS = {"sqrt": "sqrt", "abs": "fabs", "min": "minnum", "max": "maxnum"}  # the others are the C library's
_HIGHEST_PRODUCT = 32  # the largest power that is multiplied out
_SEAL = hashlib.sha256().digest_size

CELL = node("cell")
# A kernel is called with its number of cells, the addresses of its tables, and these arrays of lanes.
UNKNOWN, PREVIOUS, INCREMENTS, NUMBERS, OUT = _ARRAYS = tuple(
    node(f"lanes {name}") for name in ("unknown", "previous", "increments", "numbers", "out")
)
SIGNATURE = ir.FunctionType(ir.VoidType(), [_WHOLE, _WHOLE.as_pointer(), *[_LANES.as_pointer()] * len(_ARRAYS)])


class Addition(NamedTuple):
    """An addition adds a value to the kernel's output, at a place that counts in lanes."""

    place: Node
    value: Node


def table(number: int, *, is_whole: bool) -> Node:
    """Return a table that all paths share, of 32-bit whole numbers or of doubles."""
    return node(f"{'whole' if is_whole else 'shared'} {number}")


def load(array: Node, index: Node | int) -> Node:
    return node("load", array, node(index))


def counter(number: int) -> Node:
    """Return the counter of a loop. All sums over one counter are taken in the same loop."""
    return node(f"counter {number}")


def summed(over: Node, count: Node | int, term: Node) -> Node:
    """Return the sum of a term while a counter runs from 0 up to a count of at least 1."""
    return node("sum", over, node(count), term)


class _Emitter:
    """This writes a program as one function of LLVM's."""

    def __init__(self, module: ir.Module, name: str, additions: Sequence[Addition]) -> None:
        function = ir.Function(module, SIGNATURE, name)
        self._module = module
        self._builder = ir.IRBuilder(function.append_basic_block())
        cells, self._tables, *arrays = function.args
        self._values: dict[Node, ir.Value] = dict(zip(_ARRAYS, arrays, strict=True))
        self._spread: dict[ir.Value, ir.Value] = {}  # the shared numbers that this block has put into lanes
        roots = [root for addition in additions for root in addition]
        self._sums = [part for part in in_order(roots) if part.label == "sum"]

        def on_cell() -> list[ir.Value]:
            for place, value in additions:
                added = self._as(_LANES, self._value(value))
                address = self._builder.gep(self._values[OUT], [self._as(_WHOLE, self._value(place))])
                total = self._builder.fadd(self._builder.load(address, align=8), added, flags=("contract",))
                self._builder.store(total, address, align=8)
            return []

        counters = {total.arguments[0].label for total in self._sums}
        self._hoist(in_order(roots), {CELL.label, *counters})
        self._loop(CELL, cells, on_cell)
        self._builder.ret_void()

    def _missing(self, roots: Iterable[Node]) -> list[Node]:
        """List what the roots need and is not yet emitted, without looking into loops."""
        needed = in_order(roots, lambda part: part in self._values or part.label == "sum")
        return [part for part in needed if part not in self._values]

    def _hoist(self, parts: Iterable[Node], changing: set[str]) -> None:
        """Emit now those of the parts that do not change with these variables."""
        for part in parts:
            if part.names.isdisjoint(changing):
                self._value(part)

    def _loop(self, over: Node, count: ir.Value, terms: Callable[[], list[ir.Value]]) -> list[ir.Value]:
        """Emit a loop, and return the sums of the terms that its body gives."""
        builder = self._builder
        before = builder.block
        body = builder.append_basic_block()
        builder.branch(body)
        builder.position_at_end(body)
        self._spread.clear()
        index = self._values[over] = builder.phi(_WHOLE)
        totals = []
        for term in terms():
            with builder.goto_block(body):
                builder.position_at_start(body)
                so_far = builder.phi(term.type)
            totals.append(builder.fadd(so_far, term, flags=("contract",)))
            so_far.add_incoming(term.type(None), before)
            so_far.add_incoming(totals[-1], builder.block)
        following = builder.add(index, _WHOLE(1))
        index.add_incoming(_WHOLE(0), before)
        index.add_incoming(following, builder.block)
        after = builder.append_basic_block()
        builder.cbranch(builder.icmp_signed("<", following, count), body, after)
        builder.position_at_end(after)
        self._spread.clear()
        return totals

    def _sum_over(self, over: Node, count: Node) -> None:
        sums = [total for total in self._sums if total.arguments[0] is over]
        terms = [total.arguments[2] for total in sums]
        self._hoist(self._missing([count, *terms]), {over.label})
        totals = self._loop(over, self._as(_WHOLE, self._values[count]), lambda: list(map(self._value, terms)))
        self._values |= zip(sums, totals, strict=True)

    def _value(self, root: Node) -> ir.Value:
        for part in self._missing([root]):
            if part in self._values:  # as another sum of a loop, or for one
                continue
            if part.label == "sum":
                self._sum_over(*part.arguments[:2])
            else:
                self._values[part] = self._emitted(part)
        return self._values[root]

    def _as(self, kind: ir.Type, value: ir.Value) -> ir.Value:
        if value.type == kind:
            return value
        if kind == _WHOLE:
            return _WHOLE(int(value.constant))
        if value not in self._spread:
            self._spread[value] = broadcast(self._builder, value)
        return self._spread[value]

    def _emitted(self, part: Node) -> ir.Value:
        builder = self._builder
        if not part.names and not part.arguments:
            return _NUMBER(part.label)
        if not part.arguments:
            kind, number = part.label.split()
            address = builder.load(builder.gep(self._tables, [_WHOLE(int(number))]))
            return builder.inttoptr(address, _STORED[kind].as_pointer())
        operands = [self._values[argument] for argument in part.arguments]
        if part.label == "load":
            loaded = builder.load(builder.gep(operands[0], [self._as(_WHOLE, operands[1])]), align=4)
            return builder.sext(loaded, _WHOLE) if loaded.type == _STORED["whole"] else loaded
        kind = next(kind for kind in (_WHOLE, _LANES, _NUMBER) if any(value.type == kind for value in operands))
        operands = [self._as(kind, value) for value in operands]
        if kind == _WHOLE:
            return getattr(builder, _ARITHMETIC[part.label])(*operands, flags=("nsw",))
        exponent = part.arguments[-1].label
        if part.label == "**" and isinstance(exponent, float) and exponent in range(2, _HIGHEST_PRODUCT + 1):
            return functools.reduce(builder.fmul, [operands[0]] * int(exponent))
        return self._operation(part.label, operands)

    def _operation(self, label: str, operands: list[ir.Value]) -> ir.Value:
        builder = self._builder
        kind = operands[0].type
        if label in _ARITHMETIC:
            return getattr(builder, f"f{_ARITHMETIC[label]}")(*operands, flags=("contract",))
        if label in ("<", "<=", "=="):
            return builder.uitofp(builder.fcmp_ordered(label, *operands), kind)
        if label == "where":
            return builder.select(builder.fcmp_ordered("!=", operands[0], kind(None)), *operands[1:])
        if label in ("and", "or"):  # of values that are 0 or 1
            return self._operation("min" if label == "and" else "max", operands)
        if label in _INSTRUCTIONS:
            return self._call(f"llvm.{_INSTRUCTIONS[label]}.{f'v{WIDTH}' if kind == _LANES else ''}f64", operands)
        name = "pow" if label == "**" else label
        if kind == _NUMBER:
            return self._call(name, operands)
        result = _LANES(None)
        for lane in map(_WHOLE, range(WIDTH)):
            numbers = [builder.extract_element(operand, lane) for operand in operands]
            result = builder.insert_element(result, self._call(name, numbers), lane)
        return result

    def _call(self, name: str, operands: list[ir.Value]) -> ir.Value:
        signature = ir.FunctionType(operands[0].type, [operand.type for operand in operands])
        return self._builder.call(
            self._module.globals.get(name) or ir.Function(self._module, signature, name), operands
        )


def _target() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    features = llvm.get_host_cpu_features().flatten()
    return llvm.Target.from_default_triple().create_target_machine(llvm.get_host_cpu_name(), features, opt=2, jit=True)


@functools.cache
def _linker() -> llvm.ExecutionEngine:
    """Return what loads machine code into this process. It finds the C library's functions there."""
    ctypes.CDLL("libm.so.6", ctypes.RTLD_GLOBAL)
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())


def _digest(additions: Sequence[Addition]) -> str:
    roots = [root for addition in additions for root in addition]
    numbers = {part: number for number, part in enumerate(in_order(roots))}
    listing = [(part.label, *map(numbers.get, part.arguments)) for part in numbers]
    compiler = (Path(__file__).read_text("utf-8"), llvmlite.__version__, processor(), str(WIDTH))
    return cache_key(repr(listing), repr([numbers[root] for root in roots]), *compiler)


def _machine_code(name: str, additions: Sequence[Addition]) -> bytes:
    """Return a kernel's code. A missing, damaged or unwritable file costs a compilation, never the run."""
    file = cache_root() / "forms" / f"{name}.o"
    with contextlib.suppress(OSError):
        stored = file.read_bytes()
        if hashlib.sha256(stored[_SEAL:]).digest() == stored[:_SEAL]:
            return stored[_SEAL:]
    with doing("compiling the forms, which later runs reuse"):
        target = _target()
        module = ir.Module()
        module.triple = target.triple
        _Emitter(module, name, additions)
        code = target.emit_object(llvm.parse_assembly(str(module)))
    with contextlib.suppress(OSError):
        keep(file, hashlib.sha256(code).digest() + code)
    return code


_addresses: dict[str, int] = {}


def compiled(additions: Sequence[Addition]) -> int:
    """Return the address of a function of `SIGNATURE` that makes these additions for each cell."""
    name = f"form_{_digest(additions)}"
    if name not in _addresses:
        _linker().add_object_file(llvm.ObjectFileRef.from_data(_machine_code(name, additions)))
        _linker().finalize_object()
        _addresses[name] = _linker().get_function_address(name)
    return _addresses[name]


@intrinsic
def call(_: Any, kernel: Any, arrays: Any) -> Any:
    """Call a program from a kernel, given its address, its cells and its tables' address, and its arrays of lanes."""

    def emit(context: Any, builder: ir.IRBuilder, _signature: Any, values: Any) -> Any:
        address, cells, tables = cgutils.unpack_tuple(builder, values[0])
        pointers = [builder.inttoptr(tables, SIGNATURE.args[1])]
        for kind, array in zip(arrays, cgutils.unpack_tuple(builder, values[1]), strict=True):
            pointers.append(builder.bitcast(context.make_array(kind)(context, builder, array).data, SIGNATURE.args[2]))
        builder.call(builder.inttoptr(address, SIGNATURE.as_pointer()), [cells, *pointers])
        return context.get_dummy_value()

    return numba.void(kernel, arrays), emit
