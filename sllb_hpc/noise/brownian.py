"""These Brownian paths depend on the seed and the path number alone.

With steps = m 2^d and m odd, the m coarsest increments are drawn directly and then halved d times by
Brownian bridges, so doubling `steps` refines the same path. Normal number i of depth d comes from word
i mod 4 of Philox4x64-10 with key (seed, 0) and counter (i div 4, d, process, path).

Stored results rely on every detail here: none of it may change.
"""

import numpy as np
from scipy.special import ndtri

from sllb_hpc.lanes.compiler import formula, kernel

_LOW = np.uint64(0xFFFFFFFF)
_HALF = np.uint64(32)
_MULTIPLIERS = (np.uint64(0xD2E7470EE14C6C93), np.uint64(0xCA5A826395121157))
_KEY_STEPS = (np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBB67AE8584CAA73B))


@formula
def _high_product(a: np.uint64, b: np.uint64) -> np.uint64:
    """Return the upper 64 bits of a product."""
    carry = (a >> _HALF) * (b & _LOW) + (((a & _LOW) * (b & _LOW)) >> _HALF)
    middle = (a & _LOW) * (b >> _HALF) + (carry & _LOW)
    return (a >> _HALF) * (b >> _HALF) + (carry >> _HALF) + (middle >> _HALF)


@formula
def philox(seed: np.uint64, c0: np.uint64, c1: np.uint64, c2: np.uint64, c3: np.uint64) -> tuple:
    """Return the four words of Philox4x64-10 for the key (seed, 0) and this counter."""
    k0 = seed
    k1 = np.uint64(0)
    for _ in range(10):
        c0, c1, c2, c3 = (
            _high_product(_MULTIPLIERS[1], c2) ^ c1 ^ k0,
            _MULTIPLIERS[1] * c2,
            _high_product(_MULTIPLIERS[0], c0) ^ c3 ^ k1,
            _MULTIPLIERS[0] * c0,
        )
        k0 = k0 + _KEY_STEPS[0]
        k1 = k1 + _KEY_STEPS[1]
    return c0, c1, c2, c3


@kernel
def _fill_uniforms(seed: np.uint64, paths: np.ndarray, depth: int, first_counter: int, out: np.ndarray) -> None:
    for counter in range(out.shape[0] // 4):
        for process in range(out.shape[1]):
            for column in range(len(paths)):
                index = np.uint64(first_counter + counter)
                path = np.uint64(paths[column])
                words = philox(seed, index, np.uint64(depth), np.uint64(process), path)
                for word in range(4):
                    # 52 bits and a half: exact in a double, and never 0 or 1.
                    out[4 * counter + word, process, column] = ((words[word] >> np.uint64(12)) + 0.5) * 2.0**-52


class BrownianPaths:
    """This draws the increments of independent Wiener processes, for any path and any part of the run."""

    def __init__(self, seed: int, processes: int, end: float) -> None:
        self._seed = np.uint64(seed)
        self._processes = processes
        self._end = end

    def _normals(self, paths: np.ndarray, depth: int, start: int, stop: int) -> np.ndarray:
        first = start // 4
        uniforms = np.empty((4 * (-(-stop // 4) - first), self._processes, len(paths)))
        _fill_uniforms(self._seed, paths, depth, first, uniforms)
        return ndtri(uniforms[start - 4 * first : stop - 4 * first])

    def _coarsest(self, paths: np.ndarray, steps: int, start: int, stop: int) -> np.ndarray:
        return np.sqrt(self._end / steps) * self._normals(paths, 0, start, stop)

    def _bridging(self, paths: np.ndarray, steps: int, depth: int, start: int, stop: int) -> np.ndarray:
        """Return the normal numbers that halve steps/2 increments."""
        return self._normals(paths, depth, start, stop)

    def increments(self, paths: np.ndarray, steps: int, start: int, stop: int) -> np.ndarray:
        """Return increments `start` to `stop` of `steps` equal ones, as (step, process, path)."""
        step_size = self._end / steps
        if steps % 2:
            return self._coarsest(paths, steps, start, stop)
        first = start // 2
        last = (stop + 1) // 2
        depth = (steps & -steps).bit_length() - 1  # how often 2 divides the steps
        half = 0.5 * self.increments(paths, steps // 2, first, last)
        bridge = np.sqrt(step_size / 2) * self._bridging(paths, steps, depth, first, last)
        halves = np.stack([half + bridge, half - bridge], axis=1).reshape(2 * len(half), *half.shape[1:])
        return halves[start - 2 * first : stop - 2 * first]


class GivenPaths(BrownianPaths):
    """These paths replay an array (path, step, process). Longer steps are its sums, and shorter ones are bridged."""

    def __init__(self, seed: int, given: np.ndarray, end: float) -> None:
        super().__init__(seed, given.shape[2], end)
        self._given = given

    def increments(self, paths: np.ndarray, steps: int, start: int, stop: int) -> np.ndarray:
        stride = self._given.shape[1] // steps
        if not stride:
            return super().increments(paths, steps, start, stop)
        given = np.asarray(self._given[paths, start * stride : stop * stride], dtype=float)
        return given.reshape(len(paths), stop - start, stride, self._processes).sum(axis=2).transpose(1, 2, 0)
