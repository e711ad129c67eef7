"""One call of Philox4x32-10 in vector lanes gives six normal numbers for each of eight paths.

The key is the seed. The counter is (vertex, the index's low 32 bits, the path's low 32 bits, the rest of the path
with the rest of the index from bit 16 on). Words 0 to 2 each give a pair by Box and Muller's method: their top 27
bits make the radius, and their low 5 bits with 10 bits of word 3 the angle. The arithmetic is in single
precision, and no number exceeds 6.23 in size.

Only correctly rounded operations are used, so every processor gives the same numbers. Stored results rely on
every detail here: none of it may change.
"""

import math
from collections.abc import Sequence

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from sllb_hpc.lanes.layout import WIDTH
from sllb_hpc.lanes.values import Arguments, Lanes, Typed, broadcast

# Two places are drawn side by side. One alone would leave the processor waiting on its long chain of operations.
_COUNT = 2 * WIDTH
_WORDS = ir.VectorType(ir.IntType(32), _COUNT)
_FLOATS = ir.VectorType(ir.FloatType(), _COUNT)
_MULTIPLIERS = (0xD2511F53, 0xCD9E8D57)
_KEY_STEPS = (0x9E3779B9, 0xBB67AE85)
_ROOT_HALF = 0x3F3504F3  # the bits of √½


class _Code:
    """This emits LLVM's instructions by name. A Python number stands for a constant in every lane."""

    def __init__(self, builder: ir.IRBuilder) -> None:
        self.builder = builder

    def __call__(self, instruction: str, left: ir.Value, right: ir.Value | float) -> ir.Value:
        if not hasattr(right, "type"):
            right = left.type([right] * _COUNT)
        return getattr(self.builder, instruction)(left, right)

    def function(self, name: str, *values: ir.Value | float) -> ir.Value:
        kind = ir.FunctionType(_FLOATS, [_FLOATS] * len(values))
        function = cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.{name}.v{_COUNT}f32")
        return self.builder.call(function, [x if hasattr(x, "type") else _FLOATS([x] * _COUNT) for x in values])

    def polynomial(self, x: ir.Value, coefficients: Sequence[float]) -> ir.Value:
        """Emit Horner's rule. The constant coefficient comes first."""
        total = coefficients[-1]
        for coefficient in coefficients[-2::-1]:
            total = self.function("fma", total, x, coefficient)
        return total


def _philox(do: _Code, keys: list[ir.Value], words: list[ir.Value]) -> list[ir.Value]:
    """Emit Philox's ten rounds. Words sit in the low halves of 64-bit lanes, which hold their whole product."""
    for _ in range(10):
        first = do("mul", do("and_", words[0], 0xFFFFFFFF), _MULTIPLIERS[0])
        second = do("mul", do("and_", words[2], 0xFFFFFFFF), _MULTIPLIERS[1])
        mixed_second = do("xor", do("xor", do("lshr", second, 32), words[1]), keys[0])
        mixed_first = do("xor", do("xor", do("lshr", first, 32), words[3]), keys[1])
        words = [mixed_second, second, mixed_first, first]
        keys = [do("add", key, step) for key, step in zip(keys, _KEY_STEPS, strict=True)]
    return [do.builder.trunc(word, _WORDS) for word in words]


def _radius(do: _Code, word: ir.Value) -> ir.Value:
    """Emit √(−2 log u). With u = 2ᵉf and f near 1, log f = 2 atanh((f − 1)/(f + 1))."""
    odd = do("or_", do("lshr", word, 4), 1)
    bits = do("sub", do.builder.bitcast(do.builder.sitofp(odd, _FLOATS), _WORDS), _ROOT_HALF)
    exponent = do.builder.sitofp(do("sub", do("ashr", bits, 23), 28), _FLOATS)
    fraction = do.builder.bitcast(do("add", do("and_", bits, 2**23 - 1), _ROOT_HALF), _FLOATS)
    z = do("fdiv", do("fsub", fraction, 1.0), do("fadd", fraction, 1.0))
    series = do.polynomial(do("fmul", z, z), [-4 / n for n in (1, 3, 5, 7)])
    return do.function("sqrt", do.function("fma", exponent, -2 * math.log(2), do("fmul", z, series)))


def _pair(do: _Code, word: ir.Value, spare: ir.Value) -> list[ir.Value]:
    """Emit two normals by Box–Muller. Bit 0 chooses a half circle, and bits 1 to 4 and ten of `spare` the angle."""
    place = do("or_", do("shl", do("and_", spare, 1023), 5), do("or_", do("and_", word, 31), 1))
    angle = do.function("fma", do.builder.sitofp(place, _FLOATS), math.pi / 2**15, -math.pi / 2)
    square = do("fmul", angle, angle)
    cosine, sine = (
        do.polynomial(square, [(-1) ** (n // 2) / math.factorial(n) for n in range(first, 13, 2)]) for first in (0, 1)
    )
    signed = do("xor", do.builder.bitcast(_radius(do, word), _WORDS), do("shl", word, 31))
    return [do("fmul", do.builder.bitcast(signed, _FLOATS), part) for part in (cosine, do("fmul", angle, sine))]


def _lanes(first: int, count: int) -> ir.Value:
    return ir.VectorType(ir.IntType(32), count)(list(range(first, first + count)))


@intrinsic
def six_normals_twice(
    _: object, seed: types.Type, paths: types.Type, index: types.Type, packs: types.Type, vertices: types.Type
) -> Typed:
    """Draw six normal numbers for each of two pairs of a pack and a vertex.

    `paths` is (pack, lane). All arguments are 64-bit integers, and the paths and the index are below 2⁴⁸.
    """

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Arguments) -> ir.Value:
        do = _Code(builder)
        data = context.make_array(paths)(context, builder, arguments[1]).data
        rows = builder.bitcast(data, ir.VectorType(ir.IntType(64), WIDTH).as_pointer())
        halves = (
            [broadcast(builder, arguments[0])] * 2,
            [broadcast(builder, arguments[2])] * 2,
            [builder.load(builder.gep(rows, [pack]), align=8) for pack in cgutils.unpack_tuple(builder, arguments[3])],
            [broadcast(builder, vertex) for vertex in cgutils.unpack_tuple(builder, arguments[4])],
        )
        key, number, path, place = (builder.shuffle_vector(*pair, _lanes(0, _COUNT)) for pair in halves)
        rest = do("or_", do("lshr", path, 32), do("shl", do("lshr", number, 32), 16))
        *words, spare = _philox(do, [key, do("lshr", key, 32)], [place, number, path, rest])
        six = [normal for i, word in enumerate(words) for normal in _pair(do, word, do("lshr", spare, 10 * i))]
        both = [builder.shuffle_vector(normal, normal, _lanes(first, WIDTH)) for first in (0, WIDTH) for normal in six]
        return cgutils.pack_array(builder, both)

    return Lanes(12, single=True)(seed, paths, index, packs, vertices), emit
