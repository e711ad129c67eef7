"""Energy and norms over time, whole sample paths and fields."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sllb_hpc.model.study import Study
from sllb_hpc.results.samples import Analysis, Array, Table
from sllb_hpc.sampling.work import Batch
from sllb_hpc.statistics.moments import Moments
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.bounds import MEASURES
from sllb_hpc.studies.bounds.exponential import log_moments
from sllb_hpc.studies.experiment import Experiment, Facts, kept, options_of, places, series_arrays, spread_steps
from sllb_hpc.studies.field_output import FieldOutput
from sllb_hpc.studies.final_state import FINAL, final_statistics, final_summary, largest_relative_stderr
from sllb_hpc.studies.resolution.quantities import Quantity, rounding_floor, state_quantities

if TYPE_CHECKING:
    from sllb_hpc.schemes.factory import LevelFactory


class Ensemble(Experiment):
    def __init__(self, study: Study, factory: LevelFactory) -> None:
        super().__init__(study, factory)
        self._level = factory.level()
        self._places = places(spread_steps(study.time.steps, self.options.records))
        self._fields = FieldOutput(study, self._level)
        self._measures = {name: MEASURES[name](study, factory) for name in self.options.measure}
        self.bytes_per_path = 24 * len(self._places) + self._fields.bytes_per_path

    def begin(self, batch: Batch) -> None:
        batch.arrays["series"] = np.zeros((3, len(self._places), len(batch.paths)))
        self._fields.begin(batch)

    def record(self, batch: Batch) -> None:
        place = self._places.get(batch.step)
        if place is not None or self._measures:
            sizes = self._level.norms.sizes(batch.arrays["u0"], len(batch.paths))
            if place is not None:
                batch.arrays["series"][:, place] = sizes
            for measure in self._measures.values():
                measure.record(batch, sizes)
        self._fields.record(batch)

    def _series(self, batch: Batch, times: int | slice) -> list[np.ndarray]:
        """In the order of FINAL."""
        sizes = type(self._level.initial_sizes)(*batch.arrays["series"][:, times])
        return [sizes.l2_squared, sizes.grad_squared, self._level.problem.equation.energy(sizes)]

    def scalars(self, batch: Batch) -> Table:
        scalars = dict(zip(FINAL, self._series(batch, -1), strict=True))
        for measure in self._measures.values():
            scalars |= measure.scalars(batch)
        return scalars

    def statistics(self, batch: Batch, scalars: Table, completed: np.ndarray) -> Tally:
        series, paths = np.moveaxis(np.array(self._series(batch, slice(None))), -1, 0), batch.paths[completed]
        series = series if completed.all() else series[completed]
        tally = final_statistics(scalars) | {"series": Moments.of(series)}
        tally |= kept(
            "sample_series", paths, series, paths < self.study.sampling.first_path + self.options.sample_paths
        )
        for measure in self._measures.values():
            tally |= measure.statistics(scalars)
        return tally | self._fields.statistics(batch, completed)

    def facts(self) -> Facts:
        return {name: measure.facts() for name, measure in self._measures.items()}

    @staticmethod
    def trial_study(study: Study) -> Study:
        measure = tuple(name for name in options_of(study).measure if name == "exponential")
        return Experiment.trial_study(study).changed(study={"measure": measure})

    @staticmethod
    def trial_effort(study: Study) -> int:
        return 6 if "exponential" in options_of(study).measure else 1

    def trial_columns(self, batch: Batch) -> Table:
        return self._level.quantities(batch.arrays["u0"], len(batch.paths)) | self.scalars(batch)

    @staticmethod
    def headline(study: Study, facts: Facts, columns: Table) -> dict[str, Quantity]:
        moments = log_moments(facts["exponential"], columns) if "exponential" in facts else {}
        return state_quantities(FINAL, facts, columns) | moments

    @staticmethod
    def relative_stderr(facts: Facts, tally: Tally) -> float:
        return largest_relative_stderr(
            final := tally["final"], [rounding_floor(n, final.mean[0], facts) for n in FINAL]
        )

    @staticmethod
    def summarise(study: Study, facts: Facts, tally: Tally) -> Analysis:
        options = options_of(study)
        times = study.time.step_size * spread_steps(study.time.steps, options.records)
        analysis = Analysis(final_summary(tally), {"time": Array(("time",), times)})
        for index, name in enumerate(FINAL):
            analysis.arrays |= series_arrays(name, ("time",), tally["series"], index)
            if samples := tally.get("sample_series"):
                analysis.arrays["sample_path"] = Array(("sample_path",), samples.paths)
                analysis.arrays[f"{name}_samples"] = Array(("sample_path", "time"), samples.values[:, index])
        analysis.arrays |= FieldOutput.arrays(study, tally)
        for name in dict.fromkeys(options.measure):
            MEASURES[name].summarise(facts[name] | {"resolution": facts["resolution"]}, tally, analysis)
        return analysis
