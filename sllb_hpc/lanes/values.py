"""A Numba type for a few numbers of each of eight paths, with elementwise arithmetic.

A value has 1 (scalar), 3 (vector), 4 (block) or 9 (matrix) entries, each an LLVM <8 x double>, or <8 x float> if
it came from an array of those. Scalars and plain numbers broadcast, and single precision gives way to double.
Comparisons give a mask. No operation mixes lanes, so a path's result never depends on its neighbours.
"""

import itertools
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from sllb_hpc.lanes.layout import WIDTH

# Names for annotations; Numba infers the real types.
type Scalar = Any
type Vector = Any
type Block = Any
type Matrix = Any
type Mask = Any

_FLAGS = ir.VectorType(ir.IntType(1), WIDTH)


class Lanes(types.Type):
    """This is Numba's type for a scalar, a vector or a matrix that has a value for each of eight paths."""

    def __init__(self, count: int, single: bool = False) -> None:
        self.count = count
        self.single = single
        super().__init__(name=f"Lanes{count}{'f' * single}")

    @property
    def register(self) -> Any:
        return ir.VectorType(ir.FloatType() if self.single else ir.DoubleType(), WIDTH)


class LaneMask(types.Type):
    """This is Numba's type for eight truth values, one for each path."""

    def __init__(self) -> None:
        super().__init__(name="LaneMask")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.ArrayType(lanes.register, lanes.count))


@register_model(LaneMask)
class _MaskModel(models.PrimitiveModel):
    def __init__(self, manager: Any, mask: LaneMask) -> None:
        super().__init__(manager, mask, _FLAGS)


def broadcast(builder: Any, number: Any) -> Any:
    first = builder.insert_element(ir.VectorType(number.type, WIDTH)(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _count(kind: Any) -> int:
    return kind.count if isinstance(kind, Lanes) else 1


def _like(count: int, *kinds: Any) -> Lanes:
    """Return the type of so many entries, in single precision if all the lane values among `kinds` are."""
    return Lanes(count, {kind.single for kind in kinds if isinstance(kind, Lanes)} == {True})


def registers(context: Any, builder: Any, kind: Any, value: Any, target: Lanes, count: int = 1) -> list[Any]:
    """Return the entries of a value in the target's precision. A scalar or a number is repeated `count` times."""
    if not isinstance(kind, Lanes):
        number = context.cast(builder, value, kind, types.float32 if target.single else types.float64)
        return [broadcast(builder, number)] * count
    entries = cgutils.unpack_tuple(builder, value, kind.count)
    if kind.single != target.single:
        entries = [(builder.fptrunc if target.single else builder.fpext)(entry, target.register) for entry in entries]
    return entries * count if kind.count == 1 else entries


def _define_operator(symbols: tuple[Any, ...], emit: Callable[..., Any], result: Callable[[Any, Any], Any]) -> None:
    """Define operators whose instructions are emitted in place, so that no function must be compiled for them."""
    operands = (Lanes, LaneMask, types.Number)
    for symbol in symbols:
        type_callable(symbol)(lambda _context: result)
        for left, right in itertools.product(operands, repeat=2):
            if not left is right is types.Number:
                lower_builtin(symbol, left, right)(emit)


def _common_type(left: Any, right: Any) -> Lanes | None:
    kinds = (left, right)
    counts = {_count(kind) for kind in kinds}
    numeric = all(isinstance(kind, Lanes | types.Number) for kind in kinds)
    if numeric and any(isinstance(kind, Lanes) for kind in kinds) and len(counts - {1}) <= 1:
        return _like(max(counts), *kinds)
    return None


def _pairs(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    common = _like(max(map(_count, kinds)), *kinds)
    return zip(
        *(registers(context, builder, *pair, common, common.count) for pair in zip(kinds, values, strict=True)),
        strict=True,
    )


def _define_arithmetic(instruction: str, *symbols: Any) -> None:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = _pairs(context, builder, signature.args, arguments)
        operation = getattr(builder, instruction)
        return cgutils.pack_array(builder, [operation(a, b, flags=("contract",)) for a, b in pairs])

    _define_operator(symbols, emit, _common_type)


def _define_comparison(sign: str, symbol: Any) -> None:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        ((left, right),) = _pairs(context, builder, signature.args, arguments)
        return builder.fcmp_ordered(sign, left, right)

    def result(left: Any, right: Any) -> LaneMask | None:
        common = _common_type(left, right)
        return LaneMask() if common and common.count == 1 else None

    _define_operator((symbol,), emit, result)


def _define_logic(instruction: str, *symbols: Any) -> None:
    _define_operator(
        symbols,
        lambda _context, builder, _signature, arguments: getattr(builder, instruction)(*arguments),
        lambda left, right: LaneMask() if left == right == LaneMask() else None,
    )


_define_arithmetic("fadd", operator.add, operator.iadd)
_define_arithmetic("fsub", operator.sub, operator.isub)
_define_arithmetic("fmul", operator.mul, operator.imul)
_define_arithmetic("fdiv", operator.truediv)
_define_comparison("<", operator.lt)
_define_comparison("<=", operator.le)
_define_comparison(">", operator.gt)
_define_logic("and_", operator.and_, operator.iand)
_define_logic("or_", operator.or_, operator.ior)


@intrinsic
def unless(_: Any, mask: Any, excluded: Any) -> Any:
    """Return the lanes of `mask` that are not in `excluded`."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.and_(arguments[0], builder.xor(arguments[1], _FLAGS([1] * WIDTH)))

    return mask(mask, excluded), emit


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        bits = ir.IntType(WIDTH)
        return builder.icmp_unsigned("!=", builder.bitcast(arguments[0], bits), bits(0))

    return types.boolean(mask), emit


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = _pairs(context, builder, signature.args[1:], arguments[1:])
        return cgutils.pack_array(builder, [builder.select(arguments[0], a, b) for a, b in pairs])

    return _like(max(_count(chosen), _count(otherwise)), chosen, otherwise)(mask, chosen, otherwise), emit


@intrinsic
def join(_: Any, parts: Any) -> Any:
    """Join a tuple of values and numbers end to end, into one value."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = zip(parts, cgutils.unpack_tuple(builder, arguments[0]), strict=True)
        return cgutils.pack_array(
            builder, [r for pair in values for r in registers(context, builder, *pair, signature.return_type)]
        )

    return _like(sum(map(_count, parts)), *parts)(parts), emit


def _define_split(count: int) -> Any:
    @intrinsic
    def split(_: Any, value: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            all_entries = cgutils.unpack_tuple(builder, arguments[0], value.count)
            parts = [all_entries[first : first + count] for first in range(0, value.count, count)]
            return cgutils.pack_array(builder, [cgutils.pack_array(builder, part) for part in parts])

        return types.UniTuple(_like(count, value), value.count // count)(value), emit

    return split


entries = _define_split(1)  # a tuple of a value's scalars
rows = _define_split(3)  # a tuple of a matrix's rows


@intrinsic
def as_in(_: Any, array: Any, value: Any) -> Any:
    """Convert a value to the precision of the array."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.pack_array(builder, registers(context, builder, value, arguments[1], signature.return_type))

    return Lanes(_count(value), array.dtype == types.float32)(array, value), emit


def _define_function(name: str) -> Any:
    @intrinsic
    def apply(_: Any, value: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            kind = ir.FunctionType(value.register, [value.register])
            bits = 32 if value.single else 64
            function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f{bits}")
            each = cgutils.unpack_tuple(builder, arguments[0], value.count)
            return cgutils.pack_array(builder, [builder.call(function, [x]) for x in each])

        return value(value), emit

    return apply


square_root = _define_function("sqrt")
floor = _define_function("floor")
