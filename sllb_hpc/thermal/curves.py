"""The tables of p and q of all parts of a specimen, as one, and what scales them at each piece."""

from typing import NamedTuple

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.expressions.dimension import BOHR_MAGNETON
from sllb_hpc.lanes.compiler import formula, kernel
from sllb_hpc.thermal.curie import BOLTZMANN, mean_field
from sllb_hpc.thermal.keys import Keys
from sllb_hpc.thermal.measured import MeasuredTable, read_measured


class Tables(NamedTuple):
    """Several CurieTables."""

    rows: np.ndarray
    starts: np.ndarray  # (table, τ)
    ends: np.ndarray  # of each table's rows
    of_pieces: np.ndarray


@formula
def look_up(tables: Tables, piece: int, tau: float) -> tuple[float, float]:
    rows, table = tables.rows, tables.of_pieces[piece]
    knot = tables.starts[table, int(min(tau, 1.0) * (tables.starts.shape[1] - 1))]
    while knot + 2 < tables.ends[table] and rows[knot + 1, 0] < tau:
        knot += 1
    share = (tau - rows[knot, 0]) / (rows[knot + 1, 0] - rows[knot, 0])
    p, q = rows[knot, 1], rows[knot, 2]
    return p + share * (rows[knot + 1, 1] - p), q + share * (rows[knot + 1, 2] - q)


@kernel
def _fill(tables: Tables, tau: np.ndarray, out: np.ndarray) -> None:
    for time in range(tau.shape[0]):
        for piece in range(tau.shape[1]):
            out[0, time, piece], out[1, time, piece] = look_up(tables, piece, tau[time, piece])


class Curves:
    def __init__(self, keys: Keys) -> None:
        parts, self.curie_temperature = keys.sample.pieces.parts, keys.value("curie_temperature")
        self.measured: list[tuple[str, MeasuredTable]] = []
        numbers = np.zeros(len(parts), dtype=np.int64)
        for number, part in ((number, part) for number, part in keys.parts.items() if part.material.table):
            curie = np.broadcast_to(self.curie_temperature, len(parts))[parts == number]
            if np.ptp(curie):
                raise InputError(f"{part.key('table')} belongs to one Curie temperature, so that cannot vary in space")
            self.measured.append((part.key("table"), read_measured(part.key("table"), part.material.table, curie[0])))
            numbers[parts == number] = len(self.measured)
        every = [mean_field(), *(each.table for _, each in self.measured)]
        ends = np.cumsum([len(each.rows) for each in every])
        starts = [each.starts + end - len(each.rows) for each, end in zip(every, ends, strict=True)]
        self.tables = Tables(np.vstack([each.rows for each in every]), np.array(starts, np.int32), ends, numbers)
        self.is_uniform = all(map(keys.is_uniform, ("curie_temperature", "moment"))) and not np.ptp(numbers)
        moment = BOHR_MAGNETON * np.where(numbers > 0, 1, keys.value("moment"))
        scale = np.where(numbers > 0, 1, BOLTZMANN * self.curie_temperature / moment)
        self.scale = scale[: 1 if self.is_uniform else None]  # of the tables' p and q

    def refuse_beyond(self, temperatures: np.ndarray) -> None:
        """They are by (time, piece)."""
        for number, (key, measured) in enumerate(self.measured, start=1):
            own = self.tables.of_pieces == number
            curie = np.broadcast_to(self.curie_temperature, len(own))[own][0]
            low, high = measured.table.rows[[0, -1], 0] * curie
            reached = temperatures[:, own] if temperatures.shape[1] > 1 else temperatures
            for value in (value for value in (reached.min(), reached.max()) if not low - 1e-6 <= value <= high + 1e-6):
                raise InputError(f"{key} covers {low:g} K to {high:g} K, but the run reaches {value:g} K")

    def at(self, temperatures: np.ndarray) -> np.ndarray:
        """Tp and Tq, which stay finite at absolute zero. All three are by (time, piece)."""
        tau = np.ascontiguousarray(temperatures / self.curie_temperature + 0 * self.scale)
        _fill(self.tables, tau, out := np.empty((2, *tau.shape)))
        return out * self.scale * np.maximum(temperatures, self.curie_temperature)
