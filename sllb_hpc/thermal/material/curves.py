"""The regions' tables of p and q are joined into one here, and scaled to each site fraction's Tc and moment."""

import copy
import functools
from typing import NamedTuple

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.expressions.dimension import BOHR_MAGNETON
from sllb_hpc.lanes.compiler import formula, kernel
from sllb_hpc.lanes.memory import gather_block
from sllb_hpc.lanes.values import Scalar, entries, floor, where
from sllb_hpc.thermal.geometry.region_expressions import RegionExpressions
from sllb_hpc.thermal.material.curie import BOLTZMANN, CurieTable, mean_field
from sllb_hpc.thermal.material.measured import MeasuredTable, read_measured

_KNOTS = 2**12  # of EvenTables, for each unit of T/Tc
_HOTTEST = 64  # the T/Tc at which those end


class Tables(NamedTuple):
    """These are several `CurieTable`s, joined into arrays that a kernel can read."""

    rows: np.ndarray
    starts: np.ndarray  # (table, τ)
    ends: np.ndarray  # of each table's rows
    of_fractions: np.ndarray  # the number of each fraction's table


def _joined(tables: list[CurieTable], of_fractions: np.ndarray) -> Tables:
    ends = np.cumsum([len(table.rows) for table in tables])
    starts = [table.starts + end - len(table.rows) for table, end in zip(tables, ends, strict=True)]
    return Tables(np.vstack([table.rows for table in tables]), np.array(starts, np.int32), ends, of_fractions)


@formula
def look_up(tables: Tables, fraction: int, tau: float) -> tuple[float, float]:
    """Interpolate a fraction's table linearly at τ = T/Tc."""
    rows = tables.rows
    table = tables.of_fractions[fraction]
    knot = tables.starts[table, int(min(tau, 1.0) * (tables.starts.shape[1] - 1))]
    while knot + 2 < tables.ends[table] and rows[knot + 1, 0] < tau:
        knot += 1
    share = (tau - rows[knot, 0]) / (rows[knot + 1, 0] - rows[knot, 0])
    p = rows[knot, 1]
    q = rows[knot, 2]
    return p + share * (rows[knot + 1, 1] - p), q + share * (rows[knot + 1, 2] - q)


class EvenTables(NamedTuple):
    """These are the `Tables` on evenly spaced knots, which eight paths can look up at once."""

    rows: np.ndarray  # p and q, and their changes up to the next knot
    firsts: np.ndarray  # the row at which each fraction's table begins
    lasts: np.ndarray  # and its last knot, beyond which it is linear


@formula
def look_up_lanes(tables: EvenTables, fraction: int, tau: Scalar) -> tuple[Scalar, Scalar]:
    place = _KNOTS * tau
    last = tables.lasts[fraction]
    knot = where(place < last, floor(place), last)
    p, q, p_change, q_change = entries(gather_block(tables.rows, tables.firsts[fraction] + knot))
    return p + (place - knot) * p_change, q + (place - knot) * q_change


@kernel
def _fill(tables: Tables, tau: np.ndarray, out: np.ndarray) -> None:
    for time in range(tau.shape[0]):
        for fraction in range(tau.shape[1]):
            out[0, time, fraction], out[1, time, fraction] = look_up(tables, fraction, tau[time, fraction])


class Curves:
    """This gives p and q at each fraction of a material, from the table of the region that it belongs to."""

    def __init__(self, expressions: RegionExpressions) -> None:
        self.curie_temperature = expressions.value("curie_temperature")
        self._curie_factors = np.ones(1)
        self.even_tables = functools.cache(self._even_tables)
        self.measured: list[tuple[str, MeasuredTable]] = []
        table_numbers = self._read_measured(expressions)
        self.tables = _joined([mean_field(), *(measured.table for _, measured in self.measured)], table_numbers)

        # The mean field's p and q are in units of k_B Tc/μ_a, and measured ones are in tesla.
        is_measured = table_numbers > 0
        moment = BOHR_MAGNETON * np.where(is_measured, 1, expressions.value("moment"))
        scale = np.where(is_measured, 1, BOLTZMANN * self.curie_temperature / moment)
        is_uniform = all(map(expressions.is_uniform, ("curie_temperature", "moment"))) and not np.ptp(table_numbers)
        self.scale = scale[:1] if is_uniform else scale

    def _read_measured(self, expressions: RegionExpressions) -> np.ndarray:
        """Fill `measured`, and return the number of each fraction's table. The mean field's is 0."""
        regions = expressions.geometry.fractions.regions
        table_numbers = np.zeros(len(regions), dtype=np.int64)
        for number, region in expressions.region_specs.items():
            if not region.material.table:
                continue
            key = region.key("table")
            curie = np.broadcast_to(self.curie_temperature, len(regions))[regions == number]
            if np.ptp(curie):
                raise InputError(f"{key} belongs to one Curie temperature, so that cannot vary in space")
            measured = read_measured(region.material.table, curie[0], key, region.key("curie_temperature"))
            self.measured.append((key, measured))
            table_numbers[regions == number] = len(self.measured)
        return table_numbers

    def _even_tables(self) -> EvenTables:
        tables = np.split(self.tables.rows, self.tables.ends[:-1])
        counts = np.array([round(min(rows[-1, 0], _HOTTEST) * _KNOTS) + 1 for rows in tables])
        resampled = []
        for rows, count in zip(tables, counts, strict=True):
            values = np.transpose([np.interp(np.arange(count) / _KNOTS, rows[:, 0], column) for column in rows.T[1:]])
            beyond_last = 2 * values[-1:] - values[-2:-1]
            resampled.append(np.c_[values, np.diff(values, axis=0, append=beyond_last)])
        numbers = self.tables.of_fractions
        firsts = 1.0 * (np.cumsum(counts) - counts)[numbers]
        return EvenTables(np.vstack(resampled).copy("C"), firsts, (counts - 1.0)[numbers])

    def scaled(self, curie: np.ndarray, moment: np.ndarray) -> "Curves":
        """Multiply Tc and the atom's moment by factors. A measured table is stretched as the mean field would be."""
        other = copy.copy(self)
        other.curie_temperature = self.curie_temperature * curie
        other.scale = self.scale * curie / moment
        other._curie_factors = curie
        return other

    def refuse_beyond(self, temperatures: np.ndarray) -> None:
        """Refuse temperatures, given as (time, fraction), that a measured table does not cover."""
        temperatures = temperatures / self._curie_factors
        for number, (key, measured) in enumerate(self.measured, start=1):
            uses_table = self.tables.of_fractions == number
            curie = np.broadcast_to(self.curie_temperature / self._curie_factors, len(uses_table))[uses_table][0]
            low, high = measured.table.rows[[0, -1], 0] * curie
            reached = temperatures[:, uses_table] if temperatures.shape[1] > 1 else temperatures
            for value in (reached.min(), reached.max()):
                if not low - 1e-6 <= value <= high + 1e-6:
                    message = f"{key} covers {low:g} K to {high:g} K, but the run reaches {value:g} K"
                    if (self._curie_factors != 1).any():
                        message += ", as a site with the most extreme Tc feels it"
                    raise InputError(message)

    def at(self, temperatures: np.ndarray) -> np.ndarray:
        """Return Tp and Tq, which stay finite at absolute zero. They and the temperatures are (time, fraction)."""
        tau = np.ascontiguousarray(temperatures / self.curie_temperature + 0 * self.scale)  # broadcast to the scale
        out = np.empty((2, *tau.shape))
        _fill(self.tables, tau.reshape(-1, tau.shape[-1]), out.reshape(2, -1, tau.shape[-1]))
        return out * self.scale * np.maximum(temperatures, self.curie_temperature)
