"""Loads and stores. An array is read as a flat, C-ordered list of values, without bounds checks."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from sllb_hpc.lanes.layout import WIDTH
from sllb_hpc.lanes.values import Lanes, broadcast, registers


def _addresses(context: Any, builder: Any, signature: Any, arguments: Any, unit: Any, count: int) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    first = builder.gep(builder.bitcast(data, unit.as_pointer()), [builder.mul(index, index.type(count))])
    return [builder.gep(first, [index.type(entry)]) for entry in range(count)]


def _lanes_of(array: Any, count: int) -> Lanes | None:
    if isinstance(array, types.Array) and array.layout == "C" and array.dtype in (types.float32, types.float64):
        return Lanes(count, array.dtype == types.float32)
    return None


def _define_load(count: int, *, shared: bool) -> Any:
    @intrinsic
    def load(_: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            register = signature.return_type.register
            addresses = _addresses(
                context, builder, signature, arguments, register.element if shared else register, count
            )
            loaded = [builder.load(address, align=4) for address in addresses]
            return cgutils.pack_array(builder, [broadcast(builder, x) for x in loaded] if shared else loaded)

        return (lanes(array, index), emit) if (lanes := _lanes_of(array, count)) else None

    return load


# From arrays whose last axis is the lanes.
scalar, vector, block, six, eight, matrix, twelve = (_define_load(n, shared=False) for n in (1, 3, 4, 6, 8, 9, 12))
# From arrays of constants that all paths share.
shared_scalar, shared_vector, shared_six, shared_matrix = (_define_load(count, shared=True) for count in (1, 3, 6, 9))


@intrinsic
def gather_block(_: Any, array: Any, places: Any) -> Any:
    """Load each lane's own row from an array (row, 4) that all paths share. `places` are whole numbers."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        register = signature.return_type.register
        word = ir.IntType(32)
        data = context.make_array(array)(context, builder, arguments[0]).data
        data = builder.bitcast(data, ir.VectorType(register.element, 4).as_pointer())
        numbers = builder.fptosi(builder.extract_value(arguments[1], 0), ir.VectorType(word, WIDTH))
        parts = [
            builder.load(builder.gep(data, [builder.extract_element(numbers, word(n))]), align=4) for n in range(WIDTH)
        ]
        while len(parts) > 1:
            both = ir.VectorType(word, count := 2 * parts[0].type.count)(list(range(count)))
            parts = [builder.shuffle_vector(*parts[first : first + 2], both) for first in range(0, len(parts), 2)]
        columns = (ir.VectorType(word, WIDTH)(list(range(column, 4 * WIDTH, 4))) for column in range(4))
        return cgutils.pack_array(builder, [builder.shuffle_vector(parts[0], parts[0], each) for each in columns])

    return (lanes(array, places), emit) if (lanes := _lanes_of(array, 4)) else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Store a value in the precision of the array."""
    target = _lanes_of(array, value.count)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        assert target
        addresses = _addresses(context, builder, signature, arguments, target.register, value.count)
        for entry, address in zip(registers(context, builder, value, arguments[2], target), addresses, strict=True):
            builder.store(entry, address, align=4)
        return context.get_dummy_value()

    return (types.void(array, index, value), emit) if target else None


def _define_prefetch(count: int, lines: int) -> Any:
    @intrinsic
    def prefetch(_: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            word = ir.IntType(32)
            kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
            hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
            lanes = Lanes(count, array.dtype == types.float32)
            first = _addresses(context, builder, signature, arguments, lanes.register, count)[0]
            for line in range(0, lines, 1 + lanes.single):
                address = builder.bitcast(builder.gep(first, [word(line)]), cgutils.voidptr_t)
                builder.call(hint, [address, word(0), word(1), word(1)])  # data to read, into the outer caches
            return context.get_dummy_value()

        return types.void(array, index), emit

    return prefetch


# Hints for meshes that outgrow the caches, where the hardware alone fetches at a third of its bandwidth.
# An index past the end is harmless. A row of a triangle mesh's matrix has four blocks on average.
prefetch_vector = _define_prefetch(3, lines=3)
prefetch_row = _define_prefetch(4, lines=16)
