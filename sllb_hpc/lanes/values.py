"""A Numba type for a few numbers of each of eight paths, with elementwise arithmetic.

A value has 1 (scalar), 3 (vector), 4 (block) or 9 (matrix) entries, each an LLVM <8 x double>.
Scalars and plain numbers broadcast. Comparisons give a mask. No operation mixes lanes, so a path's
result never depends on its neighbours.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from sllb_hpc.lanes.layout import WIDTH

# Names for annotations; Numba infers the real types.
type Scalar = Any
type Vector = Any
type Block = Any
type Matrix = Any
type Mask = Any

REGISTER = ir.VectorType(ir.DoubleType(), WIDTH)
_FLAGS = ir.VectorType(ir.IntType(1), WIDTH)


class Lanes(types.Type):
    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(name=f"Lanes{count}")


class LaneMask(types.Type):
    def __init__(self) -> None:
        super().__init__(name="LaneMask")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.ArrayType(REGISTER, lanes.count))


@register_model(LaneMask)
class _MaskModel(models.PrimitiveModel):
    def __init__(self, manager: Any, mask: LaneMask) -> None:
        super().__init__(manager, mask, _FLAGS)


def broadcast(builder: Any, number: Any) -> Any:
    first = builder.insert_element(REGISTER(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _count(kind: Any) -> int:
    return kind.count if isinstance(kind, Lanes) else 1


def registers(context: Any, builder: Any, kind: Any, value: Any, count: int = 1) -> list[Any]:
    """The entries of a value; a scalar or a number is repeated `count` times."""
    if not isinstance(kind, Lanes):
        return [broadcast(builder, context.cast(builder, value, kind, types.float64))] * count
    entries = cgutils.unpack_tuple(builder, value, kind.count)
    return entries * count if kind.count == 1 else entries


def _define_operator(symbols: tuple[Any, ...], emit: Callable[..., Any], result: Callable[[Any, Any], Any]) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        return result(left, right)(left, right), emit

    def implementation(left: Any, right: Any) -> Any:
        return apply(left, right)

    def select(left: Any, right: Any) -> Any:
        return implementation if result(left, right) else None

    for symbol in symbols:
        overload(symbol, jit_options={"forceinline": True, "_nrt": False})(select)


def _common_type(left: Any, right: Any) -> Lanes | None:
    kinds = (left, right)
    counts = {_count(kind) for kind in kinds}
    numeric = all(isinstance(kind, Lanes | types.Number) for kind in kinds)
    if numeric and any(isinstance(kind, Lanes) for kind in kinds) and len(counts - {1}) <= 1:
        return Lanes(max(counts))
    return None


def _pairs(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    count = max(map(_count, kinds))
    return zip(*(registers(context, builder, *pair, count) for pair in zip(kinds, values, strict=True)), strict=True)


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

    _define_operator((symbol,), emit, lambda *kinds: LaneMask() if _common_type(*kinds) == Lanes(1) else None)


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
    """The lanes of `mask` that are not in `excluded`."""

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

    return Lanes(max(_count(chosen), _count(otherwise)))(mask, chosen, otherwise), emit


@intrinsic
def join(_: Any, parts: Any) -> Any:
    """One value from a tuple of values and numbers, laid end to end."""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        values = zip(parts, cgutils.unpack_tuple(builder, arguments[0]), strict=True)
        return cgutils.pack_array(builder, [r for pair in values for r in registers(context, builder, *pair)])

    return Lanes(sum(map(_count, parts)))(parts), emit


def _define_split(count: int) -> Any:
    @intrinsic
    def split(_: Any, value: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            all_entries = cgutils.unpack_tuple(builder, arguments[0], value.count)
            parts = [all_entries[first : first + count] for first in range(0, value.count, count)]
            return cgutils.pack_array(builder, [cgutils.pack_array(builder, part) for part in parts])

        return types.UniTuple(Lanes(count), value.count // count)(value), emit

    return split


entries = _define_split(1)  # a tuple of a value's scalars
rows = _define_split(3)  # a tuple of a matrix's rows
