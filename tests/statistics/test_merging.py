import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from sllb_hpc.statistics.histogram import Histogram
from sllb_hpc.statistics.inference import log_slope, wilson_interval
from sllb_hpc.statistics.log_mean import LogMean
from sllb_hpc.statistics.moments import Covariance, FourMoments, Moments
from sllb_hpc.statistics.tally import Kept


@st.composite
def split_samples(draw):
    """Skewed values, perhaps far from zero, and the same values shuffled into parts."""
    generator = np.random.default_rng(draw(st.integers(0, 1000)))
    values = generator.lognormal(size=(60, 3)) + draw(st.sampled_from([0, -2, 1e6]))
    return values, np.split(generator.permutation(values), sorted(draw(st.sets(st.integers(1, 59), max_size=8))))


def merged(kind, parts):
    return functools.reduce(kind.merged, map(kind.of, parts))


@given(split_samples())
def test_moments_match_numpy(sample):
    values, parts = sample
    moments, covariance = merged(Moments, parts), merged(Covariance, parts)
    np.testing.assert_allclose(moments.mean, values.mean(axis=0), rtol=1e-12)
    np.testing.assert_allclose(moments.stderr, stats.sem(values), rtol=1e-8)
    np.testing.assert_allclose(covariance.products / 59, np.cov(values.T), atol=1e-8)
    kurtosis = merged(FourMoments, [part[:, 0] for part in parts]).kurtosis
    assert kurtosis == pytest.approx(stats.kurtosis(values[:, 0], fisher=False), rel=1e-8)


@given(split_samples())
def test_exponential_mean_does_not_overflow(sample):
    values, parts = sample
    mean, weights = merged(LogMean, [part[:, 0] for part in parts]), special.softmax(values[:, 0])
    assert mean.log_estimate()["mean"] == pytest.approx(special.logsumexp(values[:, 0]) - np.log(60), rel=1e-12)
    assert mean.effective_count == pytest.approx(1 / (weights @ weights), rel=1e-8)


@given(split_samples())
def test_histograms_merge_exactly(sample):
    values, parts = sample
    histogram = merged(Histogram, parts)
    np.testing.assert_array_equal(histogram.edges, Histogram.of(values).edges)
    np.testing.assert_array_equal(histogram.counts[1], np.histogram(values[:, 1], histogram.edges)[0])


def test_histogram_distance_is_wasserstein():
    first, second = np.random.default_rng(0).normal([[[0]], [[0.7]]], [[[1]], [[2]]], (2, 5000, 1))
    distance, _ = Histogram.of(first).distance(Histogram.of(second))
    assert distance[0] == pytest.approx(stats.wasserstein_distance(first[:, 0], second[:, 0]), rel=0.01)


def test_equal_values_have_no_spread_and_one_value_has_no_error_bar():
    assert merged(Moments, [np.full(7, 0.1), np.full(3, 0.1)]).stderr == 0
    assert np.isnan(Moments.of(np.array([0.1])).stderr)


def test_order_intervals_cover_the_truth_and_use_the_coupling():
    generator, sizes, fits = np.random.default_rng(0), 0.5 ** np.arange(4), []
    for _ in range(600):
        squares = sizes**3 * generator.lognormal(0, 0.5, (200, 1)) * generator.lognormal(0, 0.1, (200, 4))
        fits.append(log_slope("order", np.log(sizes), Covariance.of(squares), 0.5))
    assert 0.92 < np.mean([fit["order_interval"][0] < 1.5 < fit["order_interval"][1] for fit in fits]) < 0.98
    spread = np.std([fit["order"] for fit in fits])
    assert np.mean([fit["order_stderr"] for fit in fits]) == pytest.approx(spread, rel=0.1)


@pytest.mark.parametrize("hits", [0, 3, 40])
def test_wilson_matches_scipy(hits):
    expected = stats.binomtest(hits, 40).proportion_ci(method="wilson")
    assert wilson_interval(np.array(hits / 40), 40) == pytest.approx(tuple(expected))


@given(first=st.sets(st.integers(0, 30)), second=st.sets(st.integers(0, 30), max_size=4))
def test_kept_paths_merge_in_order_and_each_is_kept_once(first, second):
    def kept(paths):
        return Kept(
            np.array(sorted(paths), dtype=int), np.array([[path, -path] for path in sorted(paths)]).reshape(-1, 2)
        )

    merged = kept(first).merged(kept(second))
    assert merged.paths.tolist() == sorted(first | second)
    assert merged.values.tolist() == kept(first | second).values.tolist()
