"""Loads and stores. An array is read as a flat, C-ordered list of values, without bounds checks."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from sllb_hpc.lanes.values import REGISTER, Lanes, broadcast, registers


def _addresses(context: Any, builder: Any, signature: Any, arguments: Any, unit: Any, count: int) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    first = builder.gep(builder.bitcast(data, unit.as_pointer()), [builder.mul(index, index.type(count))])
    return [builder.gep(first, [index.type(entry)]) for entry in range(count)]


def _holds_doubles(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype == types.float64


def _define_load(count: int, *, shared: bool) -> Any:
    @intrinsic
    def load(_: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            unit = ir.DoubleType() if shared else REGISTER
            addresses = _addresses(context, builder, signature, arguments, unit, count)
            loaded = [builder.load(address, align=8) for address in addresses]
            return cgutils.pack_array(builder, [broadcast(builder, x) for x in loaded] if shared else loaded)

        return (Lanes(count)(array, index), emit) if _holds_doubles(array) else None

    return load


# From arrays whose last axis is the lanes.
scalar, vector, block, matrix = (_define_load(count, shared=False) for count in (1, 3, 4, 9))
# From arrays of constants that all paths share.
shared_vector, shared_matrix = (_define_load(count, shared=True) for count in (3, 9))


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = _addresses(context, builder, signature, arguments, REGISTER, value.count)
        for entry, address in zip(registers(context, builder, value, arguments[2]), addresses, strict=True):
            builder.store(entry, address, align=8)
        return context.get_dummy_value()

    return (types.void(array, index, value), emit) if _holds_doubles(array) else None


def _define_prefetch(count: int, lines: int) -> Any:
    @intrinsic
    def prefetch(_: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            word = ir.IntType(32)
            kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
            hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
            first = _addresses(context, builder, signature, arguments, REGISTER, count)[0]
            for line in range(lines):
                address = builder.bitcast(builder.gep(first, [word(line)]), cgutils.voidptr_t)
                builder.call(hint, [address, word(0), word(1), word(1)])  # data to read, into the outer caches
            return context.get_dummy_value()

        return types.void(array, index), emit

    return prefetch


# Hints for meshes that outgrow the caches, where the hardware alone fetches at a third of its bandwidth.
# An index past the end is harmless. A row of a triangle mesh's matrix has four blocks on average.
prefetch_vector, prefetch_row = _define_prefetch(3, lines=3), _define_prefetch(4, lines=16)
