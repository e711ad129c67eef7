"""A magnet bends over lengths of its own: the width of a domain wall, and those that the stray field and the DMI set.

Cells that stand for a continuous magnet must be smaller than those. Cells with a weak exchange stand for grains.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from sllb_hpc.expressions.dimension import BOHR_MAGNETON, METRE, MU_0
from sllb_hpc.schema.units import with_unit
from sllb_hpc.thermal.llb_equation import Coefficients, LLBEquation
from sllb_hpc.thermal.material.curie import BOLTZMANN
from sllb_hpc.thermal.material.fields import MaterialFields
from sllb_hpc.thermal.material.site_arrays import by_site
from sllb_hpc.thermal.solvers.step_limit import representative_coefficients
from sllb_hpc.thermal.terms.base.quadratic import Quadratic
from sllb_hpc.thermal.terms.base.term import AtRest, HasEasyAxes

_CELLS_IN_WALL = 1.7  # in √(A/K). With 1.2, a wall in FePt under 30 mT moves a third as far as it should
_FOR_SKYRMIONS = 2  # times as many with a DMI. With 2.2 cells, a skyrmion is 13% too small, or collapses
_STRONG_COUPLING = 0.05  # of the exchange field between neighbours, against the anisotropy's
_BULK_SHARE = 0.2  # of the exchange that holds the atoms in order up to Tc. Between grains there is less
_BULK_EXCHANGE = 1e-12  # in J/m, which takes its place where a fixed length needs no Tc


def _shown(length: float) -> str:
    return with_unit(float(f"{length:.2g}"), METRE)


def easy_axis_field(coefficients: Coefficients, sites: int) -> np.ndarray:
    """Return each site's anisotropy field at the coldest of some times, or 0 if it is above Tc at all of them."""
    bath, kernels = coefficients
    coldest = np.resize(bath["growth"].argmax(axis=0), sites)
    growth = np.maximum(by_site(bath["growth"], coldest), 0)
    squares = np.divide(growth, by_site(bath["saturation"], coldest), out=np.zeros_like(growth), where=growth > 0)
    quadratic = next((kernel for kernel in kernels if isinstance(kernel, Quadratic)), Quadratic())
    rest = AtRest(coldest, squares, quadratic.matrices(coldest))
    return sum(kernel.easy_field(rest) for kernel in kernels if isinstance(kernel, HasEasyAxes)) * (growth > 0)


def _dmi(material: MaterialFields) -> np.ndarray:
    return np.hypot(material.expressions.on_cells("dmi_interface"), material.expressions.on_cells("dmi_bulk"))


def _shortest_twist(material: MaterialFields) -> np.ndarray:
    """Return for each cell twice the length over which the stray field or the DMI bends m: √(2A/μ₀Ms²) or A/D."""
    exchange = material.expressions.on_cells("exchange")
    saturation = material.expressions.on_cells("saturation")
    with np.errstate(all="ignore"):
        # Without a stray field this divides by False, which gives an infinite length.
        of_stray = 2 * np.sqrt(2 * exchange / MU_0) / saturation / material.spec.material.stray_field
        return np.nan_to_num(np.fmin(of_stray, 2 * exchange / _dmi(material)), nan=np.inf, posinf=np.inf)


def stays_uniform_without_noise(llb: LLBEquation) -> bool:
    material = llb.material
    return (
        material.site_count == 1 and _shortest_twist(material).min() == np.inf and not np.ptp(llb.initial, axis=0).any()
    )


def _stays_uniform(llb: LLBEquation) -> bool:
    """Say whether the state stays uniform. Noise makes walls of one that something drives to change."""
    if not stays_uniform_without_noise(llb):
        return False
    material = llb.material
    if material.loop:  # whose nudges let a reversal begin anywhere
        return False
    start = llb.initial[0]
    field = material.at_times("field", np.zeros(1))[0, 0]
    is_left_alone = bool(material.is_steady and start.any() and start @ field >= 0)
    return is_left_alone or not material.spec.randomness.is_felt


class Lengths(NamedTuple):
    """These are each cell's width and the magnet's lengths there. A length is infinite where the cell is a grain."""

    cells: np.ndarray
    wall: np.ndarray  # √(A/K)
    twist: np.ndarray
    is_continuous: np.ndarray


def _least_bulk_exchange(material: MaterialFields) -> np.ndarray | float:
    """Return for each cell the A above which it is taken for part of a continuous magnet, whatever its size."""
    if material.has_fixed_length:
        return _BULK_EXCHANGE
    curie = material.expressions.on_cells("curie_temperature")
    moment = material.expressions.on_cells("moment")
    saturation = material.expressions.on_cells("saturation")
    atomic_spacing = np.cbrt(np.where(moment > 0, moment, 1) * BOHR_MAGNETON / saturation)
    return _BULK_SHARE * BOLTZMANN * curie / (2 * atomic_spacing)


@functools.lru_cache(maxsize=1)
def lengths_of(llb: LLBEquation, end: float) -> Lengths:
    material = llb.material
    by_part = [easy_axis_field(part, material.site_count) for part in representative_coefficients(llb, end)]
    field = np.broadcast_to(np.max(by_part, axis=0), len(llb.initial))
    exchange = material.expressions.on_cells("exchange")
    saturation = material.expressions.on_cells("saturation")
    cells = material.geometry.cell_widths()
    is_bulk = exchange > _least_bulk_exchange(material)
    with np.errstate(all="ignore"):
        wall = np.sqrt(2 * exchange / (saturation * field[material.geometry.mesh.cells].min(axis=1)))
    is_continuous = (is_bulk | (wall**2 > _STRONG_COUPLING * cells**2)) & (cells > 0)
    twist = np.where(is_bulk & is_continuous, _shortest_twist(material), np.inf)
    return Lengths(cells, np.where(is_continuous, wall, np.inf), twist, is_continuous)


class NarrowWall(NamedTuple):
    """This is a domain wall that the cells cannot hold."""

    words: str
    width: float
    refinement: int  # a power of two, by which the cells would have to be cut


def narrow_wall(llb: LLBEquation, end: float) -> NarrowWall | None:
    """Describe the cells that are too wide for a domain wall, if one can form and exchange holds it together."""
    if len(llb.initial) == 1 or _stays_uniform(llb):
        return None
    cells, wall, twist, _ = lengths_of(llb, end)
    too_wide_for_wall = _CELLS_IN_WALL * np.where(_dmi(llb.material) > 0, _FOR_SKYRMIONS, 1) * cells / wall
    too_wide_for_twist = _CELLS_IN_WALL * cells / twist
    excess = max(too_wide_for_wall.max(), too_wide_for_twist.max())
    if excess <= 1:
        return None
    if too_wide_for_wall.max() > 1:
        worst = too_wide_for_wall.argmax()
        width = wall[worst]
        size = f"√(A/K) is {_shown(width)}"
    else:
        worst = too_wide_for_twist.argmax()
        width = twist[worst] / 2
        size = f"the stray field or the DMI sets a length of {_shown(width)}"
    is_medium = getattr(llb.material.geometry.mesh, "outlines", None) is not None
    subject = f"the layers, of {_shown(cells[worst])}, are too thick"
    if not is_medium:
        subject = f"the cells, of {_shown(cells[worst])}, are too wide"
    return NarrowWall(f"{subject} for a domain wall, for which {size}", width, 2 ** math.ceil(math.log2(excess)))
