"""A timetable says when a population is recorded, and over which part of the run a rate is averaged."""

import numpy as np

from sllb_hpc.schema.study import Study, options_of
from sllb_hpc.studies.records import spread_steps


class Timetable:
    """These are a population's records. The flux is counted between them, and the burn-in ends at record `first`."""

    def __init__(self, study: Study) -> None:
        options = options_of(study)
        time = study.time
        self.steps = spread_steps(time.steps, options.records)
        self.times = time.step_size * self.steps
        wanted = time.end / 2 if options.burn_in is None else options.burn_in
        self.first = int(np.clip(np.searchsorted(self.times, wanted * (1 - 1e-9)), 0, len(self.steps) - 3))

    def mean_flux(self, arrived: np.ndarray, first: int, last: int) -> np.ndarray:
        """Return the mean flux between two records. `arrived` is the weight that arrived before each record."""
        return arrived[..., first + 1 : last + 1].sum(axis=-1) / (self.times[last] - self.times[first])
