"""These loads and stores read an array as a flat, C-ordered list of values, without bounds checks."""

from collections.abc import Callable

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from sllb_hpc.lanes.layout import WIDTH
from sllb_hpc.lanes.values import Arguments, Lanes, Typed, broadcast, registers


def _addresses(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Arguments, unit: ir.Type, count: int
) -> list[ir.Value]:
    """Return the addresses of a value's `count` entries. The first two arguments are its array and its index."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    first = builder.gep(builder.bitcast(data, unit.as_pointer()), [builder.mul(index, index.type(count))])
    return [builder.gep(first, [index.type(entry)]) for entry in range(count)]


def _lanes_of(array: types.Type, count: int) -> Lanes | None:
    if isinstance(array, types.Array) and array.layout == "C" and array.dtype in (types.float32, types.float64):
        return Lanes(count, array.dtype == types.float32)
    return None


def _define_load(count: int, *, shared: bool) -> Callable:
    @intrinsic
    def load(_: object, array: types.Type, index: types.Type) -> Typed:
        def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Arguments) -> ir.Value:
            register = signature.return_type.register
            unit = register.element if shared else register
            addresses = _addresses(context, builder, signature, arguments, unit, count)
            loaded = [builder.load(address, align=4) for address in addresses]
            if shared:
                loaded = [broadcast(builder, number) for number in loaded]
            return cgutils.pack_array(builder, loaded)

        lanes = _lanes_of(array, count)
        return (lanes(array, index), emit) if lanes else None

    return load


# These load from arrays whose last axis is the lanes.
scalar = _define_load(1, shared=False)
vector = _define_load(3, shared=False)
block = _define_load(4, shared=False)
six = _define_load(6, shared=False)
eight = _define_load(8, shared=False)
matrix = _define_load(9, shared=False)
twelve = _define_load(12, shared=False)

# These load from arrays of constants that all paths share.
shared_scalar = _define_load(1, shared=True)
shared_vector = _define_load(3, shared=True)
shared_six = _define_load(6, shared=True)
shared_matrix = _define_load(9, shared=True)


@intrinsic
def gather_block(_: object, array: types.Type, places: types.Type) -> Typed:
    """Load each lane's own row from an array (row, 4) that all paths share. `places` are whole numbers."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Arguments) -> ir.Value:
        register = signature.return_type.register
        word = ir.IntType(32)
        data = context.make_array(array)(context, builder, arguments[0]).data
        data = builder.bitcast(data, ir.VectorType(register.element, 4).as_pointer())
        numbers = builder.fptosi(builder.extract_value(arguments[1], 0), ir.VectorType(word, WIDTH))
        parts = [
            builder.load(builder.gep(data, [builder.extract_element(numbers, word(n))]), align=4) for n in range(WIDTH)
        ]
        # The eight rows are joined into one vector, from which each column is then picked.
        while len(parts) > 1:
            count = 2 * parts[0].type.count
            both = ir.VectorType(word, count)(list(range(count)))
            parts = [builder.shuffle_vector(*parts[first : first + 2], both) for first in range(0, len(parts), 2)]
        columns = (ir.VectorType(word, WIDTH)(list(range(column, 4 * WIDTH, 4))) for column in range(4))
        return cgutils.pack_array(builder, [builder.shuffle_vector(parts[0], parts[0], picked) for picked in columns])

    lanes = _lanes_of(array, 4)
    return (lanes(array, places), emit) if lanes else None


@intrinsic
def store(_: object, array: types.Type, index: types.Type, value: types.Type) -> Typed:
    """Store a value in the precision of the array."""
    target = _lanes_of(array, value.count)

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Arguments) -> ir.Value:
        assert target
        addresses = _addresses(context, builder, signature, arguments, target.register, value.count)
        for entry, address in zip(registers(context, builder, value, arguments[2], target), addresses, strict=True):
            builder.store(entry, address, align=4)
        return context.get_dummy_value()

    return (types.void(array, index, value), emit) if target else None


def _define_prefetch(count: int, lines: int) -> Callable:
    @intrinsic
    def prefetch(_: object, array: types.Type, index: types.Type) -> Typed:
        def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Arguments) -> ir.Value:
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


# These are for meshes that outgrow the caches, where the hardware alone fetches at a third of its bandwidth.
# An index past the end is harmless. A row of a triangle mesh's matrix has four blocks on average.
prefetch_vector = _define_prefetch(3, lines=3)
prefetch_row = _define_prefetch(4, lines=16)
