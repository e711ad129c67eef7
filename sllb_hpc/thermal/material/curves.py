"""The tables of p and q of all regions of a material, as one, and what scales them at each fraction."""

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
from sllb_hpc.thermal.material.curie import BOLTZMANN, mean_field
from sllb_hpc.thermal.material.measured import MeasuredTable, read_measured

_KNOTS, _HOTTEST = 2**12, 64  # of EvenTables: for each Tc, and in Tc


class Tables(NamedTuple):
    """These are several `CurieTable`s, joined into arrays that a kernel can read."""

    rows: np.ndarray
    starts: np.ndarray  # (table, τ)
    ends: np.ndarray  # of each table's rows
    of_fractions: np.ndarray


@formula
def look_up(tables: Tables, fraction: int, tau: float) -> tuple[float, float]:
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
        parts = expressions.geometry.fractions.regions
        self.curie_temperature = expressions.value("curie_temperature")
        self._stretches = np.ones(1)
        self.even_tables = functools.cache(self._even_tables)
        self.measured: list[tuple[str, MeasuredTable]] = []
        numbers = np.zeros(len(parts), dtype=np.int64)
        for number, part in (
            (number, part) for number, part in expressions.region_specs.items() if part.material.table
        ):
            curie = np.broadcast_to(self.curie_temperature, len(parts))[parts == number]
            if np.ptp(curie):
                raise InputError(f"{part.key('table')} belongs to one Curie temperature, so that cannot vary in space")
            keys_of = part.key("table"), part.key("curie_temperature")
            self.measured.append((keys_of[0], read_measured(part.material.table, curie[0], *keys_of)))
            numbers[parts == number] = len(self.measured)
        every = [mean_field(), *(each.table for _, each in self.measured)]
        ends = np.cumsum([len(each.rows) for each in every])
        starts = [each.starts + end - len(each.rows) for each, end in zip(every, ends, strict=True)]
        self.tables = Tables(np.vstack([each.rows for each in every]), np.array(starts, np.int32), ends, numbers)
        is_uniform = all(map(expressions.is_uniform, ("curie_temperature", "moment"))) and not np.ptp(numbers)
        moment = BOHR_MAGNETON * np.where(numbers > 0, 1, expressions.value("moment"))
        scale = np.where(numbers > 0, 1, BOLTZMANN * self.curie_temperature / moment)
        self.scale = scale[: 1 if is_uniform else None]  # of the tables' p and q

    def _even_tables(self) -> EvenTables:
        every = np.split(self.tables.rows, self.tables.ends[:-1])
        counts = np.array([round(min(rows[-1, 0], _HOTTEST) * _KNOTS) + 1 for rows in every])
        parts = []
        for rows, count in zip(every, counts, strict=True):
            values = np.transpose([np.interp(np.arange(count) / _KNOTS, rows[:, 0], column) for column in rows.T[1:]])
            parts.append(np.c_[values, np.diff(values, axis=0, append=2 * values[-1:] - values[-2:-1])])
        own = self.tables.of_fractions
        return EvenTables(np.vstack(parts).copy("C"), 1.0 * (np.cumsum(counts) - counts)[own], (counts - 1.0)[own])

    def scaled(self, curie: np.ndarray, moment: np.ndarray) -> "Curves":
        """Multiply Tc and the atom's moment by factors. A measured table is stretched as the mean field would be."""
        other = copy.copy(self)
        other.curie_temperature = self.curie_temperature * curie
        other.scale = self.scale * curie / moment
        other._stretches = curie
        return other

    def refuse_beyond(self, temperatures: np.ndarray) -> None:
        """Refuse temperatures, given as (time, fraction), that a measured table does not cover."""
        temperatures = temperatures / self._stretches
        for number, (key, measured) in enumerate(self.measured, start=1):
            own = self.tables.of_fractions == number
            curie = np.broadcast_to(self.curie_temperature / self._stretches, len(own))[own][0]
            low, high = measured.table.rows[[0, -1], 0] * curie
            reached = temperatures[:, own] if temperatures.shape[1] > 1 else temperatures
            for value in (value for value in (reached.min(), reached.max()) if not low - 1e-6 <= value <= high + 1e-6):
                spread = ", as a site with the most extreme Tc feels it" * bool((self._stretches != 1).any())
                raise InputError(f"{key} covers {low:g} K to {high:g} K, but the run reaches {value:g} K{spread}")

    def at(self, temperatures: np.ndarray) -> np.ndarray:
        """Return Tp and Tq, which stay finite at absolute zero. They and the temperatures are (time, fraction)."""
        tau = np.ascontiguousarray(temperatures / self.curie_temperature + 0 * self.scale)
        out = np.empty((2, *tau.shape))
        _fill(self.tables, tau.reshape(-1, tau.shape[-1]), out.reshape(2, -1, tau.shape[-1]))
        return out * self.scale * np.maximum(temperatures, self.curie_temperature)
