"""Measured m_e(T) and χ(T) can replace the mean field. They are turned into p and q here, and checked against Tc."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sllb_hpc.cautions.materials import MEASURED_TABLE
from sllb_hpc.cautions.record import Caution
from sllb_hpc.errors import InputError
from sllb_hpc.tables.measured import EXPECTED_COLUMNS, read_columns
from sllb_hpc.thermal.material.curie import CurieTable

_AT_TC = 1e-9  # a row whose T/Tc is this near to 1 is at the Curie point
_MOST_OFFSET = 0.01  # of the table's own Curie point from the material's, relative to that
_NEAR_TC = 0.85  # the T/Tc from which the rows must be dense
_MOST_GAP = 0.05  # between those rows, in T/Tc
_MOST_ERROR = 0.05  # of m_e between the rows


class MeasuredTable(NamedTuple):
    """This is the table of p and q that a user's measured m_e(T) and χ(T) give, with notes on it."""

    table: CurieTable  # with p and q in tesla
    notes: list[Caution]
    needs_header: bool  # whether it would be another one if it were read by the position of its numbers alone


def _refuse_unsound(temperature: np.ndarray, m_e: np.ndarray, chi: np.ndarray, curie: float, curie_key: str) -> None:
    usable = (temperature > 0) & (np.abs(temperature / curie - 1) > _AT_TC)
    below = temperature < curie
    looks_critical = usable & (np.isinf(chi) | (below & (m_e == 0) & (chi > 0)))
    if looks_critical.any():
        row = looks_critical.argmax()
        fact = "χ is infinite" if np.isinf(chi[row]) else "m_e is zero"
        raise ValueError(
            f"disagrees with {curie_key}, which is {curie:g} K: {fact} at {temperature[row]:g} K. "
            "Give the table's own Curie temperature"
        )
    has_bad_length = below & ((m_e <= 0) | (m_e > 1.01))
    bad = (temperature < 0) | (usable & ((chi <= 0) | has_bad_length))
    if bad.any() or not usable.any():
        raise ValueError(f"has a row for {temperature[bad.argmax()]:g} K that is not sound. {EXPECTED_COLUMNS}")


def _disagreement(
    temperature: np.ndarray, m_e: np.ndarray, chi: np.ndarray, curie: float, curie_key: str
) -> Iterator[str]:
    """Yield a remark if the table's own Curie point is not the material's."""
    tau = temperature / curie
    below = np.flatnonzero(tau < 1 - _AT_TC)
    above = np.flatnonzero(tau > 1 + _AT_TC)
    disagrees = f"disagrees with {curie_key}, which is {curie:g} K:"
    ordered_above_tc = np.flatnonzero((tau > 1 - _AT_TC) & (m_e > 0.05))
    if len(ordered_above_tc):
        row = ordered_above_tc[-1]
        yield f"{disagrees} m_e is {m_e[row]:.3g} at {temperature[row]:g} K, and the solver takes it as zero there"
        return
    # Near the Curie point m_e² falls to zero along a line or faster, and 1/χ rises from zero along a line or slower.
    for rows, values, what in ((below[-2:], m_e**2, "m_e²"), (above[:2], 1 / chi, "1/χ")):
        if len(rows) < 2:
            continue
        slope = np.diff(values[rows])[0] / np.diff(tau[rows])[0]
        falls_towards_tc = slope * (tau[rows[0]] - 1) > 0
        if not falls_towards_tc:
            continue
        zero = tau[rows[0]] - values[rows[0]] / slope
        if zero < 1 - _MOST_OFFSET - 0.1 * np.abs(tau[rows] - 1).max():
            yield f"{disagrees} its {what} reaches zero at about {zero * curie:.0f} K"
            return


def _sparseness(tau: np.ndarray, m_e: np.ndarray, table: CurieTable, curie: float) -> Iterator[str]:
    """Warn where the solver's m_e between the rows differs from a power of Tc − T through them."""
    below = tau < 1 - _AT_TC
    if not below.any() or tau[-1] < _NEAR_TC:
        return
    ends = tau[below] if below.all() else np.r_[tau[below], 1]
    error = 0.0
    gaps = np.diff(ends) * (ends[1:] > _NEAR_TC)
    if below.sum() > 1:
        from scipy.interpolate import make_interp_spline  # slow to load

        tried = np.linspace(max(_NEAR_TC, ends[0]), min(1 - _MOST_OFFSET, ends[-1]), 200)
        power_law = make_interp_spline(-np.log(1 - tau[below]), np.log(m_e[below]), k=1)(-np.log(1 - tried))
        p, q = (np.interp(tried, table.rows[:, 0], table.rows[:, column]) for column in (1, 2))
        errors = np.nan_to_num(np.abs(np.sqrt(p / q) / np.exp(power_law) - 1))
        error = errors.max()
        worst = tried[errors.argmax()]
    if error > _MOST_ERROR:
        row = np.searchsorted(ends, worst).clip(1, len(ends) - 1) - 1
        effect = f"about {error:.0%}"
    elif gaps.max(initial=0) > _MOST_GAP:
        row = gaps.argmax()
        effect = "several per cent"
    else:
        return
    yield (
        f"is too sparse near the Curie temperature: it has no row between {ends[row] * curie:g} K and "
        f"{ends[row + 1] * curie:g} K, and m_e may be off by {effect} there. Add rows a few kelvin apart"
    )


def _coefficients(temperature: np.ndarray, m_e: np.ndarray, chi: np.ndarray, curie: float) -> CurieTable:
    """Tabulate p = 1/(2χ) and q = p/m_e² below Tc, and p = −1/χ and q = 3/(5(τ − 1)χ) above it."""
    tau = temperature / curie
    # At Tc χ is infinite, and at zero it vanishes, so those rows say nothing of p and q.
    usable = (tau > 0) & (np.abs(tau - 1) > _AT_TC)
    below = tau < 1
    p = np.where(below, tau / (2 * chi), -1 / chi)
    q = np.where(below, p / m_e**2, 3 / (5 * (tau - 1) * chi))
    curie_knot = [1.0] if tau[0] < 1 < tau[-1] else []
    knots = np.union1d(np.where(np.abs(tau - 1) > _AT_TC, tau, 1), curie_knot)
    p, q = (np.interp(knots, tau[usable], column[usable]) for column in (p, q))
    if tau[0] == 0 and m_e[0] > 0:
        q[0] = p[0] / m_e[0] ** 2
    return CurieTable.of(knots, np.where(knots == 1, 0, p), q)


def read_measured(
    file: str, curie: float, key: str = "material.table", curie_key: str = "material.curie_temperature"
) -> MeasuredTable:
    """Read a measured table. Messages name it by `key`, and its Curie temperature by `curie_key`."""
    try:
        rows, remarks, needs_header = read_columns(file)
        temperature, m_e, chi = rows.T
        _refuse_unsound(temperature, m_e, chi, curie, curie_key)
    except ValueError as error:
        raise InputError(f"{key}: {file} {error}") from None
    with np.errstate(all="ignore"):
        table = _coefficients(temperature, m_e, chi, curie)
        disagreements = list(_disagreement(temperature, m_e, chi, curie, curie_key))
        remarks += disagreements or _sparseness(temperature / curie, m_e, table, curie)
    return MeasuredTable(table, [MEASURED_TABLE(key=key, remark=remark) for remark in remarks], needs_header)
