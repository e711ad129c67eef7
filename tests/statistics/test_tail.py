import functools

import numpy as np

from sllb_hpc.statistics.inference import effective_count
from sllb_hpc.statistics.moments import Moments
from sllb_hpc.statistics.tail import Tail


def test_tails_of_any_ranges_merge_exactly_and_in_any_order():
    generator = np.random.default_rng(0)
    samples = [(scale * generator.normal(size=50), generator.uniform(size=50)) for scale in (1, 1e-9, 30, 4)]
    samples.append((np.array([1.0, 0.0]), np.array([0.25, 0.5])))
    for order in (samples, samples[::-1]):
        tail = functools.reduce(Tail.merged, (Tail.of(*each) for each in order))
        direct = np.array([(values > tail.levels[:, None]) @ weights for values, weights in samples])
        np.testing.assert_allclose(tail.mean, direct.mean(axis=0), rtol=1e-13)
        np.testing.assert_allclose(tail.moments(tail.exponent).variance, direct.var(axis=0, ddof=1), rtol=1e-12)


def test_the_effective_count_is_that_of_the_samples_that_matter():
    values = np.array([[3e-20, 0, 1], [3e-20, 0, 1], [0, 0, 1], [1e-30, 0, 1]])
    np.testing.assert_allclose(effective_count(Moments.of(values)), [2, 0, 4], rtol=1e-9)
