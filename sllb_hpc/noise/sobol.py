"""These Brownian paths take their leading bridge coordinates from scrambled Sobol points.

Path p is point (p mod 10¹²) div R of scrambling p mod R, and each block of 10¹² paths has scramblings of its
own. Coordinate 0 is W(T), and the others halve the intervals, breadth first. Coordinate c of process j is
dimension c · processes + j of the sequence. Past its 256 dimensions, the plain stream takes over.

Stored results rely on every detail here: none of it may change.
"""

import functools
from pathlib import Path

import numpy as np
from scipy.special import ndtri

from sllb_hpc.lanes.compiler import kernel
from sllb_hpc.noise.brownian import BrownianPaths, philox

DIMENSIONS = 256
BLOCK = 10**12
_BITS = 40  # of a point's number
_MIXERS = (np.uint64(0x6C50B47CDB9D5A92), np.uint64(0xB82F1E52C7AFE638), np.uint64(0x8D22F6E6A3C59AC4))  # even
_SWAPS = tuple((np.uint64(2**n), np.uint64((2**64 - 1) // (2 ** (2**n) + 1))) for n in range(6))  # reverse the bits
_SCRAMBLING_DEPTH = 2**32  # in Philox's counter, where no step count reaches


@functools.cache
def directions() -> np.ndarray:
    """Return the direction numbers as (bit, dimension), reversed so that the lowest bit is the leading digit."""
    table = np.zeros((_BITS, DIMENSIONS), dtype=np.uint64)
    lines = Path(__file__).with_name("sobol_directions.txt").read_text("ascii").splitlines()
    for dimension, line in enumerate(line for line in lines if not line.startswith("#")):
        polynomial, *first = map(int, line.split())
        degree = len(first)
        numbers = [int(f"{m:0{bit + 1}b}"[::-1], 2) for bit, m in enumerate(first)]
        for bit in range(degree, _BITS):
            new = numbers[bit - degree] << degree if degree else 1 << bit
            for back in range(1, degree + 1):
                new ^= numbers[bit - back] * (polynomial >> (degree - back) & 1)
            numbers.append(new)
        table[:, dimension] = numbers
    return table


@kernel
def _fill_keys(seed: np.uint64, block: int, out: np.ndarray) -> None:
    for scrambling in range(out.shape[0]):
        for dimension in range(out.shape[1]):
            counter = np.uint64(dimension), np.uint64(_SCRAMBLING_DEPTH), np.uint64(scrambling), np.uint64(block)
            words = philox(seed, *counter)
            for word in range(4):
                out[scrambling, dimension, word] = words[word]


@kernel
def _fill_points(
    table: np.ndarray, keys: np.ndarray, paths: np.ndarray, first: int, words: np.ndarray, out: np.ndarray
) -> None:
    """Compute scrambled points. Each operation lets a digit depend on the leading ones alone, as Owen's does."""
    scramblings = len(keys)
    count = len(out)
    for column in range(len(paths)):
        number = (paths[column] % BLOCK) // scramblings
        scrambling = paths[column] % scramblings
        for row in range(count):
            words[row] = 0
        for bit in range(_BITS):
            if number >> bit & 1:
                for row in range(count):
                    words[row] ^= table[bit, first + row]
        for row in range(count):
            key = keys[scrambling, first + row]
            x = words[row]
            x ^= x * _MIXERS[0]
            x = (x + key[0]) * (key[1] | np.uint64(1))
            x ^= x * _MIXERS[1]
            x = (x + key[2]) * (key[3] | np.uint64(1))
            x ^= x * _MIXERS[2]
            for shift, mask in _SWAPS:
                x = ((x >> shift) & mask) | ((x & mask) << shift)
            out[row, column] = ((x >> np.uint64(12)) + 0.5) * 2.0**-52


class SobolPaths(BrownianPaths):
    """This draws Brownian increments by randomised quasi-Monte Carlo, with a Brownian bridge over Sobol points."""

    def __init__(self, seed: int, processes: int, end: float, scramblings: int) -> None:
        super().__init__(seed, processes, end)
        self._scramblings = scramblings
        self._keys = functools.lru_cache(maxsize=32)(self._new_keys)

    def _new_keys(self, block: int) -> np.ndarray:
        keys = np.empty((self._scramblings, DIMENSIONS, 4), dtype=np.uint64)
        _fill_keys(self._seed, block, keys)
        return keys

    def _coordinates(self, paths: np.ndarray, depth: int, start: int, stop: int, offset: int) -> np.ndarray:
        """Return normal numbers `start` to `stop` of a depth, whose number 0 is bridge coordinate `offset`."""
        first = (offset + start) * self._processes
        size = (stop - start) * self._processes
        count = min(size, DIMENSIONS - first)
        if count <= 0:
            return self._normals(paths, depth, start, stop)
        shape = (stop - start, self._processes, len(paths))
        points = np.empty((count, len(paths)))
        for block in range(paths[0] // BLOCK, paths[-1] // BLOCK + 1):
            in_block = paths // BLOCK == block
            block_points = points if in_block.all() else np.empty((count, in_block.sum()))
            _fill_points(
                directions(), self._keys(block), paths[in_block], first, np.empty(count, np.uint64), block_points
            )
            if block_points is not points:
                points[:, in_block] = block_points
        if count == size:
            return ndtri(points).reshape(shape)
        normals = np.ascontiguousarray(self._normals(paths, depth, start, stop))
        normals.reshape(size, -1)[:count] = ndtri(points)
        return normals

    def _bridging(self, paths: np.ndarray, steps: int, depth: int, start: int, stop: int) -> np.ndarray:
        odd_steps = steps >> depth
        of_coarsest = 2 ** (odd_steps - 1).bit_length()  # the coordinates that `_coarsest` takes
        of_earlier_depths = steps // 2 - odd_steps
        return self._coordinates(paths, depth, start, stop, of_coarsest + of_earlier_depths)

    def _coarsest(self, paths: np.ndarray, steps: int, start: int, stop: int) -> np.ndarray:
        """Halve an odd number of steps too, into parts that differ by one step and may in the end be empty."""
        halvings = (steps - 1).bit_length()
        # These are the parts of the last halving that are steps `start` and `stop` − 1.
        low, high = (-(-(edge << halvings) // steps) - 1 for edge in (start + 1, stop))
        parts = np.sqrt(self._end) * self._coordinates(paths, 0, 0, 1, 0)
        lengths = np.array([steps])
        for level in range(halvings):
            first = low >> (halvings - level)
            last = high >> (halvings - level)
            edges = np.array([j * steps >> (level + 1) for j in range(2 * first, 2 * last + 3)])
            pairs = np.diff(edges).reshape(-1, 2)
            share = (pairs[:, 0] / lengths)[:, None, None]
            normals = self._coordinates(paths, 0, 2**level + first, 2**level + last + 1, 0)
            left = share * parts + np.sqrt(share * pairs[:, 1, None, None] * self._end / steps) * normals
            kept = slice((low >> (halvings - level - 1)) - 2 * first, (high >> (halvings - level - 1)) - 2 * first + 1)
            parts = np.stack([left, parts - left], axis=1).reshape(2 * len(left), *left.shape[1:])[kept]
            lengths = pairs.ravel()[kept]
        return parts[lengths > 0]
