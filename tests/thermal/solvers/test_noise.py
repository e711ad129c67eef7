"""The normal numbers of the heun scheme."""

import numpy as np
import pytest
from scipy import stats

from sllb_hpc.lanes.compiler import kernel
from sllb_hpc.lanes.layout import zeros
from sllb_hpc.lanes.memory import store
from sllb_hpc.noise.normals import six_normals_twice
from sllb_hpc.thermal.solvers.heun import noise_terms


@kernel
def _fill(seed, paths, first, out):
    for pack in range(out.shape[0]):
        for step in range(out.shape[1]):
            for vertex in range(0, out.shape[2], 2):
                store(
                    out[pack, step],
                    vertex // 2,
                    six_normals_twice(seed, paths, first + step, (pack, pack), (vertex, vertex + 1)),
                )


def normals(seed, paths, steps, vertices, first_step=0):
    """(path, step, vertex, 6)"""
    _fill(np.uint64(seed), paths.reshape(-1, 8), first_step, out := zeros(len(paths) // 8, steps, vertices, 6))
    return np.moveaxis(out, -1, 1).reshape(len(paths), steps, vertices, 6)


def philox(key, counter):
    for _ in range(10):
        (a, b), (c, d) = divmod(0xD2511F53 * counter[0], 2**32), divmod(0xCD9E8D57 * counter[2], 2**32)
        counter = [c ^ counter[1] ^ key[0], d, a ^ counter[3] ^ key[1], b]
        key = [(key[0] + 0x9E3779B9) % 2**32, (key[1] + 0xBB67AE85) % 2**32]
    return counter


@pytest.mark.parametrize(("seed", "path", "step"), [(1, 0, 0), (2**64 - 5, 10**14, 10**12)])
def test_they_are_the_documented_function_of_philox(seed, path, step):
    assert philox([0, 0], [0] * 4) == [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]  # its published answer
    found = normals(seed, path + np.arange(8), 1, 50, step)[0, 0]
    for vertex, six in enumerate(found):
        *words, spare = philox(
            divmod(seed, 2**32)[::-1], [vertex, step % 2**32, path % 2**32, path >> 32 | step >> 32 << 16]
        )
        for i, word in enumerate(words):
            radius = (-1) ** word * np.sqrt(-2 * np.log(float(np.float32((word >> 5) + 0.5)) / 2**27))
            angle = np.pi * (((spare >> 10 * i & 1023) << 5 | word & 31 | 1) / 2**15 - 0.5)
            assert six[2 * i : 2 * i + 2] == pytest.approx([radius * np.cos(angle), radius * np.sin(angle)], abs=3e-6)


@pytest.fixture(scope="module")
def many():
    return normals(7, np.arange(128), 128, 128)


def test_moments_and_tails(many):
    numbers, power = many.ravel(), 1.0
    for order in range(1, 7):
        power, moment = power * numbers, stats.norm.moment(order)
        assert abs(power.mean() - moment) < 4 * np.sqrt((stats.norm.moment(2 * order) - moment**2) / numbers.size)
    edges = np.r_[-np.inf, np.linspace(-4.5, 4.5, 37), np.inf]
    assert stats.chisquare(np.histogram(numbers, edges)[0], numbers.size * np.diff(stats.norm.cdf(edges))).pvalue > 1e-3


@pytest.mark.parametrize("axis", range(3), ids=["paths", "steps", "vertices"])
def test_neighbours_and_components_are_independent(many, axis):
    along = np.moveaxis(many, axis, 0)
    for lag in (1, 8):
        pairs = np.concatenate([along[lag:], along[:-lag]], axis=-1)[: 4 * lag].reshape(-1, 12)
        for values in (pairs, pairs**2):
            assert np.abs(np.corrcoef(values.T) - np.eye(12)).max() < 4.8 / np.sqrt(len(pairs))


@pytest.mark.parametrize("steps", [2, 3, 12, 48])
def test_other_step_counts_follow_the_same_path(steps):
    indices, weights = noise_terms(np.arange(steps), steps, 6)
    used, columns = np.unique(indices, return_inverse=True)
    mixing = np.zeros((steps, len(used)))
    np.put_along_axis(mixing, columns, weights, axis=1)
    np.testing.assert_allclose(mixing @ mixing.T, np.eye(steps), atol=1e-14)
    common = np.gcd(steps, 6)
    sums = mixing.reshape(common, -1, len(used)).sum(axis=1) / np.sqrt(steps)
    np.testing.assert_allclose(sums, (used // (6 // common) == np.arange(common)[:, None]) / np.sqrt(6), atol=1e-14)
