"""`Measurement` is the base class for what a kind of study records along its paths, and keeps of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sllb_hpc.results.samples import Table
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.plan import Plan
from sllb_hpc.studies.solutions import Solutions

if TYPE_CHECKING:  # summaries are also made where the numerical stack is not installed
    from sllb_hpc.levels.factory import LevelFactory
    from sllb_hpc.levels.level import Level


_BATCH_BYTES = 2**24


class Measurement:
    """A measurement watches a batch while it is stepped, and then turns it into values and statistics."""

    bytes_per_path = 1  # of what a batch records
    recorded_steps: Sequence[int] = ()  # in order, where `record` does nothing at the others

    def __init__(self, plan: Plan, factory: LevelFactory) -> None:
        self.plan = plan
        self.study = plan.study
        self.options = plan.options
        self.factory = factory

    def levels(self, path: int) -> Sequence[Level]:
        return [self.factory.level(*resolution) for resolution in self.plan.resolutions(path)]

    def initial_states(self, paths: np.ndarray) -> Sequence[np.ndarray]:
        """Return the initial state of each solution, as (dof, 3) or as (path, dof, 3)."""
        return [level.starts(paths) for level in self.levels(int(paths[0]))]

    def batch_size(self, path: int) -> int:
        engine = self.factory.engine
        most = max(1, _BATCH_BYTES // (self.bytes_per_path * engine.granule)) * engine.granule
        return min(engine.batch_size(max(level.space.size for level in self.levels(path))), most)

    def cost(self, path: int) -> float:
        """Return the cost of the whole path, in any unit that is the same for all paths."""
        return 1.0

    def begin(self, batch: Solutions) -> None:
        """Make room in batch.arrays."""

    def record(self, batch: Solutions) -> None:
        """Note what is wanted of the present state. This is called at the start and after each step."""

    def scalars(self, batch: Solutions) -> Table:
        """Return the numbers that are stored for every path of a finished batch."""
        raise NotImplementedError

    def statistics(self, batch: Solutions, scalars: Table, completed: np.ndarray) -> Tally:
        """Return the statistics of the paths in the mask `completed`, to which `scalars` is already cut."""
        raise NotImplementedError

    def facts(self) -> dict[str, Any]:
        """Return what the kind's summary needs from the meshes and the data, besides the common facts."""
        return {}

    def trial_columns(self, batch: Solutions) -> Table:
        """Return what a trial of the resolution check keeps of each path, in the same shapes at any resolution."""
        raise NotImplementedError
