"""A population of weighted paths is resampled as it goes. All that it must remember is in its batch's arrays.

Its paths may have several solutions, at different resolutions on the same noise. They are copied together.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sllb_hpc.sampling.work import Batch
from sllb_hpc.schema.study import Study, options_of
from sllb_hpc.studies.rare.lineage import Lineage
from sllb_hpc.studies.rare.meetings import COUNTED, NOT_MET, count_arrivals, note_meetings, send_back
from sllb_hpc.studies.rare.resampling import Resampler
from sllb_hpc.studies.rare.timetable import Timetable
from sllb_hpc.studies.rare.walkers import Walkers, Watched

_MOVE = 0.8  # between two resamplings, in lengths over which the weight falls by a factor e
# A grain's |m| jitters by nearly that within a few of its very cheap steps. Following it would cost much, for nothing.
_CHEAP_SITE_STEPS = 64
_MOST_PATIENCE = 2.0
_FEWEST_RESAMPLINGS = 64


class Population:
    """This steps and resamples one population of weighted paths, which gives one independent estimate."""

    def __init__(self, study: Study, solutions: Sequence[Walkers], *, with_lineage: bool) -> None:
        """Take the study's own solution first, and then any whose steps are multiples of its."""
        self._study = study
        self._options = options_of(study)
        self._solutions = solutions
        options = self._options
        self._timetable = Timetable(study)
        self._measure = self._options.measure
        self._records = self._timetable.steps.tolist()
        self._with_lineage = with_lineage
        self._guides = solutions[0].guides
        self._peaks = np.zeros(options.population)
        self._resampler = Resampler(options.population, self._guides.kinds, options.bin_count, study.sampling.seed)
        self._fixed_interval = round((options.resampling_interval or 0) / study.time.step_size)
        self._stride = min(max(1, walkers.stride * study.time.steps // walkers.steps) for walkers in solutions)
        self._cheap_steps = study.traits.draws_noise * _CHEAP_SITE_STEPS / solutions[0].sites
        self._batch: Batch | None = None

    def start(self, paths: np.ndarray) -> Batch:
        """Start the population whose number is the one entry of `paths`."""
        size = self._options.population
        count = len(self._solutions)
        number = int(paths[0])
        batch = Batch(paths, self._study.time.steps)
        for index, walkers in enumerate(self._solutions):
            batch.arrays |= {f"{index} {name}": array for name, array in walkers.start(number).items()}
        batch.arrays |= {"weights": np.full(size, 1 / size), "met": np.full((count, size), NOT_MET)}
        batch.arrays |= {"arrived": np.zeros((count, len(self._records))), "idle": np.zeros(count)}
        # The interval and the step of the next resampling; and the guides at the last.
        batch.arrays |= {
            "clock": np.full(2, self._fixed_interval or 1.0),
            "earlier": np.full(self._resampler.guides.shape, np.nan),
        }
        batch.arrays["routes"] = np.zeros(len(self._guides.routes), dtype=bool)  # that some path has taken
        if self._with_lineage:
            batch.arrays |= Lineage.arrays(self._study)
        self._take_up(batch)
        if self._measure == "ever":
            for index, walkers in enumerate(self._solutions):
                self._note_meetings(index, Watched(walkers.now()[None]), 0)
        if self.lineage:
            self.lineage.record(0, self._solutions[0].nearness(), self._weights)
        return batch

    def _take_up(self, batch: Batch) -> None:
        if batch is self._batch:
            return
        self._batch = batch
        self._number = int(batch.paths[0])
        arrays = batch.arrays
        self._weights = arrays["weights"]
        self._met = arrays["met"]
        self._clock = arrays["clock"]
        self.lineage = Lineage(self._study, self._number, arrays) if self._with_lineage else None
        for index, walkers in enumerate(self._solutions):
            of_walkers = {name.partition(" ")[2]: arrays[name] for name in arrays if name.startswith(f"{index} ")}
            walkers.take_up(self._number, batch.step * walkers.steps // batch.steps, of_walkers)

    def _note_meetings(self, index: int, watched: Watched, first_step: int, ratio: int = 1) -> None:
        note_meetings(*watched, first_step, ratio, self._met[index], self._peaks)
        if self.lineage and self._measure == "ever":
            np.maximum(self.lineage.peaks, self._peaks, out=self.lineage.peaks)

    def _count_arrivals(self, batch: Batch) -> None:
        """Count the weight that has met the event. Such a path ends, or for a rate starts again."""
        arrays = batch.arrays
        timetable = self._timetable
        is_rate = self._measure == "rate"
        since = self._records[timetable.first] if is_rate else -1
        if self.lineage:
            self.lineage.note_arrivals(self._met[0], self._weights, since)
        for index, walkers in enumerate(self._solutions):
            met = self._met[index]
            if is_rate:
                for start, state in zip(walkers.starts, walkers.states, strict=True):
                    idle = send_back(met, self._weights, since, batch.step, start, state, arrays["earlier"])
                arrays["idle"][index] += idle
            count_arrivals(
                met, self._weights, timetable.steps, arrays["arrived"][index], NOT_MET if is_rate else COUNTED
            )
        if self._measure == "ever":
            self._weights[self._met.max(axis=0) == COUNTED] = 0

    def _find_guides(self) -> None:
        """Guide each path by that of its solutions which is nearest to the event, and has yet to meet it."""
        guides = self._guides
        values = self._solutions[0].guiding()
        if len(self._solutions) > 1:
            by_solution = np.array([values, *(walkers.guiding() for walkers in self._solutions[1:])])
            nearest = np.where(self._met[:, None] == COUNTED, -np.inf, by_solution).argmax(axis=0)
            nearest[guides.leaves :] = nearest[0]
            values = np.take_along_axis(by_solution, nearest[None], axis=0)[0]
        guides.fill(values, self._weights, self._resampler.guides, self._resampler.margins)

    def _note_routes(self, batch: Batch) -> None:
        if len(self._guides.routes) > 1:
            batch.arrays["routes"] |= self._guides.of_routes(self._solutions[0].guiding()).max(axis=1) > 0

    def _resample(self, batch: Batch) -> None:
        resampler = self._resampler
        interval = float(self._clock[0])
        moved = resampler.draw(self._weights, batch.arrays["earlier"], self._number, batch.step)
        for walkers in self._solutions:
            for state in walkers.states:
                resampler.inherit(state)
        if len(self._solutions) > 1:
            self._met[:] = self._met[:, resampler.parents]
        elif self._measure == "ever":
            self._met[:] = NOT_MET
        if self.lineage:
            self.lineage.inherit(resampler.parents)
        if not self._fixed_interval:
            wanted = _MOVE * min(_MOST_PATIENCE, max(1.0, (self._cheap_steps / interval) ** 0.25))
            factor = min(2.0, max(0.5, wanted / max(moved, 1e-9)))
            interval = max(1.0, min(interval * factor, batch.steps / _FEWEST_RESAMPLINGS))
        self._clock[:] = interval, batch.step + round(interval)

    def _step(self, batch: Batch, count: int) -> None:
        for index, walkers in enumerate(self._solutions):
            ratio = walkers.steps // batch.steps
            if self._measure == "end":
                walkers.advance(count * ratio)
            else:
                self._note_meetings(index, walkers.watched(count * ratio), batch.step + 1, ratio)
        batch.step += count

    def advance(self, batch: Batch) -> None:
        self._take_up(batch)
        record = self.lineage.next_record(batch.step) if self.lineage else -1
        due = int(self._clock[1])
        stop = min(due, batch.step + self._stride, self._records[record])
        self._step(batch, stop - batch.step)
        if self.lineage and stop == self._records[record]:
            self.lineage.record(record, self._solutions[0].nearness(), self._weights)
        if stop == batch.steps and self._measure == "end":
            for index, walkers in enumerate(self._solutions):
                self._note_meetings(index, Watched(walkers.now()[None]), stop)
        if stop == batch.steps or (stop == due and self._measure != "end"):
            self._note_routes(batch)
            self._count_arrivals(batch)
        if stop == due < batch.steps:
            self._find_guides()
        if self.failure(batch):
            batch.arrays["failed_at"] = np.array([stop])
            batch.step = batch.steps
        elif self._measure == "ever" and not self._weights.any():
            batch.step = batch.steps
        elif stop == due < batch.steps:
            self._resample(batch)

    def failure(self, batch: Batch) -> str | None:
        self._take_up(batch)
        return next(filter(None, (walkers.failure for walkers in self._solutions)), None)

    def arrivals(self, batch: Batch) -> np.ndarray:
        """Return the weight that met the event since the record before, had no path idled, as (solution, record)."""
        steps = batch.steps - self._records[self._timetable.first]
        return batch.arrays["arrived"] / np.maximum(1 - batch.arrays["idle"][:, None] / steps, 1e-9)

    def estimates(self, batch: Batch) -> np.ndarray:
        """Return each solution's estimate of the probability or the rate."""
        timetable = self._timetable
        arrivals = self.arrivals(batch)
        if self._measure == "rate":
            return timetable.mean_flux(arrivals, timetable.first, len(timetable.steps) - 1)
        return arrivals.sum(axis=1)
