"""The levels of a convergence study are arranged in up to three sweeps, and each is compared with a better solution."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from sllb_hpc.schema.schemes import NamedFields
from sllb_hpc.schema.study import Study, options_of

type Resolution = tuple[int, int]  # cells and steps


class Comparison(NamedTuple):
    """This is a level with the one that it is compared with. None stands for the exact solution."""

    level: Resolution
    against: Resolution | None


class Sweep(NamedTuple):
    """A sweep is a sequence of levels that are refined in space, in time or in both, and gives a fitted order."""

    name: str
    cells: list[int]
    steps: list[int]
    against: list[Resolution | None]
    reference: str  # what `against` holds, in the words of study.reference

    @property
    def comparisons(self) -> list[Comparison]:
        return list(map(Comparison, self.levels, self.against))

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

    @property
    def finest_pair(self) -> int:
        """Return the place, among the local orders, of the one between the finest levels. A floor shows there first."""
        return int(np.argmin(self.sizes[:-1] + self.sizes[1:]))


def _joint_cells(study: Study, steps: int) -> int:
    """Return the divisor of the reference's cells that comes nearest to h ~ k^exponent."""
    reference = study.mesh.parts
    ideal = reference * (steps / study.time.steps) ** options_of(study).joint_exponent
    small = [divisor for divisor in range(1, math.isqrt(reference) + 1) if reference % divisor == 0]
    return min([*small, *(reference // divisor for divisor in small)], key=lambda cells: abs(math.log(cells / ideal)))


def own_resolution(study: Study) -> Resolution:
    return study.mesh.parts, study.time.steps


def _with_next(name: str, levels: list[Resolution], finest: list[Resolution]) -> Sweep:
    """Return the sweep of those levels that have a finer one to nest in, each against the coarsest such."""

    def finer(level: Resolution) -> list[Resolution]:
        return sorted(other for other in {*levels, *finest} - {level} if not (np.array(other) % level).any())

    kept = list(filter(finer, levels))
    against: list[Resolution | None] = [finer(level)[0] for level in kept]
    return Sweep(name, [cells for cells, _ in kept], [steps for _, steps in kept], against, "next")


def _sweep(study: Study, name: str, cells: list[int], steps: list[int]) -> Sweep:
    reference = options_of(study).reference_in(study)
    if reference == "next":
        return _with_next(name, list(zip(cells, steps, strict=True)), [own_resolution(study)])
    against = own_resolution(study) if reference == "finest" else None
    return Sweep(name, cells, steps, [against] * len(cells), reference)


def sweeps(study: Study) -> list[Sweep]:
    options = options_of(study)
    joint_cells = options.joint_cells or [_joint_cells(study, steps) for steps in options.joint_steps]
    possible = (
        _sweep(study, "space", list(options.cells), list(map(round, options.tied_steps(study)))),
        _sweep(study, "time", [study.mesh.parts] * len(options.steps), list(options.steps)),
        _sweep(study, "joint", list(joint_cells), list(options.joint_steps)),
    )
    return [sweep for sweep in possible if sweep.cells]


def of_fields(study: Study, sweep: Sweep) -> Sweep:
    """Return the sweep of the auxiliary fields. Where the reference has none, each level is compared with the next."""
    if sweep.reference == "exact" or study.first_scheme != study.time.scheme:
        return _with_next(sweep.name, sweep.levels, [])
    return sweep


def auxiliary_fields(study: Study) -> NamedFields:
    scheme = study.as_registered.get(study.time.scheme)
    return scheme.named[1:] if scheme else ()
