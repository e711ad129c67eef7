"""What the temperature sets at each site: the dampings, the size of the noise, and the pull on |m|."""

import math
from typing import NamedTuple

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.expressions.dimension import BOHR_MAGNETON
from sllb_hpc.lanes.compiler import kernel
from sllb_hpc.thermal.curie import BOLTZMANN, CurieTable, mean_field
from sllb_hpc.thermal.matter import Matter
from sllb_hpc.thermal.measured import read_measured

BATH = np.dtype(
    [
        ("along", float),  # α∥
        ("across", float),  # α⊥ − α∥
        ("noise_along", float),  # √(2k_B T) times the roots of those two
        ("noise_across", float),
        ("growth", float),  # α∥p and α∥q, which stay finite at absolute zero
        ("saturation", float),
        ("p", float),
        ("q", float),
        ("rest_squared", float),  # m_e²
    ],
    align=True,
)


class _Sites(NamedTuple):
    curie_temperature: np.ndarray
    scale: np.ndarray  # of the table's p and q
    damping: np.ndarray


@kernel
def _fill(table: CurieTable, sites: _Sites, temperatures: np.ndarray, out: np.ndarray) -> None:
    rows = table.rows
    for time in range(out.shape[0]):
        for site in range(out.shape[1]):
            bath, temperature, damping = out[time, site], temperatures[time, site], sites.damping[site]
            tau = temperature / sites.curie_temperature[site]
            knot = table.starts[int(min(tau, 1.0) * (len(table.starts) - 1))]
            while knot + 2 < len(rows) and rows[knot + 1, 0] < tau:
                knot += 1
            share = (tau - rows[knot, 0]) / (rows[knot + 1, 0] - rows[knot, 0])
            p = sites.scale[site] * (rows[knot, 1] + share * (rows[knot + 1, 1] - rows[knot, 1]))
            q = sites.scale[site] * (rows[knot, 2] + share * (rows[knot + 1, 2] - rows[knot, 2]))
            bath.along, bath.across = 2 / 3 * damping * tau, damping * max(1 - tau, 0.0)
            bath.noise_along = math.sqrt(2 * BOLTZMANN * temperature * bath.along)
            bath.noise_across = math.sqrt(2 * BOLTZMANN * temperature * bath.across)
            rate = 2 / 3 * damping * max(tau, 1.0)
            bath.growth, bath.saturation, bath.rest_squared = rate * p, rate * q, max(p, 0.0) / q
            # At absolute zero p and q are infinite, and the free energy leaves their term out.
            weight = 1 / min(tau, 1.0) if tau > 1e-9 else 0.0
            bath.p, bath.q = weight * p, weight * q


class HeatBath:
    def __init__(self, matter: Matter) -> None:
        self._matter, file, curie = matter, matter.material.table, matter.value("curie_temperature")
        if file and np.ptp(curie):
            raise InputError("material.table belongs to one Curie temperature, so that cannot vary in space")
        self.measured = read_measured(file, curie[0]) if file else None
        self._table = self.measured.table if self.measured else mean_field()
        scale = np.ones(1) if file else BOLTZMANN * curie / (BOHR_MAGNETON * matter.value("moment"))
        values = curie, scale, matter.value("damping")
        size = max(*map(len, values), len(matter.points("temperature")))
        self._sites = _Sites(*(np.resize(each, size) for each in values))

    def _refuse_beyond_table(self, temperatures: np.ndarray) -> None:
        low, high = self._table.rows[[0, -1], 0] * self._sites.curie_temperature[0]
        for reached in (temperatures.min(), temperatures.max()):
            if not low - 1e-6 <= reached <= high + 1e-6:
                raise InputError(f"material.table covers {low:g} K to {high:g} K, but the run reaches {reached:g} K")

    def at(self, times: np.ndarray) -> np.ndarray:
        """(time, site) of BATH."""
        temperatures = self._matter.at_times("temperature", times)[..., 0]
        if self.measured:
            self._refuse_beyond_table(temperatures)
        out = np.empty((len(temperatures), len(self._sites.damping)), BATH)
        if temperatures.shape != out.shape:
            temperatures = np.repeat(temperatures, out.shape[1], axis=1)
        _fill(self._table, self._sites, temperatures, out)
        return out
