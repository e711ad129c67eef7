import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from sllb_hpc.noise.sobol import SobolPaths, directions


def test_the_unscrambled_points_are_scipys():
    reversed_digits = np.bitwise_xor.reduce(
        directions()[:11] * (np.arange(2048)[:, None] >> np.arange(11) & 1).astype(np.uint64)[..., None], axis=1
    )
    points = sum((reversed_digits >> np.uint64(bit) & np.uint64(1)) * 0.5 ** (bit + 1) for bit in range(11))
    gray = np.arange(2048) ^ np.arange(2048) >> 1
    np.testing.assert_array_equal(points[gray], stats.qmc.Sobol(256, scramble=False).random_base2(11))


@given(st.integers(0, 2**64 - 1), st.integers(0, 10**13), st.integers(1, 300), st.integers(1, 3), st.data())
def test_doubling_refines_a_path_and_no_batch_or_window_changes_it(seed, path, steps, doublings, data):
    source, fine = SobolPaths(seed, 3, 0.7, 16), steps * 2**doublings
    coarse = source.increments(np.array([path]), steps, 0, steps)
    summed = source.increments(np.array([path]), fine, 0, fine).reshape(steps, -1, 3, 1).sum(axis=1)
    np.testing.assert_allclose(summed, coarse, rtol=0, atol=1e-14)
    start = data.draw(st.integers(0, steps - 1))
    stop = data.draw(st.integers(start + 1, steps))
    np.testing.assert_array_equal(
        source.increments(path + np.arange(3), steps, start, stop)[..., :1], coarse[start:stop]
    )


@pytest.mark.parametrize("steps", [1, 11, 12, 150])
def test_increments_are_independent_normals_of_variance_k(steps):
    drawn = SobolPaths(1, 2, 3.0, 1024).increments(np.arange(40_960), steps, 0, steps).reshape(2 * steps, -1)
    assert np.cov(drawn) * steps / 3 == pytest.approx(np.eye(2 * steps), abs=5 * np.sqrt(2 / 40_960))
    assert stats.kstest(drawn[:, :1024].ravel() * np.sqrt(steps / 3), "norm").pvalue > 1e-4


def test_each_scrambling_has_one_end_point_in_every_stratum():
    ends = SobolPaths(5, 2, 1.0, 4).increments(np.arange(4 * 256), 5, 0, 5).sum(axis=0)
    squares = np.floor(16 * special.ndtr(ends)).reshape(2, 256, 4)
    assert all(len(set(16 * squares[0, :, r] + squares[1, :, r])) == 256 for r in range(4))
    assert len(np.unique(ends)) == ends.size


def test_the_stream_never_changes():
    drawn = SobolPaths(12345, 2, 2.0, 16).increments(np.array([77, 10**12 + 77]), 6, 4, 5)
    np.testing.assert_allclose(
        drawn.ravel(), [-0.8526746482367855, 0.07822200538018304, 0.04867035292763592, 1.2090751900740686], rtol=1e-13
    )
