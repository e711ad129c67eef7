"""A stability study follows ‖v − w‖² over time, for solutions that start apart and share their Brownian path."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sllb_hpc.cautions.estimates import HEAVY_DISTANCE, ROUNDED_DISTANCE, UNCERTAIN_DECAY
from sllb_hpc.errors import InputError
from sllb_hpc.paper.equation import PaperEquation
from sllb_hpc.results.facts import Facts
from sllb_hpc.results.samples import Analysis, Array, Table
from sllb_hpc.schema.study import Study, options_of
from sllb_hpc.statistics.inference import LARGEST_TRUSTED, log_slope, positive_interval, relative_stderr, slope_weights
from sllb_hpc.statistics.moments import Covariance, Moments
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.kind import Kind
from sllb_hpc.studies.measurement import Measurement
from sllb_hpc.studies.plan import Plan
from sllb_hpc.studies.records import kept, places, series_arrays, spread_steps
from sllb_hpc.studies.resolution.check import Check
from sllb_hpc.studies.resolution.quantities import Key, Quantities, Quantity
from sllb_hpc.studies.solutions import Solutions
from sllb_hpc.studies.spectrum import eigenvalues_of

if TYPE_CHECKING:
    from sllb_hpc.levels.factory import LevelFactory
    from sllb_hpc.schemes.level import PaperLevel

_FITTED_TIMES = 20
_ROUNDING = 1e-22  # of ‖u‖²
_AT_REST = 0.05  # of ‖u₀‖: the most that the drift at an equilibrium could move it by T


class _Facts(NamedTuple):
    predicted_decay_rate: float | None
    equilibrium: bool | None = None
    certain: bool = False
    no_prediction: str | None = None  # the reason


def _times(study: Study) -> tuple[np.ndarray, np.ndarray]:
    """Return the recorded times, and the places among them that the decay rate is fitted to."""
    options = options_of(study)
    times = study.time.step_size * spread_steps(study.time.steps, options.records)
    start = study.time.end / 2 if options.fit_from is None else options.fit_from
    first = min(int(np.searchsorted(times, start * (1 - 1e-12))), len(times) - 2)
    return times, first + spread_steps(len(times) - 1 - first, _FITTED_TIMES)


def _trial_times(study: Study) -> np.ndarray:
    """Return the times to which a trial fits the decay rate. They are the same at every step size."""
    start = options_of(study).fit_from
    return np.linspace(study.time.end / 2 if start is None else start, study.time.end, _FITTED_TIMES + 1)


class StabilityMeasurement(Measurement):
    """This records the distance of each perturbed solution from the unperturbed one over time."""

    def __init__(self, plan: Plan, factory: LevelFactory[PaperLevel]) -> None:
        super().__init__(plan, factory)
        study = plan.study
        level = factory.level()
        self._level = level
        self._distance = factory.distance(level, level)
        self._places = places(spread_steps(study.time.steps, self.options.records))
        direction = level.project("study.direction", self.options.direction)
        self._starts = [level.initial + amplitude * direction for amplitude in (0, *self.options.amplitudes)]
        self.bytes_per_path = 8 * len(self._places) * len(self._starts)

    def initial_states(self, paths: np.ndarray) -> Sequence[np.ndarray]:
        return self._starts

    def begin(self, batch: Solutions) -> None:
        batch.arrays["distances"] = np.zeros((len(batch.paths), len(self.options.amplitudes), len(self._places)))

    def record(self, batch: Solutions) -> None:
        place = self._places.get(batch.step)
        if place is not None:
            for index in range(len(self.options.amplitudes)):
                squared = self._distance.squared(batch.state(index + 1), batch.state(), len(batch.paths))
                batch.arrays["distances"][:, index, place] = squared[0]

    def scalars(self, batch: Solutions) -> Table:
        return {f"distance_squared_{index}": final for index, final in enumerate(batch.arrays["distances"][:, :, -1].T)}

    def statistics(self, batch: Solutions, scalars: Table, completed: np.ndarray) -> Tally:
        distances = batch.arrays["distances"][completed]
        paths = batch.paths[completed]
        chosen = paths < self.study.sampling.first_path + self.options.sample_paths
        samples = kept("sample_distances", paths, distances, chosen)
        labels = batch.labels(completed)
        _, fitted_places = _times(self.study)
        fitted = Covariance.of(distances[:, :, fitted_places], labels)
        size = Moments.of(self._final_size(batch)[completed])
        return {"distances": Moments.of(distances, labels), "fitted_distances": fitted, "final_size": size} | samples

    def _final_size(self, batch: Solutions) -> np.ndarray:
        return self._level.norms.sizes(batch.state(), len(batch.paths)).l2_squared

    def facts(self) -> dict[str, Any]:
        if self.study.has_own_equation:  # whose drift is not the one that is linearised here
            return _Facts(None)._asdict()
        level = self._level
        motion = level.problem.drift_size(level.initial) * self.study.time.end
        is_slow = bool(motion <= _AT_REST * np.sqrt(level.initial_sizes.l2_squared))
        at_rest = is_slow and not level.problem.equation.depends_on_time
        try:
            values, certain = eigenvalues_of(self.factory, 1, thorough=at_rest)
        except InputError as reason:  # the prediction is a companion, and no reason to refuse the run
            return _Facts(None, at_rest, no_prediction=str(reason))._asdict()
        return _Facts(-2 * float(values[0].real), at_rest, certain)._asdict()

    def trial_columns(self, batch: Solutions) -> Table:
        """Interpolate the logarithm of each distance to the times that all trials share."""
        times, _ = _times(self.study)
        wanted = _trial_times(self.study)
        logarithms = np.log(np.maximum(batch.arrays["distances"], 1e-300))
        distances = np.exp(np.apply_along_axis(lambda series: np.interp(wanted, times, series), 2, logarithms))
        return {"distances": distances, "l2_squared": self._final_size(batch)}


class StabilityPlan(Plan):
    """This plan asks for the unperturbed solution and for one more for each amplitude, on each path."""

    def resolutions(self, path: int) -> list[tuple[int, int]]:
        return super().resolutions(path) * (1 + len(self.options.amplitudes))


class StabilityCheck(Check):
    """This names the quantities by which the resolution check judges a stability study."""

    @property
    def trial_study(self) -> Study:
        return self.study

    @property
    def effort(self) -> int:
        return 1 + len(self.options.amplitudes)

    def quantities(self, columns: Table) -> Quantities:
        quantities = {}
        weights = -slope_weights(_trial_times(self.study))
        rounding = _ROUNDING * columns["l2_squared"].mean()
        for index, distances in enumerate(columns["distances"].swapaxes(0, 1)):
            means = distances.mean(axis=0)
            # The rate is the least-squares slope of −log(mean), linearised about the means to give each path a value.
            rates = np.log(means) @ weights + (distances / means - 1) @ weights
            quantities[Key(f"distance_squared_{index}")] = Quantity(distances[:, -1], rounding)
            # A rate below 1/T moves the distance by less than a factor e, and one of rounding noise means nothing.
            floor = 1 / self.study.time.end if means[-1] > rounding else np.inf
            quantities[Key(f"decay_rate_{index}")] = Quantity(rates, floor)
        return quantities


def summarise(study: Study, facts: Facts, tally: Tally) -> Analysis:
    amplitudes = options_of(study).amplitudes
    distances = tally["distances"]
    times, fitted = _times(study)
    equation = PaperEquation.of(study.paper_model)
    # A stored run of another equation may hold a prediction from the paper's drift.
    prediction = _Facts(None) if study.has_own_equation else facts.of_kind_as(_Facts)
    fits = [
        log_slope("decay_rate", times[fitted], tally["fitted_distances"][row], -1) for row in range(len(amplitudes))
    ]
    summary = {
        "amplitudes": amplitudes,
        "final_distance_squared": [distances.estimate((row, -1)) for row in range(len(amplitudes))],
        "final_distance_squared_interval": positive_interval(distances)[:, -1],
        **{key: [fit[key] for fit in fits] for key in fits[0]},
        "fit_from": times[fitted[0]],
        "predicted_decay_rate": prediction.predicted_decay_rate,
        "initial_is_equilibrium": prediction.equilibrium,
        "decay_rate_at_zero": None if equation.local or study.has_own_equation else 2 * equation.drift.mass,
    }
    analysis = Analysis({"stability": summary}, series_arrays("distance_squared", ("amplitude", "time"), distances))
    analysis.arrays |= {"time": Array(("time",), times), "amplitude": Array(("amplitude",), amplitudes)}
    if samples := tally.get("sample_distances"):
        analysis.arrays["sample_path"] = Array(("sample_path",), samples.paths)
        analysis.arrays["distance_squared_samples"] = Array(("sample_path", "amplitude", "time"), samples.values)
    if prediction.equilibrium and not prediction.certain:
        reason = prediction.no_prediction or "the search may have missed a slower eigenvalue"
        analysis.warnings.append(UNCERTAIN_DECAY(reason=reason))
    size = tally["final_size"].mean if "final_size" in tally else 1.0
    if distances.mean[:, -1].min() <= _ROUNDING * size:
        analysis.warnings.append(ROUNDED_DISTANCE())
    elif (relative_stderr(tally["fitted_distances"].moments) > LARGEST_TRUSTED).any():
        analysis.warnings.append(HEAVY_DISTANCE())
    return analysis


STABILITY = Kind(StabilityMeasurement, summarise, StabilityPlan, StabilityCheck, needs_eigenvalues=True)
