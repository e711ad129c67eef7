import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from sllb_hpc.noise.brownian import BrownianPaths

SEEDS = st.integers(0, 2**64 - 1)


@given(SEEDS, st.integers(0, 10**13), st.integers(1, 60), st.integers(1, 4))
def test_doubling_the_steps_refines_the_path(seed, path, steps, doublings):
    source, paths, fine = BrownianPaths(seed, 2, 0.7), np.array([path]), steps * 2**doublings
    summed = source.increments(paths, fine, 0, fine).reshape(steps, -1, 2, 1).sum(axis=1)
    np.testing.assert_allclose(summed, source.increments(paths, steps, 0, steps), rtol=0, atol=1e-14)


@given(SEEDS, st.integers(0, 79), st.integers(1, 80))
def test_a_path_depends_on_neither_its_batch_nor_the_window(seed, start, length):
    stop = min(80, start + length)
    whole = BrownianPaths(seed, 3, 1.0).increments(np.arange(20), 80, 0, 80)
    alone = BrownianPaths(seed, 2, 1.0).increments(np.array([13]), 80, start, stop)
    np.testing.assert_array_equal(alone[..., 0], whole[start:stop, :2, 13])


def test_the_stream_is_the_documented_one():
    """Built from NumPy's own Philox, this pins the paths that a seed gives."""
    seed, process, path = 12345, 1, 77

    def normals(depth):
        counter = sum(word << 64 * place for place, word in enumerate((0, depth, process, path)))
        words = np.random.Philox(counter=counter - 1, key=seed).random_raw(5)  # NumPy counts first, then draws
        return special.ndtri(((words >> np.uint64(12)) + 0.5) / 2**52)

    half, bridge = np.sqrt(2 / 5) * normals(0) / 2, np.sqrt(2 / 5) * normals(1) / 2
    drawn = BrownianPaths(seed, 2, 2.0).increments(np.array([path]), 10, 0, 10)[:, process, 0]
    np.testing.assert_allclose(drawn, np.stack([half + bridge, half - bridge], axis=1).ravel(), rtol=1e-14)


def test_increments_are_independent_normals_of_variance_k():
    drawn = BrownianPaths(1, 2, 3.0).increments(np.arange(40_000), 12, 0, 12).reshape(24, -1) / np.sqrt(3 / 12)
    assert np.cov(drawn) == pytest.approx(np.eye(24), abs=5 * np.sqrt(2 / 40_000))
    assert stats.kstest(drawn.ravel(), "norm").pvalue > 1e-4
