import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sllb_hpc.lanes.layout import from_lanes, to_lanes
from sllb_hpc.studies.rare.guides import MARGIN, ORIENTED, UNORIENTED
from sllb_hpc.studies.rare.resampling import Resampler


def drawn(guides, weights, bins=6, number=0):
    resampler, weights = (
        Resampler(len(weights), [MARGIN, UNORIENTED, ORIENTED][: len(guides)], bins, seed=1),
        np.array(weights),
    )
    resampler.guides[:], resampler.margins[:] = guides, guides[0]
    resampler.draw(weights, np.zeros_like(resampler.guides), number, 7)
    return resampler, weights


@given(st.data(), st.integers(1, 3))
def test_the_weight_is_kept_and_a_path_without_any_has_no_children(data, guides):
    values = st.sampled_from([0.0, -0.0, 1.0, 1e-300]) | st.floats(-1e100, 1e100)
    guides = [data.draw(st.lists(values, min_size=27, max_size=27)) for _ in range(guides)]
    weights = st.sampled_from([0.0, 1.0]) | st.floats(-200, 0).map(lambda power: 10.0**power)
    before = np.array([1.0, *data.draw(st.lists(weights, min_size=26, max_size=26))])
    resampler, after = drawn(guides, before)
    assert after.sum() == pytest.approx(before.sum(), rel=1e-13)
    assert (after > 0).all() and (before[resampler.parents] > 0).all()


@pytest.mark.parametrize("guides", [1, 3])
def test_the_children_of_each_path_have_its_weight_on_average(guides):
    generator, draws = np.random.default_rng(0), 8000
    values, before = generator.normal(size=(guides, 30)), generator.uniform(0.2, 1, 30)
    every = (drawn(values, before, number=number) for number in range(draws))
    inherited = np.array([np.bincount(resampler.parents, after, 30) for resampler, after in every])
    assert (np.abs(inherited.mean(axis=0) - before) <= 4 * inherited.std(axis=0) / np.sqrt(draws) + 1e-12).all()


def test_the_path_in_front_is_copied_however_light_it_is():
    margins = np.linspace(-5, -1, 48)
    resampler, after = drawn([margins], np.exp(-10 * (margins + 5)))
    assert np.mean(margins[resampler.parents] > -2) > 0.15 and after.min() < 1e-14


def test_copies_get_their_parents_states():
    generator = np.random.default_rng(0)
    resampler, _ = drawn(generator.normal(size=(1, 27)), generator.uniform(size=27))
    resampler.inherit(packed := to_lanes(states := generator.normal(size=(27, 5, 3))))
    np.testing.assert_array_equal(from_lanes(packed, 27), states[resampler.parents])
