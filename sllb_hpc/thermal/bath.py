"""What the temperature sets at each site: the dampings, the size of the noise, and the pull on |m|.

A site of several pieces has the means of their dampings, and of their p and q.
"""

import math
from typing import NamedTuple

import numpy as np

from sllb_hpc.lanes.compiler import formula, kernel
from sllb_hpc.thermal.curie import BOLTZMANN
from sllb_hpc.thermal.curves import Tables, look_up
from sllb_hpc.thermal.matter import Matter

_COLDEST = 1e-6  # kelvin. At absolute zero p and q are infinite, and the free energy leaves their term out


class Bath(NamedTuple):
    along: float  # α∥
    across: float  # α⊥ − α∥
    noise_along: float  # √(2k_B T) times the roots of those two
    noise_across: float
    growth: float  # α∥p and α∥q, which stay finite at absolute zero
    saturation: float
    p: float
    q: float


BATH = np.dtype([(name, float) for name in Bath._fields], align=True)


class _Pieces(NamedTuple):
    tables: Tables
    starts: np.ndarray
    inverse_curie: np.ndarray
    scale: np.ndarray  # from the table's p and q to Tp and Tq below Tc, times the piece's share
    damping: np.ndarray  # times that share


@formula
def _of_piece(pieces: _Pieces, piece: int, temperature: float) -> tuple[float, float, float, float]:
    """α∥/T, α⊥ − α∥, Tp and Tq."""
    inverse, damping = pieces.inverse_curie[piece], pieces.damping[piece]
    tau = temperature * inverse
    (p, q), scale = look_up(pieces.tables, piece, tau), pieces.scale[piece] * max(tau, 1.0)
    return 2 / 3 * damping * inverse, damping * max(1 - tau, 0.0), scale * p, scale * q


@formula
def _of_site(pieces: _Pieces, site: int, temperature: float) -> Bath:
    rate, across, p, q = _of_piece(pieces, pieces.starts[site], temperature)
    for piece in range(pieces.starts[site] + 1, pieces.starts[site + 1]):
        more = _of_piece(pieces, piece, temperature)
        rate, across, p, q = rate + more[0], across + more[1], p + more[2], q + more[3]
    along, heat = temperature * rate, 2 * BOLTZMANN * temperature
    weight = 1 / temperature if temperature > _COLDEST else 0.0
    return Bath(
        along, across, math.sqrt(heat * along), math.sqrt(heat * across), rate * p, rate * q, weight * p, weight * q
    )


@kernel
def _fill(pieces: _Pieces, temperatures: np.ndarray, out: np.ndarray) -> None:
    for time in range(out.shape[0]):
        for site in range(out.shape[1]):
            bath = _of_site(pieces, site, temperatures[time, site * (temperatures.shape[1] > 1)])
            for index in range(out.shape[2]):
                out[time, site, index] = bath[index]


class HeatBath:
    def __init__(self, matter: Matter) -> None:
        self._matter, curves, damping = matter, matter.curves, matter.value("damping")
        self._is_uniform, curie = curves.is_uniform and len(damping) == 1, curves.curie_temperature
        values = 1 / curie + 0 * matter.shares, matter.shares * curves.scale * curie, matter.shares * damping
        self._pieces = _Pieces(curves.tables, matter.pieces.starts, *values)

    def at(self, times: np.ndarray) -> np.ndarray:
        """(time, site) of BATH."""
        matter = self._matter
        temperatures = np.ascontiguousarray(matter.temperatures(times))
        if matter.curves.measured:
            matter.curves.refuse_beyond(matter.by_piece(temperatures))
        out = np.empty(
            (len(temperatures), temperatures.shape[1] if self._is_uniform else len(matter.moments), len(Bath._fields))
        )
        _fill(self._pieces, temperatures, out)
        return out.view(BATH)[..., 0]
