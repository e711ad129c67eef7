"""A material's own table of T, m_e and χ."""

import numpy as np
import pytest
from support import GRAIN, study

from sllb_hpc import InputError
from sllb_hpc.thermal.material.measured import read_measured


def rows(spacing, curie=660):
    """With critical exponents that are not the mean field's."""
    kelvin = np.arange(curie % spacing or spacing, 1000, spacing, dtype=float)
    distance = np.abs(1 - kelvin / curie)
    with np.errstate(divide="ignore"):
        return np.c_[kelvin, (kelvin < curie) * distance**0.34, np.where(kelvin < curie, 2e-4, 8e-4) * distance**-1.3]


def saved(tmp_path, table, header="T,m_e,chi"):
    np.savetxt(tmp_path / "m.csv", table, delimiter=",", header=header, comments="")
    return str(tmp_path / "m.csv")


def test_the_header_gives_the_order_and_the_units(tmp_path, run):
    kelvin, size, chi = rows(2).T
    assert np.isinf(chi).any()
    file = saved(
        tmp_path, np.c_[chi * 1e-3, kelvin - 273.15, 0.064 + 0 * size, size], "chi_par (1/mT),T (°C),chi_perp,m_e"
    )
    keys = {"material.table": file, "material.thermal_noise": False, "material.field": [0, 0, 1e-3]}
    summary = run(study(keys, {"time.end": "20 ps"}, base=GRAIN), paths=1).summary
    assert summary["final"]["mean_z"]["mean"] == pytest.approx((size + 1e-3 * chi)[kelvin == 620][0], abs=1e-7)
    assert summary["warnings"] == []


@pytest.mark.parametrize(
    ("table", "warning"),
    [
        (rows(50), "too sparse near the Curie temperature: it has no row between 610 K and 660 K"),
        (rows(2, 700)[:-160], "disagrees with material.curie_temperature, which is 660 K: m_e is"),
        (rows(2, 630)[:300], "reaches zero at about 6[34]"),
    ],
    ids=["sparse", "hotter", "colder"],
)
def test_a_table_that_does_not_suit_tc_draws_a_warning(tmp_path, run, table, warning):
    keys = {"material.table": saved(tmp_path, table), "material.temperature": 300}
    with pytest.warns(RuntimeWarning, match=warning):
        run(study(keys, base=GRAIN), paths=1)


@pytest.mark.parametrize(
    ("table", "header", "message"),
    [
        (rows(10, 630), "T,m_e,chi", "which is 660 K: χ is infinite at 630 K"),
        (rows(10), "T,M (kA/m),chi", r"'M \(kA/m\)', whose unit does not fit"),
        *((rows(10), f"T,m_e,{name}", "along m and not its inverse") for name in ("1/chi", "inv_chi", "chi_perp")),
        (rows(10), "T,chi,other", "needs the columns T, m_e and chi"),
    ],
)
def test_refusals(tmp_path, table, header, message):
    with pytest.raises(InputError, match=message):
        read_measured(saved(tmp_path, table, header), 660)
