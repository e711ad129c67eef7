"""The coefficients p and q of the free energy hold a material's |m| near its equilibrium length, m_e² = p/q.

Both grow like 1/T towards absolute zero. So they are tabulated times min(τ, 1), where τ = T/Tc, and are linear
between the knots.
"""

import functools
from typing import NamedTuple

import numpy as np

BOLTZMANN = 1.380649e-23
_INTERVALS = 2**14  # below Tc, for a relative error of 1e-9


class CurieTable(NamedTuple):
    """This tabulates the coefficients p and q of the free energy against the reduced temperature T/Tc."""

    rows: np.ndarray  # (knot, 3): τ, then p and q times min(τ, 1)
    starts: np.ndarray  # the knot at or below each of equally spaced τ from 0 to 1

    @classmethod
    def of(cls, *columns: np.ndarray) -> "CurieTable":
        knots = columns[0]
        starts = np.searchsorted(knots, np.linspace(0, 1, _INTERVALS + 1), side="right") - 1
        return cls(np.stack(columns, axis=1), starts.clip(0, len(knots) - 2).astype(np.int32))


def _langevin(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the Langevin function L and its derivative, by their series where the formulas would cancel."""
    square = x * x
    coth = 1 / np.tanh(x)
    series = (1 / 3, -1 / 45, 2 / 945, -1 / 4725, 2 / 93555)
    value = x * sum(c * square**n for n, c in enumerate(series))
    slope = sum((2 * n + 1) * c * square**n for n, c in enumerate(series))
    return np.where(x < 0.1, value, coth - 1 / x), np.where(x < 0.1, slope, 1 / square + (1 - coth**2))


@functools.cache
def mean_field() -> CurieTable:
    """Return the table of mean-field theory, with p and q in units of k_B Tc/μ_a."""
    tau = np.arange(1, _INTERVALS) / _INTERVALS
    m_e = np.ones_like(tau)
    for _ in range(30):  # Newton's method falls to the root of m_e = L(3m_e/τ) from above
        value, slope = _langevin(3 * m_e / tau)
        m_e -= (m_e - value) / (1 - 3 * slope / tau)
    _, slope = _langevin(3 * m_e / tau)
    p = tau * (tau / slope - 3) / 2
    # Above Tc p is linear and q constant, so one more knot serves every temperature.
    return CurieTable.of(np.r_[0, tau, 1, 2], np.r_[4.5, p, 0, -3], np.r_[4.5, p / m_e**2, 1.8, 1.8])
