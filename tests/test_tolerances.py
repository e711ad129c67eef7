"""The approximate comparisons, as every test gets them from conftest.py."""

import numpy as np
import pytest


@pytest.mark.parametrize("options", [{}, {"rel": 0.05}])
def test_approx_tells_tiny_values_apart(options):
    assert pytest.approx(1e-20, **options) == 1.0000001e-20
    assert pytest.approx(1e-20, **options) != 2e-20
    assert pytest.approx({"energy": 1e-20}, **options) != {"energy": 0}
    assert pytest.approx(0, **options) != 1e-20


@pytest.mark.parametrize("expected", [1e-20, [0, -1e-20], np.array([[1e-20j, np.nan]])])
def test_a_tolerance_that_swallows_the_expected_values_fails(expected):
    with pytest.raises(pytest.fail.Exception, match="swallows"):
        pytest.approx(expected, abs=1e-12)
    with pytest.raises(pytest.fail.Exception, match="swallows"):
        np.testing.assert_allclose(expected, expected, atol=1e-12)


@pytest.mark.parametrize("expected", [[0, 0], [1e-20, 1]])
def test_a_tolerance_serves_beside_zeros_or_a_larger_value(expected):
    assert np.add(expected, 1e-13) == pytest.approx(expected, abs=1e-12)
    assert np.add(expected, 1e-11) != pytest.approx(expected, abs=1e-12)
    np.testing.assert_allclose(np.add(expected, 1e-13), expected, atol=1e-12)
    with pytest.raises(AssertionError):
        np.testing.assert_allclose(np.add(expected, 1e-11), expected, atol=1e-12)
