"""What all kinds share: several solutions stepped in lockstep on one Brownian path."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.results.facts import Facts
from sllb_hpc.results.samples import Analysis, Table
from sllb_hpc.schema import kinds
from sllb_hpc.schema.study import Study, options_of
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.final_state import measured_names
from sllb_hpc.studies.resolution.comparison import Share
from sllb_hpc.studies.resolution.quantities import Quantities
from sllb_hpc.studies.resolution.verdict import Subject
from sllb_hpc.studies.solutions import Solutions

if TYPE_CHECKING:  # summaries are also made where the numerical stack is not installed
    from sllb_hpc.levels.factory import LevelFactory
    from sllb_hpc.levels.level import Level

type Targets = list[tuple[int, int]]

_BATCH_BYTES = 2**24
_FIRST_STAGE = 100


class Experiment:
    samples = True
    checks_resolution = True
    needs_eigenvalues = False
    bytes_per_path = 1  # of what a batch records
    recorded_steps: Sequence[int] = ()  # in order, where `record` does nothing at the others

    def __init__(self, study: Study, factory: LevelFactory) -> None:
        self.study, self.factory = study, factory
        self.options = options_of(study)

    # What a kind defines.

    @staticmethod
    def resolutions(study: Study, path: int) -> list[tuple[int, int]]:
        """The cells and steps of each solution. The first has the most steps, a multiple of every other's."""
        return [(study.mesh.cells, study.time.steps)]

    def levels(self, path: int) -> Sequence[Level]:
        return [self.factory.level(*resolution) for resolution in self.resolutions(self.study, path)]

    def initial_states(self, paths: np.ndarray) -> Sequence[np.ndarray]:
        """For each solution: (dof, 3), or (path, dof, 3)."""
        return [level.initial for level in self.levels(int(paths[0]))]

    def batch_size(self, path: int) -> int:
        engine = self.factory.engine
        most = max(1, _BATCH_BYTES // (self.bytes_per_path * engine.granule)) * engine.granule
        return min(engine.batch_size(self.levels(path)[0].space.size), most)

    def cost(self, path: int) -> float:
        """Of the whole path, in any unit that is the same for all paths."""
        return 1.0

    def begin(self, batch: Solutions) -> None:
        """Make room in batch.arrays."""

    def record(self, batch: Solutions) -> None:
        """Called at the start and after each step."""

    def scalars(self, batch: Solutions) -> Table:
        """What is stored for every path."""
        raise NotImplementedError

    def statistics(self, batch: Solutions, scalars: Table, completed: np.ndarray) -> Tally:
        """Of the paths in the mask `completed`, to which `scalars` is already cut."""
        raise NotImplementedError

    def facts(self) -> dict[str, Any]:
        """What `summarise` needs from the meshes and the data, besides the common facts."""
        return {}

    @staticmethod
    def summarise(study: Study, facts: Facts, tally: Tally) -> Analysis:
        raise NotImplementedError

    @staticmethod
    def relative_stderr(study: Study, facts: Facts, tally: Tally) -> float:
        """The largest among the results that sampling.relative_stderr applies to."""
        raise NotImplementedError

    @staticmethod
    def adapts(study: Study) -> bool:
        """Whether the path count depends on the results."""
        return study.sampling.relative_stderr is not None

    @classmethod
    def check_shards(cls, study: Study, shards: int) -> None:
        if shards > 1 and (cls.adapts(study) or not cls.samples):
            raise InputError("only a study with a fixed number of paths can be split into shards; run this as one job")

    @classmethod
    def plan(cls, study: Study, facts: Facts, tally: Tally, targets: Targets) -> Targets:
        """The paths that are wanted, now that `targets` are done. The same targets again end the run.

        It sees the statistics of whole stages only, so its decisions do not depend on the ranks.
        """
        first, cap, goal = study.sampling.first_path, study.sampling.paths, study.sampling.relative_stderr
        count = targets[0][1] - first if targets else 0
        if goal is None:
            count = cap
        elif not count:
            count = _FIRST_STAGE
        elif tally and (ratio := cls.relative_stderr(study, facts, tally) / goal) > 1:
            # The error of Sobol points falls faster, at best like 1/n.
            count = int(np.ceil(count * min(4, ratio if study.sampling.replicates else 1.1 * ratio**2)))
        if goal and study.sampling.replicates:
            count = study.sampling.balanced(count)
        return [(first, first + min(cap, count))]

    @classmethod
    def expected_targets(cls, study: Study, facts: Facts, tally: Tally, targets: Targets) -> Targets:
        """A guess at the last stage, from a pilot that has done part of `targets`."""
        first, goal = study.sampling.first_path, study.sampling.relative_stderr
        count = study.sampling.paths
        if goal and tally and np.isfinite(ratio := cls.relative_stderr(study, facts, tally) / goal):
            count = min(count, int(1.1 * tally["final"].count * ratio**2))
        return [(first, max(first + count, targets[0][1]))]

    @staticmethod
    def replay_keys(study: Study, path: int) -> dict[str, Any]:
        """The keys that make an ensemble of one path repeat this path's first solution."""
        return {}

    # What the resolution check asks of a kind.

    @staticmethod
    def trial_study(study: Study) -> Study:
        """The study to repeat at other resolutions."""
        return study.model_copy(update={"study": kinds.Ensemble(records=1, sample_paths=0)})

    @staticmethod
    def trial_effort(study: Study) -> int:
        """The work of a trial's path, in plain solutions."""
        return 1

    def trial_columns(self, batch: Solutions) -> Table:
        """What a trial keeps of each path. Their shapes do not depend on the resolution."""
        raise NotImplementedError

    @staticmethod
    def headline(study: Study, facts: Facts, columns: Table) -> Quantities:
        """The quantities to compare, from a trial's columns."""
        raise NotImplementedError

    @staticmethod
    def checked_times(study: Study, facts: Facts) -> np.ndarray:
        """Those of the series among the quantities."""
        return np.zeros(0)

    @staticmethod
    def subject(study: Study, facts: Facts, tally: Tally, affordable: Callable[[int, int], bool]) -> Subject:
        resolution, shares = (study.mesh.cells, study.time.steps), {}
        if observed := tally.get("final_observed"):
            paths = study.sampling.paths if not study.sampling.relative_stderr else observed.count  # of all shards
            shares = {name: Share(mean, paths) for name, mean in zip(measured_names(study), observed.mean, strict=True)}
        return Subject(resolution, resolution, shares=shares)
