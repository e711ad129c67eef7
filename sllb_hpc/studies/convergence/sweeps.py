"""The levels of a convergence study are arranged in up to three sweeps."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sllb_hpc.cautions.estimates import NEAR_REFERENCE
from sllb_hpc.cautions.record import Caution
from sllb_hpc.schema.study import Study, options_of

_SAFE_RATIO = 4  # by which the reference should be finer than a sweep's finest level


class Sweep(NamedTuple):
    """A sweep is a sequence of levels that are refined in space, in time or in both, and gives a fitted order."""

    name: str
    cells: list[int]
    steps: list[int]

    @property
    def levels(self) -> list[tuple[int, int]]:
        return list(zip(self.cells, self.steps, strict=True))

    @property
    def sizes(self) -> np.ndarray:
        """Return numbers that are proportional to h in a space sweep, and to k in the others."""
        return 1 / np.array(self.cells if self.name == "space" else self.steps)


def _joint_cells(study: Study, steps: int) -> int:
    """Return the divisor of the reference's cells that comes nearest to h ~ k^exponent."""
    reference = study.mesh.parts
    ideal = reference * (steps / study.time.steps) ** options_of(study).joint_exponent
    small = [divisor for divisor in range(1, math.isqrt(reference) + 1) if reference % divisor == 0]
    return min([*small, *(reference // divisor for divisor in small)], key=lambda cells: abs(math.log(cells / ideal)))


def sweeps(study: Study) -> list[Sweep]:
    options = options_of(study)
    joint_cells = options.joint_cells or [_joint_cells(study, steps) for steps in options.joint_steps]
    possible = (
        Sweep("space", list(options.cells), [study.time.steps] * len(options.cells)),
        Sweep("time", [study.mesh.parts] * len(options.steps), list(options.steps)),
        Sweep("joint", list(joint_cells), list(options.joint_steps)),
    )
    return [sweep for sweep in possible if sweep.cells]


def reference_warnings(study: Study, sweep: Sweep) -> Iterator[Caution]:
    """Warn where the reference is so near the finest level that they share much of their error."""
    in_space = sweep.name == "space"
    reference = study.mesh.parts if in_space else study.time.steps
    finest = round(1 / sweep.sizes.min())
    shares_error = in_space or study.first_scheme == study.time.scheme
    enough = _SAFE_RATIO * finest
    if shares_error and len(sweep.cells) > 1 and reference < enough:
        setting = f"mesh.cells = {study.mesh.cells_at(enough)}" if in_space else f"time.steps = {enough}"
        yield NEAR_REFERENCE(ratio=reference // finest, sweep=sweep.name, setting=setting)
