"""The temperature sets each site's dampings, the size of its noise, and the pull on its length |m|.

With the damping λ and τ = T/Tc, the dampings are α∥ = 2λτ/3 and α⊥ = α∥ + λ max(1 − τ, 0). A site of several
fractions has the means of their dampings, and of their p and q. At a fixed length, α∥ = 0 and α⊥ = λ.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types

from sllb_hpc.lanes.compiler import formula, inlined, kernel, routine
from sllb_hpc.lanes.layout import to_lanes, zeros
from sllb_hpc.lanes.memory import eight, store, vector
from sllb_hpc.lanes.values import Scalar, as_in, entries, join, square_root, where
from sllb_hpc.thermal.material.curie import BOLTZMANN
from sllb_hpc.thermal.material.curves import Curves, EvenTables, Tables, look_up, look_up_lanes
from sllb_hpc.thermal.material.fields import MaterialFields
from sllb_hpc.thermal.material.site_arrays import At, in_lanes, one_of

_COLDEST = 1e-6  # kelvin. At absolute zero p and q are infinite, and the free energy leaves their term out


class Bath(NamedTuple):
    """These are the heat bath's coefficients at one site and time, as a kernel reads them."""

    along: float  # α∥
    across: float  # α⊥ − α∥
    noise_along: float  # √(2k_B T α∥)
    noise_across: float  # √(2k_B T (α⊥ − α∥))
    growth: float  # α∥p, which stays finite at absolute zero
    saturation: float  # α∥q, likewise
    p: float  # the longitudinal field is (p − q|m|²) m
    q: float


BATH = np.dtype([(name, float) for name in Bath._fields], align=True)


class _Fractions(NamedTuple):
    tables: Tables | EvenTables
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


class PathDampings(NamedTuple):
    """These are the baths of paths of a fixed length that each have their own damping."""

    dampings: np.ndarray  # a table of λ
    roots: np.ndarray  # one of √λ
    noises: np.ndarray  # and one of √(2k_B T)


type BathTable = Any  # an array (time, site) of the type BATH, PathBaths or PathDampings


def _site_formula(read: Callable, look_up: Callable, larger: Callable, root: Callable) -> Callable[..., Bath]:
    """Build the formula of a site's `Bath` from these operations, which are for plain numbers or for lanes."""

    @formula
    def of_fraction(fractions: _Fractions, first: int, fraction: int, temperature: float) -> tuple[Scalar, ...]:
        """Return α∥/T, α⊥ − α∥, Tp and Tq."""
        inverse_curie, scale, damping = read(fractions.values, first + fraction)
        tau = temperature * inverse_curie
        p, q = look_up(fractions.tables, fraction, tau)
        scale = scale * larger(tau, 1.0)
        return 2 / 3 * damping * inverse_curie, damping * larger(1 - tau, 0.0), scale * p, scale * q

    @formula
    def of_site(fractions: _Fractions, first: int, site: int, temperature: float) -> Bath:
        along_per_kelvin, across, p, q = of_fraction(fractions, first, fractions.starts[site], temperature)
        for fraction in range(fractions.starts[site] + 1, fractions.starts[site + 1]):
            more_along, more_across, more_p, more_q = of_fraction(fractions, first, fraction, temperature)
            along_per_kelvin = along_per_kelvin + more_along
            across = across + more_across
            p = p + more_p
            q = q + more_q
        along = temperature * along_per_kelvin
        heat = 2 * BOLTZMANN * temperature
        inverse_temperature = 1 / temperature if temperature > _COLDEST else 0.0
        noise_along = root(fractions.values, heat * along)
        noise_across = root(fractions.values, heat * across)
        return Bath(
            along,
            across,
            noise_along,
            noise_across,
            along_per_kelvin * p,
            along_per_kelvin * q,
            inverse_temperature * p,
            inverse_temperature * q,
        )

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
def _fill_packs(baths: PathBaths, time: int, first_pack: int, packs: int) -> None:
    temperatures = baths.temperatures[time]
    is_local = baths.temperatures.shape[1] > 1
    times, sites = baths.values.shape[1:3]
    for pack in range(first_pack, first_pack + packs):
        for site in range(sites):
            bath = _of_site_in_lanes(
                baths.fractions, pack * baths.fractions.values.shape[1], site, temperatures[site * is_local]
            )
            store(baths.values, (pack * times + (time & 1)) * sites + site, join(bath))


@kernel
def _fill_all(baths: PathBaths) -> None:
    _fill_packs(baths, 0, 0, len(baths.values))


def refresh(bath: BathTable, time: int, first_pack: int, packs: int) -> None:
    """Fill in the bath for a time. A kernel calls this before it asks `bath_at` for that time."""
    raise TypeError("this is for kernels")


def bath_at(bath: BathTable, at: At) -> Bath:
    """Read the bath of one site and time."""
    raise TypeError("this is for kernels")


@inlined(refresh)
def _refresh(bath: types.Type, time: types.Type, first_pack: types.Type, packs: types.Type) -> Callable:
    def by_path(bath: PathBaths, time: int, first_pack: int, packs: int) -> None:
        if len(bath.temperatures) > 1:
            _fill_packs(bath, time, first_pack, packs)

    if getattr(bath, "instance_class", None) is not PathBaths:  # the other tables have all times already
        return lambda bath, time, first_pack, packs: None
    return by_path


@inlined(bath_at)
def _bath_at(bath: types.Type, at: types.Type) -> Callable:
    def by_path(bath: PathBaths, at: At) -> Bath:
        times, sites = bath.values.shape[1:3]
        return Bath(*entries(eight(bath.values, (at.pack * times + (at.time & (times - 1))) * sites + at.site)))

    def shared(bath: np.ndarray, at: At) -> Bath:
        return bath[np.uint64(at.time * (bath.shape[0] > 1)), np.uint64(at.site * (bath.shape[1] > 1))]

    def by_damping(bath: PathDampings, at: At) -> Bath:
        noise = one_of(bath.noises, at, at.site) * one_of(bath.roots, at, at.site)
        return Bath(0.0, one_of(bath.dampings, at, at.site), 0.0, noise, 1.0, 1.0, 0.0, 0.0)

    if isinstance(bath, types.Array):
        return shared
    return by_path if bath.instance_class is PathBaths else by_damping


class HeatBath:
    """The heat bath turns a material's temperatures into its dampings and the strengths of its noise."""

    def __init__(self, material: MaterialFields, curves: Curves) -> None:
        self._material = material
        self._curves = curves
        damping = material.value("damping")
        self._is_uniform = curves.scale.size == damping.size == 1
        curie = curves.curie_temperature
        values = np.broadcast_arrays(1 / curie, material.shares * curves.scale * curie, material.shares * damping)
        stacked = np.stack(values, axis=-1)
        if stacked.ndim == 2:  # all paths share them
            self._fractions = _Fractions(curves.tables, material.fractions.starts, stacked)
        else:
            self._fractions = _Fractions(
                curves.even_tables(), material.fractions.starts, to_lanes(stacked[:, 0], np.float32)
            )
        self._rooms: dict[int, np.ndarray] = {}

    def _of_each_path(self, temperatures: np.ndarray) -> PathBaths:
        times = min(2, len(temperatures))
        if times not in self._rooms:
            packs = len(self._fractions.values)
            sites = len(self._fractions.starts) - 1
            self._rooms[times] = zeros(packs, times, sites, len(Bath._fields), dtype=np.float32)
        baths = PathBaths(self._fractions, temperatures, self._rooms[times])
        if times == 1:
            _fill_all(baths)
        return baths

    def at(self, times: np.ndarray) -> BathTable:
        """Return the bath at these times, as an array (time, site) of the type BATH, or as `PathBaths`."""
        material = self._material
        temperatures = np.ascontiguousarray(material.temperatures(times))
        if self._curves.measured and not material.disorder.is_stepped_only:
            self._curves.refuse_beyond(material.by_fraction(temperatures))
        if self._fractions.values.ndim > 2:
            return self._of_each_path(temperatures)
        sites = temperatures.shape[1] if self._is_uniform else len(material.geometry.points)
        out = np.empty((len(temperatures), sites, len(Bath._fields)))
        _fill(self._fractions, temperatures, out)
        return out.view(BATH)[..., 0]


class FixedLengthBath:
    """This is the heat bath of a magnet of fixed length, which damps and shakes m only across itself."""

    def __init__(self, material: MaterialFields) -> None:
        self._material = material
        dampings = material.pooled(material.value("damping")[..., None])
        self._dampings = in_lanes(dampings)
        self._roots = in_lanes(np.sqrt(dampings))

    def at(self, times: np.ndarray) -> BathTable:
        """Return the bath at these times, as an array (time, site) of the type BATH, or as `PathDampings`."""
        noises = np.sqrt(2 * BOLTZMANN * self._material.temperatures(times))[..., None]
        if self._dampings.ndim > noises.ndim:  # each path has its own
            return PathDampings(self._dampings, self._roots, np.ascontiguousarray(noises))
        noise_across = (noises * self._roots)[..., 0]
        bath = np.zeros(noise_across.shape, BATH)
        bath["across"] = self._dampings[..., 0]
        bath["noise_across"] = noise_across
        bath["growth"] = bath["saturation"] = 1  # no step reads these, but the checks take their ratio for m_e²
        return bath
