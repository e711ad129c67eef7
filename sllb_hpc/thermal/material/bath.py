"""What the temperature sets at each site: the dampings, the size of the noise, and the pull on |m|.

A site of several fractions has the means of their dampings, and of their p and q.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types

from sllb_hpc.lanes.compiler import formula, inlined, kernel, routine
from sllb_hpc.lanes.layout import to_lanes, zeros
from sllb_hpc.lanes.memory import eight, store, vector
from sllb_hpc.lanes.values import as_in, entries, join, square_root, where
from sllb_hpc.thermal.material.curie import BOLTZMANN
from sllb_hpc.thermal.material.curves import look_up, look_up_lanes
from sllb_hpc.thermal.material.fields import MaterialFields
from sllb_hpc.thermal.material.site_arrays import At

_COLDEST = 1e-6  # kelvin. At absolute zero p and q are infinite, and the free energy leaves their term out


class Bath(NamedTuple):
    """These are the heat bath's coefficients at one site and time, as a kernel reads them."""

    along: float  # α∥
    across: float  # α⊥ − α∥
    noise_along: float  # √(2k_B T) times the roots of those two
    noise_across: float
    growth: float  # α∥p and α∥q, which stay finite at absolute zero
    saturation: float
    p: float
    q: float


BATH = np.dtype([(name, float) for name in Bath._fields], align=True)


class _Fractions(NamedTuple):
    tables: Any
    starts: np.ndarray
    # (fraction, 3), or with the paths' packs and lanes: 1/Tc; what turns the table's p and q into Tp and Tq below Tc,
    # times the fraction's share; and the damping, times that share.
    values: np.ndarray


class PathBaths(NamedTuple):
    """These are the baths of paths that each have their own disorder.

    A table of all times would not fit into the caches, so `refresh` fills in two times at once.
    """

    fractions: _Fractions
    temperatures: np.ndarray  # (time, site)
    values: np.ndarray  # (pack, even or odd time, site, entry of Bath, lane)


def _site_formula(read: Any, look_up: Any, larger: Any, root: Any) -> Any:
    """Build the formula of a site's `Bath` from these operations, which are for plain numbers or for lanes."""

    @formula
    def of_fraction(fractions: _Fractions, first: int, fraction: int, temperature: float) -> tuple[Any, ...]:
        """Return α∥/T, α⊥ − α∥, Tp and Tq."""
        inverse, scale, damping = read(fractions.values, first + fraction)
        tau = temperature * inverse
        (p, q) = look_up(fractions.tables, fraction, tau)
        scale = scale * larger(tau, 1.0)
        return 2 / 3 * damping * inverse, damping * larger(1 - tau, 0.0), scale * p, scale * q

    @formula
    def of_site(fractions: _Fractions, first: int, site: int, temperature: float) -> Bath:
        rate, across, p, q = of_fraction(fractions, first, fractions.starts[site], temperature)
        for fraction in range(fractions.starts[site] + 1, fractions.starts[site + 1]):
            more = of_fraction(fractions, first, fraction, temperature)
            rate = rate + more[0]
            across = across + more[1]
            p = p + more[2]
            q = q + more[3]
        along = temperature * rate
        heat = 2 * BOLTZMANN * temperature
        weight = 1 / temperature if temperature > _COLDEST else 0.0
        noise_along = root(fractions.values, heat * along)
        noise_across = root(fractions.values, heat * across)
        return Bath(along, across, noise_along, noise_across, rate * p, rate * q, weight * p, weight * q)

    return of_site


_of_site = _site_formula(
    formula(lambda values, row: (values[row, 0], values[row, 1], values[row, 2])),
    look_up,
    max,
    formula(lambda _, value: math.sqrt(value)),
)
_of_site_in_lanes = _site_formula(
    formula(lambda values, row: entries(vector(values, row))),
    look_up_lanes,
    formula(lambda value, least: where(value > least, value, least)),
    formula(lambda values, value: square_root(as_in(values, value))),
)


@kernel
def _fill(fractions: _Fractions, temperatures: np.ndarray, out: np.ndarray) -> None:
    for time in range(out.shape[0]):
        for site in range(out.shape[1]):
            bath = _of_site(fractions, 0, site, temperatures[time, site * (temperatures.shape[1] > 1)])
            for index in range(out.shape[2]):
                out[time, site, index] = bath[index]


@routine
def _fill_packs(own: PathBaths, time: int, first_pack: int, packs: int) -> None:
    temperatures = own.temperatures[time]
    is_local = own.temperatures.shape[1] > 1
    times, sites = own.values.shape[1:3]
    for pack in range(first_pack, first_pack + packs):
        for site in range(sites):
            bath = _of_site_in_lanes(
                own.fractions, pack * own.fractions.values.shape[1], site, temperatures[site * is_local]
            )
            store(own.values, (pack * times + (time & 1)) * sites + site, join(bath))


@kernel
def _fill_all(own: PathBaths) -> None:
    _fill_packs(own, 0, 0, len(own.values))


def refresh(bath: Any, time: int, first_pack: int, packs: int) -> None:
    """Fill in the bath for a time. A kernel calls this before it asks `bath_at` for that time."""
    raise TypeError("this is for kernels")


def bath_at(bath: Any, at: At) -> Bath:
    raise TypeError("this is for kernels")


@inlined(refresh)
def _refresh(bath: Any, time: Any, first_pack: Any, packs: Any) -> Any:
    def own(bath: PathBaths, time: int, first_pack: int, packs: int) -> None:
        if len(bath.temperatures) > 1:
            _fill_packs(bath, time, first_pack, packs)

    return (lambda bath, time, first_pack, packs: None) if isinstance(bath, types.Array) else own


@inlined(bath_at)
def _bath_at(bath: Any, at: Any) -> Any:
    def own(bath: PathBaths, at: At) -> Bath:
        times, sites = bath.values.shape[1:3]
        return Bath(*entries(eight(bath.values, (at.pack * times + (at.time & (times - 1))) * sites + at.site)))

    def shared(bath: np.ndarray, at: At) -> Bath:
        return bath[np.uint64(at.time * (bath.shape[0] > 1)), np.uint64(at.site * (bath.shape[1] > 1))]

    return shared if isinstance(bath, types.Array) else own


class HeatBath:
    """The heat bath turns a material's temperatures into its dampings and the strengths of its noise."""

    def __init__(self, material: MaterialFields) -> None:
        self._material = material
        curves = material.curves
        damping = material.value("damping")
        self._is_uniform = curves.scale.size == damping.size == 1
        curie = curves.curie_temperature
        values = np.broadcast_arrays(1 / curie, material.shares * curves.scale * curie, material.shares * damping)
        if (stacked := np.stack(values, axis=-1)).ndim == 2:
            self._fractions = _Fractions(curves.tables, material.fractions.starts, stacked)
        else:
            self._fractions = _Fractions(
                curves.even_tables(), material.fractions.starts, to_lanes(stacked[:, 0], np.float32)
            )
        self._rooms: dict[int, np.ndarray] = {}

    def _of_each_path(self, temperatures: np.ndarray) -> PathBaths:
        if (times := min(2, len(temperatures))) not in self._rooms:
            packs = len(self._fractions.values)
            sites = len(self._fractions.starts) - 1
            self._rooms[times] = zeros(packs, times, sites, len(Bath._fields), dtype=np.float32)
        own = PathBaths(self._fractions, temperatures, self._rooms[times])
        if times == 1:
            _fill_all(own)
        return own

    def at(self, times: np.ndarray) -> Any:
        """Return the bath at these times, as an array (time, site) of the type BATH, or as `PathBaths`."""
        material = self._material
        temperatures = np.ascontiguousarray(material.temperatures(times))
        if material.curves.measured and not material.disorder.is_stepped_only:
            material.curves.refuse_beyond(material.by_fraction(temperatures))
        if self._fractions.values.ndim > 2:
            return self._of_each_path(temperatures)
        sites = temperatures.shape[1] if self._is_uniform else len(material.geometry.points)
        _fill(self._fractions, temperatures, out := np.empty((len(temperatures), sites, len(Bath._fields))))
        return out.view(BATH)[..., 0]
