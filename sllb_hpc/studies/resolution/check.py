"""`Check` is what the resolution check asks of a kind of study. Each kind that is checked has a subclass."""

from collections.abc import Callable

import numpy as np

from sllb_hpc.results.facts import Facts
from sllb_hpc.results.samples import Table
from sllb_hpc.schema import kinds
from sllb_hpc.schema.study import Study, options_of
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.final_state import measured_names
from sllb_hpc.studies.resolution.comparison import Share
from sllb_hpc.studies.resolution.quantities import Quantities
from sllb_hpc.studies.resolution.settings import Costs
from sllb_hpc.studies.resolution.verdict import Subject


class Check:
    """This tells the resolution check how to repeat a kind of study, and which of its quantities to compare."""

    def __init__(self, study: Study, facts: Facts) -> None:
        self.study = study
        self.options = options_of(study)
        self.facts = facts
        self.costs = Costs(study, facts.base_cells, facts.resolving_steps)

    @property
    def trial_study(self) -> Study:
        """Return the study to repeat at other resolutions."""
        return self.study.model_copy(update={"study": kinds.Ensemble(records=1, sample_paths=0)})

    @property
    def effort(self) -> int:
        """Return the work of a trial's path, in units of one plain solution."""
        return 1

    def quantities(self, columns: Table) -> Quantities:
        """Return the quantities to compare, from a trial's columns."""
        raise NotImplementedError

    @property
    def checked_times(self) -> np.ndarray:
        """Return the times at which the series among the quantities are compared."""
        return np.zeros(0)

    def subject(self, tally: Tally, affordable: Callable[[int, int], bool]) -> Subject:
        """Return what is to be checked. `affordable` says whether trials with so many cells and steps are."""
        study = self.study
        shares = {}
        if observed := tally.get("final_observed"):
            paths = observed.count if study.sampling.relative_stderr else study.sampling.paths  # of all shards
            shares = {name: Share(mean, paths) for name, mean in zip(measured_names(study), observed.mean, strict=True)}
        resolution = (study.mesh.parts, study.time.steps)
        return Subject(resolution, finest=resolution, shares=shares)
