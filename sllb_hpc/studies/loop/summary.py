"""A loop's summary describes the mean loop over the paths, which is what a magnetometer shows of many samples."""

from collections.abc import Iterator

import numpy as np

from sllb_hpc.cautions.materials import COARSE_FIELD_STEP, FLAT_AT_ZERO, MINOR_LOOP, NO_REVERSAL, OPEN_LOOP
from sllb_hpc.cautions.record import Caution
from sllb_hpc.results.facts import Facts
from sllb_hpc.results.headline import Summary
from sllb_hpc.results.samples import Analysis, Array
from sllb_hpc.schema.kinds.loop import ESTIMATES, MAGNETISATION
from sllb_hpc.schema.study import Study, options_of
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.field_output import FieldOutput
from sllb_hpc.studies.final_state import observed_names
from sllb_hpc.studies.loop.branches import Cycle
from sllb_hpc.studies.records import series_arrays

_BAND = 2.0  # in standard errors
_COARSE = 0.03  # the step of the field over the coercivity, where that is a jump
_COARSE_IF_SMOOTH = 0.1  # and where it is not. Many small jumps then put the area about 1% off
_OPEN = 0.02  # in m
_UNSATURATED = 0.003  # likewise
# A curve is flat where it stays this near to zero for this share of a branch. At the second, rounding decides its sign.
_NEARLY_ZERO = 0.01
_ROUNDING = 1e-5
_FLAT = 0.1


def recorded_names(study: Study) -> list[str]:
    return [MAGNETISATION, "energy", *observed_names(study)]


def _crossing_stderr(cycle: Cycle, mean: np.ndarray, stderr: np.ndarray) -> float:
    """Return the standard error of the mean loop's crossings, from where the edges of its band cross.

    This is Woodruff's interval, which needs no slope, and so serves a staircase too. The branches' errors are added
    in full, since a sample that switches late on one does so on the other.
    """
    edges = mean + _BAND * np.array([stderr, -stderr])
    return float(np.mean([np.ptp(branch.crossing(edges)) for branch in cycle.branches]) / (2 * _BAND))


def _is_flat(cycle: Cycle, mean: np.ndarray, margin: float) -> bool:
    """Say whether the mean lingers at zero, as that of two layers which are opposed does."""
    return any(branch.width_near_zero(mean, margin) > _FLAT for branch in cycle.branches)


def _coarse_step(cycle: Cycle, mean: np.ndarray, coercivity: float) -> Iterator[Caution]:
    step = max(branch.step for branch in cycle.branches)
    at_jump = max(branch.step_at_jump(mean) for branch in cycle.branches)
    has_hysteresis = coercivity > _COARSE * step
    if at_jump > _COARSE * coercivity or (has_hysteresis and step > _COARSE_IF_SMOOTH * coercivity):
        yield COARSE_FIELD_STEP(share=step / max(coercivity, step))


def _warnings(cycle: Cycle, mean: np.ndarray, coercivity: float) -> Iterator[Caution]:
    if _is_flat(cycle, mean, _NEARLY_ZERO):
        yield FLAT_AT_ZERO()
    elif np.isnan(coercivity):
        yield NO_REVERSAL()
    else:
        yield from _coarse_step(cycle, mean, abs(coercivity))
    if cycle.is_closed and cycle.gap(mean) > _OPEN:
        yield OPEN_LOOP(gap=cycle.gap(mean))
    elif cycle.has_two_sides and cycle.opening_at_turn(mean) > _UNSATURATED:
        yield MINOR_LOOP()


def _arrays(study: Study, tally: Tally) -> dict[str, Array]:
    arrays = {"field": Array(("field",), options_of(study).applied, "study.fields")}
    for index, name in enumerate(recorded_names(study)):
        arrays |= series_arrays(name, ("field",), tally["loop"], index)
        if samples := tally.get("sample_loop"):
            arrays["sample_path"] = Array(("sample_path",), samples.paths)
            arrays[f"{name}_samples"] = Array(("sample_path", "field"), samples.values[:, index], name)
    return arrays | FieldOutput.arrays(study, tally)


def summarise(study: Study, facts: Facts, tally: Tally) -> Analysis:
    cycle = Cycle(options_of(study).applied)
    mean = tally["loop"].mean[0]
    unknown = {"mean": np.nan, "stderr": np.nan}
    loop: Summary = {name: tally[name].estimate(()) if name in tally else unknown for name in ESTIMATES}
    coercivity = float(cycle.coercivity(mean))
    stderr = _crossing_stderr(cycle, mean, tally["loop"].stderr[0])
    loop["coercivity"] = {"mean": coercivity, "stderr": stderr}
    if cycle.has_two_sides:
        shift = float(cycle.shift(mean))
        loop["shift"] = {"mean": 0.0 if abs(shift) < _ROUNDING * cycle.branches[0].step else shift, "stderr": stderr}
    if tally["reversed"].mean < 1:
        loop["own_coercivity"] = unknown
    if _is_flat(cycle, mean, _ROUNDING):
        loop |= dict.fromkeys(("coercivity", "shift", "own_coercivity"), unknown)
    summary = {"loop": loop, "loop_branches": len(cycle.branches)}
    return Analysis(summary, _arrays(study, tally), list(_warnings(cycle, mean, coercivity)))
