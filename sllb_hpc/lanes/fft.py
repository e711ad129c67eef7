"""These Fourier transforms work in place and in single precision, on lines of six complex numbers for each path.

An element is twelve lane values: the real parts, and then the imaginary ones. `forward` leaves the frequencies in the
order of `Plan.frequencies`, and `backward` takes them in that order, so a convolution never has to sort them.
"""

import cmath
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic
from scipy.fft import next_fast_len

from sllb_hpc.lanes.compiler import routine, section
from sllb_hpc.lanes.layout import WIDTH
from sllb_hpc.lanes.values import Arguments, Typed

_HALF = 6 * WIDTH  # floats in the real parts of an element
# Two lane values share a register where that is wide enough. Each path's arithmetic is the same either way.
_REGISTER = WIDTH * (1 + binding.get_host_cpu_features().get("avx512f", False))
_FLOATS = ir.VectorType(ir.FloatType(), _REGISTER)


class Plan(NamedTuple):
    """A plan holds the radices and the roots of unity for Fourier transforms of one length."""

    radices: np.ndarray
    roots: np.ndarray  # exp(−2πi j/length), as pairs

    @classmethod
    def of_at_least(cls, least: int) -> "Plan":
        length = next_fast_len(least, real=True)
        rest = length
        radices = []
        for radix in (8, 4, 2, 3, 5):
            while rest % radix == 0 and not (radix == 8 and rest % 16 == 0 and rest % 32):  # 4·4 beats 8·2
                radices.append(radix)
                rest //= radix
        return cls(np.array(sorted(radices), dtype=np.int64), phases(length, 2 * math.pi / length))

    @property
    def frequencies(self) -> np.ndarray:
        """Return the frequency at each place of a transformed line."""
        frequencies = np.zeros(1, dtype=np.int64)
        for radix in self.radices[::-1]:
            frequencies = (np.arange(radix)[:, None] + radix * frequencies).ravel()
        return frequencies


def phases(count: int, angle: float) -> np.ndarray:
    """Return exp(−i j angle) for each j, as pairs of a real and an imaginary part."""
    return np.exp(-1j * angle * np.arange(count)).astype(np.complex64).view(np.float32).reshape(count, 2)


class _Complex(NamedTuple):
    """This is a complex number in two registers. Its arithmetic emits LLVM's instructions."""

    builder: ir.IRBuilder
    real: ir.Value
    imag: ir.Value

    def _do(self, instruction: str, left: ir.Value, right: ir.Value | float) -> ir.Value:
        if isinstance(right, float):
            right = _FLOATS([right] * _REGISTER)
        return getattr(self.builder, instruction)(left, right, flags=("contract",))

    def plus(self, other: "_Complex", sign: int = 1) -> "_Complex":
        instruction = "fadd" if sign > 0 else "fsub"
        real = self._do(instruction, self.real, other.real)
        imag = self._do(instruction, self.imag, other.imag)
        return _Complex(self.builder, real, imag)

    def scaled(self, factor: ir.Value | float) -> "_Complex":
        return _Complex(self.builder, self._do("fmul", self.real, factor), self._do("fmul", self.imag, factor))

    def times_i(self) -> "_Complex":
        return _Complex(self.builder, self.builder.fneg(self.imag), self.real)

    def times(self, real: ir.Value | float, imag: ir.Value | float) -> "_Complex":
        return self.scaled(real).plus(self.scaled(imag).times_i())


def _odd_transform(values: list[_Complex]) -> list[_Complex]:
    """Emit a transform of odd length, from the sums and the differences of the values at j and −j."""
    count = len(values)
    halves = range(1, count // 2 + 1)
    transformed = values[:1] * count
    sums = {j: values[j].plus(values[-j], 1) for j in halves}
    differences = {j: values[j].plus(values[-j], -1) for j in halves}
    for k in halves:
        cosines = values[0]
        sines = None
        for j in halves:
            angle = 2 * math.pi * j * k / count
            cosines = cosines.plus(sums[j].scaled(math.cos(angle)))
            sine = differences[j].scaled(math.sin(angle))
            sines = sines.plus(sine) if sines else sine
        assert sines
        transformed[0] = transformed[0].plus(sums[k])
        transformed[k] = cosines.plus(sines.times_i(), -1)
        transformed[-k] = cosines.plus(sines.times_i(), 1)
    return transformed


def _small_transform(values: list[_Complex]) -> list[_Complex]:
    """Emit the discrete Fourier transform of a few values. An even length is halved, as by Cooley and Tukey."""
    count = len(values)
    if count == 1:
        return values
    if count % 2:
        return _odd_transform(values)
    even = _small_transform(values[::2])
    odd = _small_transform(values[1::2])
    for k in range(1, count // 2):
        root = cmath.exp(-2j * math.pi * k / count)
        odd[k] = odd[k].times_i().scaled(-1.0) if 4 * k == count else odd[k].times(root.real, root.imag)
    return [one.plus(other, sign) for sign in (1, -1) for one, other in zip(even, odd, strict=True)]


def _butterfly(radix: int, *, is_forward: bool, is_turned: bool) -> Callable:
    """Build the butterfly on one register of each of `radix` elements. Backward swaps real and imaginary parts."""

    @intrinsic
    def apply(
        _: object, data: types.Type, first: types.Type, stride: types.Type, roots: types.Type, turn: types.Type
    ) -> Typed:
        def emit(context: BaseContext, builder: ir.IRBuilder, _signature: Signature, arguments: Arguments) -> ir.Value:
            data_value, first_value, stride_value, roots_value, turn_value = arguments
            numbers = context.make_array(data)(context, builder, data_value).data
            pairs = context.make_array(roots)(context, builder, roots_value).data
            whole = first_value.type

            def address(q: int, offset: int) -> ir.Value:
                place = builder.add(builder.add(first_value, builder.mul(stride_value, whole(q))), whole(offset))
                return builder.bitcast(builder.gep(numbers, [place]), _FLOATS.as_pointer())

            def root(q: int, part: int) -> ir.Value:
                place = builder.add(builder.mul(turn_value, whole(2 * q)), whole(part))
                number = builder.load(builder.gep(pairs, [place]))
                single = builder.insert_element(_FLOATS(ir.Undefined), number, whole(0))
                return builder.shuffle_vector(single, single, ir.VectorType(ir.IntType(32), _REGISTER)(None))

            def turned(values: list[_Complex]) -> list[_Complex]:
                if not is_turned:
                    return values
                return [value.times(root(q, 0), root(q, 1)) if q else value for q, value in enumerate(values)]

            offsets = (0, _HALF) if is_forward else (_HALF, 0)
            places = [[address(q, offset) for offset in offsets] for q in range(radix)]
            values = [_Complex(builder, *(builder.load(place, align=4) for place in both)) for both in places]
            values = turned(_small_transform(values)) if is_forward else _small_transform(turned(values))
            for value, both in zip(values, places, strict=True):
                for part, place in zip((value.real, value.imag), both, strict=True):
                    builder.store(part, place, align=4)
            return context.get_dummy_value()

        return types.void(data, types.int64, types.int64, roots, types.int64), emit

    return apply


def _stage(radix: int, *, is_forward: bool) -> Callable:
    plain = _butterfly(radix, is_forward=is_forward, is_turned=False)
    turned = _butterfly(radix, is_forward=is_forward, is_turned=True)

    @section
    def apply(data: np.ndarray, first: int, roots: np.ndarray, blocks: int, span: int) -> None:
        stride = span * 2 * _HALF
        for block in range(blocks):
            start = first + block * radix * stride
            for part in range(_HALF // _REGISTER):
                plain(data, start + part * _REGISTER, stride, roots, 0)
            for j in range(1, span):
                for part in range(_HALF // _REGISTER):
                    turned(data, start + j * 2 * _HALF + part * _REGISTER, stride, roots, j * blocks)

    return apply


def _transform(*, is_forward: bool) -> Callable:
    by_2, by_3, by_4, by_5, by_8 = (_stage(radix, is_forward=is_forward) for radix in (2, 3, 4, 5, 8))

    @routine
    def apply(plan: Plan, data: np.ndarray, element: int) -> None:
        """Transform the line that begins at this element."""
        count = len(plan.radices)
        first = element * 2 * _HALF
        for number in range(count):
            stage = number if is_forward else count - 1 - number
            blocks = 1
            span = 1
            for other in range(count):
                blocks *= plan.radices[other] if other < stage else 1
                span *= plan.radices[other] if other > stage else 1
            radix = plan.radices[stage]
            if radix == 2:
                by_2(data, first, plan.roots, blocks, span)
            elif radix == 3:
                by_3(data, first, plan.roots, blocks, span)
            elif radix == 4:
                by_4(data, first, plan.roots, blocks, span)
            elif radix == 5:
                by_5(data, first, plan.roots, blocks, span)
            else:
                by_8(data, first, plan.roots, blocks, span)

    return apply


# Neither of these is normalised.
forward = _transform(is_forward=True)
backward = _transform(is_forward=False)
