"""The measures share a base class, and the running sums and maxima that they keep in the batch."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from sllb_hpc.results.samples import Analysis, Table
from sllb_hpc.schema.study import Study
from sllb_hpc.spaces.sizes import Sizes
from sllb_hpc.statistics.replicates import Labels
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.solutions import Solutions

if TYPE_CHECKING:
    from sllb_hpc.levels.factory import LevelFactory
    from sllb_hpc.schemes.level import PaperLevel

POWERS = (1, 2, 4)  # of the moments

type MeasureFacts = dict[str, Any]  # stored under the measure's name


def accumulate(batch: Solutions, name: str, term: np.ndarray) -> np.ndarray:
    """Add a term to a sum that the batch keeps, and return the sum. The initial state does not count."""
    batch.arrays[name] = batch.arrays[name] + term if batch.step else np.zeros_like(term)
    return batch.arrays[name]


def track_maximum(batch: Solutions, name: str, value: np.ndarray) -> None:
    batch.arrays[name] = np.maximum(batch.arrays[name], value) if batch.step else value.copy()


class Measure:
    """A measure follows the quantities of one of the paper's theorems along each path of an ensemble."""

    names: tuple[str, ...]  # its per-path scalars, which `record` keeps in the batch

    def __init__(self, study: Study, factory: LevelFactory[PaperLevel]) -> None:
        self.study = study
        self.level = factory.level()
        self.k = study.time.step_size

    def record(self, batch: Solutions, sizes: Sizes) -> None:
        """Take in the present state, whose norms are `sizes`. This is called at the start and after each step."""
        raise NotImplementedError

    def scalars(self, batch: Solutions) -> Table:
        return {name: batch.arrays[name] for name in self.names}

    def statistics(self, scalars: Table, labels: Labels | None) -> Tally:
        raise NotImplementedError

    def facts(self) -> MeasureFacts:
        return {"names": self.names}

    @staticmethod
    def summarise(facts: MeasureFacts, resolution: Mapping[str, Any], tally: Tally, analysis: Analysis) -> None:
        """Add the measure's results and warnings to `analysis`."""
        raise NotImplementedError
