"""Before any path is run, these checks warn of a step that is too long, and of cells that are too wide or too small."""

from collections.abc import Iterator

from sllb_hpc.cautions.materials import (
    FAST_SPIN_VELOCITY,
    FEW_DRAWS,
    INACCURATE_STEP,
    NARROW_WALL,
    SPIN_WAVES_TWICE,
    SPREAD_BY_SITE,
)
from sllb_hpc.cautions.record import Caution
from sllb_hpc.expressions.dimension import SECOND, Dimension
from sllb_hpc.results.facts import Facts
from sllb_hpc.results.verdicts import TOLERANCE
from sllb_hpc.schema.kinds.invariant import BLOCKS, Invariant
from sllb_hpc.schema.study import Study
from sllb_hpc.schema.units import with_unit
from sllb_hpc.thermal.checks.lengths import narrow_wall
from sllb_hpc.thermal.llb_equation import LLBEquation
from sllb_hpc.thermal.solvers.step_limit import representative_coefficients, steps_of

_MOST_STRETCH = 0.5  # the rate at which a current passes a cell, over that of |m|


def _shown(value: float, dimension: Dimension) -> str:
    return with_unit(float(f"{value:.2g}"), dimension)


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
    if facts.spin_waves > TOLERANCE:
        remark = ", and by more once that share is large" if facts.spin_waves > 4 * TOLERANCE else ""
        yield SPIN_WAVES_TWICE(share=facts.spin_waves, remark=remark)

    wall = narrow_wall(llb, study.time.end) if facts.narrow_wall else None
    if wall:
        yield NARROW_WALL(
            width=wall.width,
            wall=wall.words[0].upper() + wall.words[1:],
            factor=wall.refinement,
            remark=SPREAD_BY_SITE if study.material_spec.spread_keys else "",
        )
