"""The levels of a convergence study are arranged in up to three sweeps."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from sllb_hpc.schema.study import Study, options_of


class Sweep(NamedTuple):
    """A sweep is a sequence of levels that are refined in space, in time or in both, and gives a fitted order."""

    name: str
    cells: list[int]
    steps: list[int]

    @property
    def levels(self) -> list[tuple[int, int]]:
        return list(zip(self.cells, self.steps, strict=True))

    @property
    def neighbours(self) -> list[tuple[int, int]]:
        """Pair each level's place with the next finer one's. There are no pairs unless all their meshes nest."""
        pairs = list(itertools.pairwise(np.argsort(-self.sizes).tolist()))
        return [] if any(self.cells[fine] % self.cells[coarse] for coarse, fine in pairs) else pairs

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
