"""A material's *twin* is its study without noise and without spread. These are its trials, and the account of them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sllb_hpc.lanes.layout import WIDTH
from sllb_hpc.results.facts import Facts
from sllb_hpc.results.samples import Table
from sllb_hpc.schema.study import Study
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.resolution.record import TRIAL_PREFIX, Missing
from sllb_hpc.studies.resolution.settings import MOST_PATHS, Setting

TWIN_PREFIX = "twin_"
PLAIN, NUDGED = range(2)  # the twin's two paths
STIFFENING_UNIT = 1e-4
_MOST_SITES = 2**19
_MOST_STEPS = 2**27
_ITERATIONS_ACROSS = 20  # of a relaxation, for each cell across the sample


class Twin(NamedTuple):
    """This is one trial of the twin. It has smaller cells, or a stiffer exchange on the run's own, or neither."""

    refinement: int
    steps: int
    stiffer_by: int = 0  # in `STIFFENING_UNIT`

    @property
    def stiffening(self) -> float:
        return STIFFENING_UNIT * self.stiffer_by

    @property
    def first_number(self) -> int:
        """Return the number under which the sampler knows its first path. It lies past those of any setting's."""
        return Setting(bool(self.stiffer_by), self.stiffer_by or self.refinement, self.steps).first_number + MOST_PATHS

    @classmethod
    def of_number(cls, number: int) -> "Twin | None":
        setting = Setting.of_number(number)
        if number < setting.first_number + MOST_PATHS:
            return None
        return cls(1, setting.steps, setting.cells) if setting.own else cls(setting.cells, setting.steps)

    def work(self, study: Study, facts: Facts) -> float:
        """Return its work, in the seconds of `Costs`."""
        axes = facts.continuum.axes if facts.continuum else 0
        sites = (facts.continuum.sites if facts.continuum else facts.base_cells) * self.refinement**axes
        if self.steps > _MOST_STEPS or (sites > _MOST_SITES and self.refinement > 1):
            return math.inf
        steps = float(self.steps)
        if getattr(study.initial, "relax", False):
            across = len(study.mesh.layers) * self.refinement or sites ** (1 / max(1, axes))
            steps += _ITERATIONS_ACROSS * across
        further_ns = study.equation.further_work(study.mesh, sites)
        site_ns = study.traits.vertex_costs[study.mesh.dimension] / 2 + further_ns
        setting_up = 0.02 + 1e-5 * sites
        if study.heat:
            setting_up += 2e-4 * sites
        if further_ns and study.mesh.shape != "grid":  # a dense stray field
            setting_up += 1e-3 * sites + 1e-6 * sites**2
        return setting_up + 1e-9 * WIDTH * sites * steps * site_ns


class TwinRecord:
    """This keeps account of the twins that a check has used, as `Record` does of its other trials."""

    def __init__(self, study: Study, facts: Facts, tally: Tally) -> None:
        self._study = study
        self._facts = facts
        self._tally = tally
        self.used: set[Twin] = set()

    def work(self, more: Sequence[Twin] = ()) -> float:
        return sum(twin.work(self._study, self._facts) for twin in sorted({*self.used, *more}))

    def _kept(self, name: str, twin: Twin) -> np.ndarray:
        kept = self._tally.get(name)
        if kept is None:
            return np.zeros(0)
        return kept.values[slice(*np.searchsorted(kept.paths, [twin.first_number, twin.first_number + 2]))]

    def columns(self, twins: Sequence[Twin]) -> list[Table] | None:
        """Return what these twins' two paths gave, or None if any has failed. Raise Missing if any is not stored."""
        self.used.update(twins)
        completed = [self._kept(f"{TRIAL_PREFIX}completed", twin) for twin in twins]
        if missing := [twin for twin, done in zip(twins, completed, strict=True) if len(done) < 2]:
            raise Missing([(twin.first_number, twin.first_number + 2) for twin in missing])
        if not np.all(completed):
            return None
        names = [name for name in self._tally if name.startswith(TWIN_PREFIX)]
        return [{name.removeprefix(TWIN_PREFIX): self._kept(name, twin) for name in names} for twin in twins]
