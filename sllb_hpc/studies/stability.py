"""‖v − w‖² over time, for solutions that start apart and share their Brownian path."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.model.study import Study
from sllb_hpc.results.samples import Analysis, Array, Table
from sllb_hpc.sampling.work import Batch
from sllb_hpc.statistics.inference import log_slope
from sllb_hpc.statistics.moments import Covariance, Moments
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.experiment import Experiment, Facts, kept, options_of, places, series_arrays, spread_steps

if TYPE_CHECKING:
    from sllb_hpc.schemes.factory import LevelFactory
    from sllb_hpc.schemes.level import Level

_FITTED_TIMES = 20


def _times(study: Study) -> tuple[np.ndarray, np.ndarray]:
    """The recorded times, and the places among them that the decay rate is fitted to."""
    options = options_of(study)
    times = study.time.step_size * spread_steps(study.time.steps, options.records)
    start = study.time.end / 2 if options.fit_from is None else options.fit_from
    first = min(int(np.searchsorted(times, start * (1 - 1e-12))), len(times) - 2)
    return times, first + spread_steps(len(times) - 1 - first, _FITTED_TIMES)


class Stability(Experiment):
    needs_eigenvalues = True

    def __init__(self, study: Study, factory: LevelFactory) -> None:
        super().__init__(study, factory)
        self._level = level = factory.level()
        self._distance = factory.distance(level, level)
        self._places = places(spread_steps(study.time.steps, self.options.records))
        direction = level.project("study.direction", self.options.direction)
        self._starts = [level.initial + amplitude * direction for amplitude in (0, *self.options.amplitudes)]
        self.bytes_per_path = 8 * len(self._places) * len(self._starts)

    def levels(self, path: int) -> Sequence[Level]:
        return [self._level] * len(self._starts)

    def initial_states(self, paths: np.ndarray) -> Sequence[np.ndarray]:
        return self._starts

    def begin(self, batch: Batch) -> None:
        batch.arrays["distances"] = np.zeros((len(batch.paths), len(self.options.amplitudes), len(self._places)))

    def record(self, batch: Batch) -> None:
        if (place := self._places.get(batch.step)) is not None:
            for index in range(len(self.options.amplitudes)):
                squared = self._distance.squared(batch.arrays[f"u{index + 1}"], batch.arrays["u0"], len(batch.paths))
                batch.arrays["distances"][:, index, place] = squared[0]

    def scalars(self, batch: Batch) -> Table:
        return {f"distance_squared_{index}": final for index, final in enumerate(batch.arrays["distances"][:, :, -1].T)}

    def statistics(self, batch: Batch, scalars: Table, completed: np.ndarray) -> Tally:
        distances, paths = batch.arrays["distances"][completed], batch.paths[completed]
        samples = kept(
            "sample_distances", paths, distances, paths < self.study.sampling.first_path + self.options.sample_paths
        )
        fitted = Covariance.of(distances[:, :, _times(self.study)[1]])
        return {"distances": Moments.of(distances), "fitted_distances": fitted} | samples

    def facts(self) -> Facts:
        try:
            return {"predicted_decay_rate": -2 * float(self.factory.slowest_eigenvalues(1)[0].real)}
        except InputError as reason:  # the prediction is a companion, and no reason to refuse the run
            return {"predicted_decay_rate": None, "no_prediction": str(reason)}

    @staticmethod
    def summarise(study: Study, facts: Facts, tally: Tally) -> Analysis:
        amplitudes, distances, (times, fitted) = (options_of(study).amplitudes, tally["distances"], _times(study))
        fits = [
            log_slope("decay_rate", times[fitted], tally["fitted_distances"][row], -1) for row in range(len(amplitudes))
        ]
        summary = {
            "amplitudes": amplitudes,
            "final_distance_squared": [distances.estimate((row, -1)) for row in range(len(amplitudes))],
            **{key: [fit[key] for fit in fits] for key in fits[0]},
            "fit_from": times[fitted[0]],
            "predicted_decay_rate": facts["predicted_decay_rate"],
            "decay_rate_at_zero": 2 * study.model.kappa2,
        }
        analysis = Analysis({"stability": summary}, series_arrays("distance_squared", ("amplitude", "time"), distances))
        analysis.arrays |= {"time": Array(("time",), times), "amplitude": Array(("amplitude",), amplitudes)}
        if samples := tally.get("sample_distances"):
            analysis.arrays["sample_path"] = Array(("sample_path",), samples.paths)
            analysis.arrays["distance_squared_samples"] = Array(("sample_path", "amplitude", "time"), samples.values)
        if "no_prediction" in facts:
            analysis.warnings.append(f"No decay rate is predicted: {facts['no_prediction']}.")
        if distances.mean[:, -1].min() < 1e-22:
            analysis.warnings.append("A distance has fallen to the level of rounding, so its decay rate means nothing.")
        elif (distances.stderr[:, -1] > 0.3 * distances.mean[:, -1]).any():
            analysis.warnings.append(
                "A few paths carry the mean distance, so the decay rates are uncertain. Use more paths."
            )
        return analysis
