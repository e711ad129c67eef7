import numpy as np
import pytest

from sllb_hpc.results.headline import headline
from sllb_hpc.statistics.moments import Covariance
from sllb_hpc.studies.convergence.weak_errors import weak_table

SIZES = 1 / np.array([4, 8, 16, 32])


@pytest.mark.parametrize(("errors", "order"), [(SIZES**2, 2), (SIZES - 3.5 * SIZES**2, None)])
def test_a_scan_gets_a_weak_order_only_from_errors_on_a_straight_line(errors, order):
    differences = errors * (1 + 0.01 * np.random.default_rng(1).standard_normal((400, 1, 4)))
    weak = weak_table(["energy"], SIZES, Covariance.of(differences), [0])
    sweep = dict.fromkeys(("l2_order", "l2_order_stderr", "h1_order", "h1_order_stderr")) | {"weak": weak}
    assert weak["energy"]["straight"] == bool(order)
    assert headline({"time": sweep})["time_energy_weak_order"]["mean"] == pytest.approx(order, abs=0.01)
