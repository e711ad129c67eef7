"""A loop's summary describes the mean loop over the paths, which is what a magnetometer shows of many samples."""

from collections.abc import Iterator

import numpy as np

from sllb_hpc.cautions.materials import COARSE_FIELD_STEP, NO_REVERSAL, OPEN_LOOP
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
_OPEN = 0.02  # in m


def recorded_names(study: Study) -> list[str]:
    return [MAGNETISATION, "energy", *observed_names(study)]


def _crossing_stderr(cycle: Cycle, mean: np.ndarray, stderr: np.ndarray) -> float:
    """Return the standard error of the mean loop's crossings, from where the edges of its band cross.

    This is Woodruff's interval, which needs no slope, and so serves a staircase too. The branches' errors are added
    in full, since a sample that switches late on one does so on the other.
    """
    edges = mean + _BAND * np.array([stderr, -stderr])
    return float(np.mean([np.ptp(branch.crossing(edges)) for branch in cycle.branches]) / (2 * _BAND))


def _warnings(cycle: Cycle, mean: np.ndarray, coercivity: float) -> Iterator[Caution]:
    if np.isnan(coercivity):
        yield NO_REVERSAL()
    else:
        step = max(branch.step_at_jump(mean) for branch in cycle.branches)
        if step > _COARSE * abs(coercivity):
            yield COARSE_FIELD_STEP(share=step / max(abs(coercivity), step))
    if cycle.is_closed and cycle.gap(mean) > _OPEN:
        yield OPEN_LOOP(gap=cycle.gap(mean))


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
    if cycle.is_closed:
        loop["shift"] = {"mean": float(cycle.shift(mean)), "stderr": stderr}
    if tally["reversed"].mean < 1:
        loop["own_coercivity"] = unknown
    return Analysis({"loop": loop}, _arrays(study, tally), list(_warnings(cycle, mean, coercivity)))
