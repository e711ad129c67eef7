"""Before any path is run, these checks warn of a step that is too long and of cells that are too wide."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sllb_hpc.cautions.materials import FAST_SPIN_VELOCITY, FEW_DRAWS, INACCURATE_STEP, NARROW_WALL
from sllb_hpc.cautions.record import Caution
from sllb_hpc.expressions.dimension import BOHR_MAGNETON, METRE, MU_0, SECOND, Dimension
from sllb_hpc.results.facts import Facts
from sllb_hpc.schema.kinds.invariant import BLOCKS, Invariant
from sllb_hpc.schema.study import Study
from sllb_hpc.schema.units import with_unit
from sllb_hpc.thermal.llb_equation import LLBEquation
from sllb_hpc.thermal.material.curie import BOLTZMANN
from sllb_hpc.thermal.material.fields import MaterialFields
from sllb_hpc.thermal.material.site_arrays import by_site
from sllb_hpc.thermal.solvers.step_limit import representative_coefficients, steps_of
from sllb_hpc.thermal.terms.base.quadratic import Quadratic
from sllb_hpc.thermal.terms.base.term import AtRest, HasEasyAxes

_CELLS_IN_WALL = 1.7  # in √(A/K). With 1.2, a wall in FePt under 30 mT moves a third as far as it should
_STRONG_COUPLING = 0.05  # of the exchange field between neighbours, against the anisotropy's
_MOST_STRETCH = 0.5  # the rate at which a current passes a cell, over that of |m|
_BULK_SHARE = 0.2  # of the exchange that holds the atoms in order up to Tc. Between grains there is less


def _shown(value: float, dimension: Dimension) -> str:
    return with_unit(float(f"{value:.2g}"), dimension)


def _easy_axis_field(llb: LLBEquation, end: float) -> np.ndarray:
    """Return each site's anisotropy field, at its strongest among the times at which the site is below Tc."""
    strongest = np.zeros(llb.material.site_count)
    for bath, kernels in representative_coefficients(llb, end):
        coldest = np.resize(bath["growth"].argmax(axis=0), len(strongest))
        growth = np.maximum(by_site(bath["growth"], coldest), 0)
        squares = np.divide(growth, by_site(bath["saturation"], coldest), out=np.zeros_like(growth), where=growth > 0)
        quadratic = next((kernel for kernel in kernels if isinstance(kernel, Quadratic)), Quadratic())
        rest = AtRest(coldest, squares, quadratic.matrices(coldest))
        field = sum(kernel.easy_field(rest) for kernel in kernels if isinstance(kernel, HasEasyAxes))
        strongest = np.maximum(strongest, field * (growth > 0))
    return np.broadcast_to(strongest, len(llb.initial))


def _shortest_twist(material: MaterialFields) -> np.ndarray:
    """Return for each cell twice the length over which the stray field or the DMI bends m: √(2A/μ₀Ms²) or A/D."""
    exchange = material.expressions.on_cells("exchange")
    saturation = material.expressions.on_cells("saturation")
    dmi = np.hypot(material.expressions.on_cells("dmi_interface"), material.expressions.on_cells("dmi_bulk"))
    with np.errstate(all="ignore"):
        # Without a stray field this divides by False, which gives an infinite length.
        of_stray = 2 * np.sqrt(2 * exchange / MU_0) / saturation / material.spec.material.stray_field
        return np.nan_to_num(np.fmin(of_stray, 2 * exchange / dmi), nan=np.inf, posinf=np.inf)


def _stays_uniform(llb: LLBEquation) -> bool:
    """Say whether the state stays uniform. Noise makes walls of one that something drives to change."""
    material = llb.material
    if material.site_count > 1 or _shortest_twist(material).min() < np.inf or np.ptp(llb.initial, axis=0).any():
        return False
    start = llb.initial[0]
    field = material.at_times("field", np.zeros(1))[0, 0]
    is_left_alone = bool(material.is_steady and start.any() and start @ field >= 0)
    return is_left_alone or not material.spec.material.thermal_noise


class NarrowWall(NamedTuple):
    """This is a domain wall that the cells cannot hold."""

    words: str
    width: float


def narrow_wall(study: Study, llb: LLBEquation) -> NarrowWall | None:
    """Describe the cells that are too wide for a domain wall, if one can form and exchange holds it together."""
    if len(llb.initial) == 1 or _stays_uniform(llb):
        return None
    material = llb.material
    field = _easy_axis_field(llb, study.time.end)
    exchange = material.expressions.on_cells("exchange")
    saturation = material.expressions.on_cells("saturation")
    curie = material.expressions.on_cells("curie_temperature")
    moment = material.expressions.on_cells("moment")
    atomic_spacing = np.cbrt(np.where(moment > 0, moment, 1) * BOHR_MAGNETON / saturation)
    cell = material.geometry.cell_widths()
    is_bulk = exchange > _BULK_SHARE * BOLTZMANN * curie / (2 * atomic_spacing)
    with np.errstate(all="ignore"):
        wall = np.sqrt(2 * exchange / (saturation * field[material.geometry.mesh.cells].min(axis=1)))
        cells_in_wall = np.where(is_bulk | (wall**2 > _STRONG_COUPLING * cell**2), wall / cell, np.inf)
        twist = np.broadcast_to(_shortest_twist(material), cell.shape)
        cells_in_twist = np.where(is_bulk, twist / cell, np.inf)
    if cells_in_wall.min() < _CELLS_IN_WALL:
        worst = cells_in_wall.argmin()
        width = wall[worst]
        size = f"√(A/K) is {_shown(width, METRE)}"
    elif cells_in_twist.min() < _CELLS_IN_WALL:
        worst = cells_in_twist.argmin()
        width = twist[worst] / 2
        size = f"the stray field or the DMI sets a length of {_shown(width, METRE)}"
    else:
        return None
    words = f"the cells, of {_shown(cell[worst], METRE)}, are too wide for a domain wall, for which {size}"
    return NarrowWall(words, width)


def _is_stretched(llb: LLBEquation, end: float) -> bool:
    """Say whether a current stretches |m| at 0 K, by more than the longitudinal term can take back.

    The differences of m along the current have a part along m, which causes this.
    """
    if not llb.material.spec.has("spin_velocity"):
        return False
    for coefficients in representative_coefficients(llb, end):
        is_at_zero_kelvin = coefficients.bath["q"] == 0
        is_too_fast = coefficients.stability_bound(1.0).pushing > _MOST_STRETCH * coefficients.bath["growth"]
        if (is_at_zero_kelvin & is_too_fast).any():
            return True
    return False


def material_advice(study: Study, facts: Facts, llb: LLBEquation) -> Iterator[Caution]:
    if _is_stretched(llb, study.time.end):
        yield FAST_SPIN_VELOCITY()
    baths = (bath for bath, _ in representative_coefficients(llb, study.time.end))
    is_warm = study.material_spec.material.thermal_noise and any(bath["p"].any() or bath["q"].any() for bath in baths)
    step = study.time.step_size
    accurate = facts.ranges["accurate"][0]
    if is_warm and step > 2 * accurate:
        yield INACCURATE_STEP(
            step=_shown(step, SECOND), accurate_step=_shown(accurate, SECOND), steps=steps_of(accurate, study.time.end)
        )
    initial_states = 1 + len(getattr(study.study, "initials", ()))
    is_few = study.sampling.paths < BLOCKS * initial_states
    if isinstance(study.study, Invariant) and study.material_spec.is_redrawn and is_few:
        yield FEW_DRAWS(paths=BLOCKS)
    wall = narrow_wall(study, llb) if facts.narrow_wall else None
    if wall:
        yield NARROW_WALL(width=wall.width, wall=wall.words[0].upper() + wall.words[1:])
