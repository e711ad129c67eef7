"""Approximate comparisons that can fail for values in SI units.

A volume here is about 1e-24 and an energy 1e-20, so any usual absolute tolerance accepts every value. conftest.py puts
these two functions in place of pytest's and NumPy's, and ruff bans the other comparisons that have such a default.
"""

from collections.abc import Mapping

import numpy as np
import pytest

_pytest_approx = pytest.approx
_numpy_assert_allclose = np.testing.assert_allclose


def _refuse_swallowing(expected, tolerance):
    """Fail if zero would pass for every expected value, unless all of them are zero."""
    __tracebackhide__ = True
    if not np.any(tolerance):
        return
    sizes = np.abs(np.asarray(list(expected.values()) if isinstance(expected, Mapping) else expected, dtype=complex))
    sizes = np.nan_to_num(sizes)
    if sizes.any() and (sizes <= tolerance).all():
        pytest.fail(f"the absolute tolerance {tolerance} swallows all expected values, which reach {sizes.max():.3g}")


def approx(expected, rel=None, abs=None, nan_ok=False):
    """pytest.approx, with no absolute tolerance unless one is given."""
    __tracebackhide__ = True
    if abs is None:
        return _pytest_approx(expected, rel=1e-6 if rel is None else rel, abs=0, nan_ok=nan_ok)
    _refuse_swallowing(expected, abs)
    return _pytest_approx(expected, rel=rel, abs=abs, nan_ok=nan_ok)


def assert_allclose(actual, desired, rtol=1e-7, atol=0, **options):
    """numpy.testing.assert_allclose, whose absolute tolerance must leave something to compare."""
    __tracebackhide__ = True
    _refuse_swallowing(desired, atol)
    _numpy_assert_allclose(actual, desired, rtol=rtol, atol=atol, **options)
