"""Long runs from several initial states on independent paths. Path p starts from state p mod their number."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sllb_hpc.lanes.layout import to_lanes
from sllb_hpc.results.facts import Facts
from sllb_hpc.results.samples import Analysis, Array, Table
from sllb_hpc.schema.study import Study, options_of
from sllb_hpc.statistics.histogram import Histogram
from sllb_hpc.statistics.moments import Moments
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.final_state import MEANS, observed_names, rounding_floor
from sllb_hpc.studies.measurement import Experiment
from sllb_hpc.studies.records import places, spread_steps
from sllb_hpc.studies.resolution.quantities import Key, Quantities, state_quantities, with_spreads
from sllb_hpc.studies.solutions import Solutions

if TYPE_CHECKING:
    from sllb_hpc.levels.factory import LevelFactory

_BLOCKS = 10  # with fewer paths than this, error bars come from this many blocks of each path
_COMPARED_TIMES = 40


class _Facts(NamedTuple):
    start_means: Sequence[Sequence[float]] = ()


def _names(study: Study) -> tuple[str, ...]:
    return ("energy", "l2_squared", "grad_squared", *observed_names(study))


def _initials(study: Study) -> list[Any]:
    return [study.initial, *options_of(study).initials]


def _times(study: Study) -> tuple[np.ndarray, int]:
    """The recorded times, and the first of them after the burn-in."""
    options = options_of(study)
    times = study.time.step_size * spread_steps(study.time.steps, options.records)
    burn_in = study.time.end / 4 if options.burn_in is None else options.burn_in
    return times, int(np.searchsorted(times, burn_in * (1 - 1e-12)))


def _average(tally: Tally, start: int, index: int, spacing: float, rounding: float) -> dict[str, float]:
    """Paths are independent, so the spread of their time averages allows for any autocorrelation."""
    samples, averages = tally[f"{start}_samples"], tally[f"{start}_averages"]
    means = averages if averages.count >= _BLOCKS and averages.degrees else tally[f"{start}_blocks"]
    variance, stderr = samples.variance[index], means.stderr[index]
    effective = variance / stderr**2 if variance > rounding**2 and stderr > 0 else np.nan
    return {
        "mean": samples.mean[index],
        "stderr": stderr,
        "variance": variance,
        "effective_samples": effective,
        "autocorrelation_time": spacing
        * samples.count
        / (2 * effective)
        * (means.variance[index] / means.count)
        / stderr**2,
    }


def _warnings(summary: dict[str, Any], duration: float, rounding: dict[str, float]) -> Iterator[str]:
    averages = [(name, entry) for name, entries in summary["observables"].items() for entry in entries]
    slowest = np.nanmax([0, *(entry["autocorrelation_time"] for _, entry in averages)])
    if summary["burn_in"] < 3 * slowest:
        yield f"The burn-in is less than three autocorrelation times ({slowest:.3g}); raise study.burn_in."
    if min(summary["paths"]) < _BLOCKS and duration / _BLOCKS < 5 * slowest:
        yield (
            f"With so few paths the error bars come from blocks, and those are too short. Use {_BLOCKS} paths for "
            "each start."
        )
    for name, (first, *others) in summary["observables"].items():
        if any(
            abs(first["mean"] - other["mean"]) > 4 * np.hypot(first["stderr"], other["stderr"]) + 10 * rounding[name]
            for other in others
        ):
            yield (
                f"The averages of {name} from different initial states disagree: the runs have not forgotten "
                "their start."
            )


def _mixing(study: Study, facts: Facts, summary: dict[str, Any]) -> Iterator[str]:
    """Agreement shows mixing only if the starts lie in different wells, or the paths leave theirs."""
    has_wells = study.equation.may_have_wells(is_ordered=facts.is_ordered)
    if not has_wells or not (start_means := facts.own(_Facts).start_means):
        return
    averages = [summary["observables"][name] for name in MEANS]
    means, variances = (
        np.array([[start[key] for start in each] for each in averages]).T for key in ("mean", "variance")
    )
    length, starts = np.linalg.norm(means[0]), np.array(start_means)
    direction = means[0] / length
    spreads = np.sqrt(variances @ direction**2)
    if not length > 2.5 * spreads[0]:
        return
    if spreads.max() > max(3 * spreads[0], length / 3):
        yield "The paths of one start stay in one well, and those of another lie in several: the runs have not mixed."
    elif (np.vstack([starts, means]) @ direction > -0.1 * length).all():
        opposite = ", ".join(f"{round(-part, 2) + 0:g}" for part in means[0])
        yield (
            "These starts cannot show mixing: none lies opposite the state in which the paths settle, and no path "
            f"reverses. The averages may be those of one well. Add [{opposite}] to study.initials."
        )


def _histogram_scales(study: Study, factory: LevelFactory, starts: np.ndarray) -> dict[str, tuple[float, float]]:
    """The unit and the floor of each observable's bins, so that they scale with the domain and with u."""
    volume, area = factory.base.volumes.sum(), factory.base.extent**2
    square, energy = factory.level().typical_sizes(starts, study.time.end, area)
    scales = {"energy": (volume, energy), "l2_squared": (volume, square), "grad_squared": (volume / area, square)}
    scales |= {name: (1.0, np.sqrt(square)) for name in MEANS} | dict.fromkeys(study.observables, (1.0, 1e-200))
    return {name: (unit, 1e-3 * size) for name, (unit, size) in scales.items()}


class Invariant(Experiment):
    def __init__(self, study: Study, factory: LevelFactory) -> None:
        super().__init__(study, factory)
        level, self._names = factory.level(), _names(study)
        further = (level.project(f"study.initials[{row}]", field) for row, field in enumerate(self.options.initials))
        self._starts = np.array([level.initial, *further])
        self._places = places(spread_steps(study.time.steps, self.options.records))
        self.recorded_steps = list(self._places)
        self._settled = _times(study)[1]
        self._scales = _histogram_scales(study, factory, self._starts)
        self.bytes_per_path = 8 * len(self._names) * len(self._places)

    def initial_states(self, paths: np.ndarray) -> Sequence[np.ndarray]:
        return [self._starts[paths % len(self._starts)]]

    def begin(self, batch: Solutions) -> None:
        batch.arrays["observed"] = np.zeros((len(batch.paths), len(self._places), len(self._names)))

    def record(self, batch: Solutions) -> None:
        if (place := self._places.get(batch.step)) is not None:
            batch.arrays["observed"][:, place] = np.transpose(list(batch.observed(self._names).values()))

    def scalars(self, batch: Solutions) -> Table:
        averages = batch.arrays["observed"][:, self._settled :].mean(axis=1)
        return {"start": batch.paths % len(self._starts)} | {
            f"average_{name}": averages[:, i] for i, name in enumerate(self._names)
        }

    def statistics(self, batch: Solutions, scalars: Table, completed: np.ndarray) -> Tally:
        tally: Tally = {}
        for start in np.unique(scalars["start"]):
            own = completed & (batch.paths % len(self._starts) == start)
            observed = batch.arrays["observed"][own]
            settled = observed[:, self._settled :]
            blocks = np.array_split(settled, min(_BLOCKS, settled.shape[1]), axis=1)
            tally[f"{start}_samples"] = Moments.of(settled.reshape(-1, len(self._names)))
            tally[f"{start}_averages"] = Moments.of(settled.mean(axis=1), batch.labels(own))
            tally[f"{start}_blocks"] = Moments.of(np.concatenate([block.mean(axis=1) for block in blocks]))
            compared = observed[:, spread_steps(len(self._places) - 1, _COMPARED_TIMES)]
            for index, name in enumerate(self._names):
                tally[f"{start}_settled_{name}"] = Histogram.of(settled[..., index].reshape(-1, 1), *self._scales[name])
                tally[f"{start}_laws_{name}"] = Histogram.of(compared[..., index], *self._scales[name])
        return tally

    def facts(self) -> dict[str, Any]:
        return _Facts(self.factory.level().mean(to_lanes(self._starts)).T[: len(self._starts)].tolist())._asdict()

    @staticmethod
    def trial_study(study: Study) -> Study:
        return study

    def trial_columns(self, batch: Solutions) -> Table:
        return (
            dict(zip(self._names, batch.arrays["observed"][:, self._settled :].mean(axis=1).T, strict=True))
            | {"spread": batch.arrays["observed"][:, self._settled :].std(axis=1)}
            | batch.natural_sizes()
        )

    @staticmethod
    def headline(study: Study, facts: Facts, columns: Table) -> Quantities:
        spreads = dict(zip(_names(study), columns["spread"].T, strict=True))
        found = state_quantities(study, _names(study), facts, columns)
        if study.is_random:
            found = with_spreads(found, lambda name: [spreads[name] ** 2 + (columns[name] - columns[name].mean()) ** 2])
        for key in map(Key, _names(study)):
            found[key] = found[key]._replace(floor=max(found[key].floor, found[key].signed * spreads[key.name].mean()))
        return found

    @staticmethod
    def replay_keys(study: Study, path: int) -> dict[str, Any]:
        start = path % len(_initials(study))
        return {study.initial_key: _initials(study)[start]} if start else {}

    @staticmethod
    def summarise(study: Study, facts: Facts, tally: Tally) -> Analysis:
        times, settled = _times(study)
        starts = [start for start in range(len(_initials(study))) if f"{start}_samples" in tally]
        summary: dict[str, Any] = {"starts": starts, "burn_in": times[settled], "observables": {}, "final_distance": {}}
        summary["paths"] = [tally[f"{start}_averages"].count for start in starts]
        arrays = {
            "start": Array(("start",), starts),
            "time": Array(("time",), times[spread_steps(len(times) - 1, _COMPARED_TIMES)]),
        }
        sizes = dict(zip(_names(study), np.abs([tally[f"{s}_samples"].mean for s in starts]).max(axis=0), strict=True))
        rounding = {name: rounding_floor(name, sizes["l2_squared"], facts) + 1e-10 * sizes[name] for name in sizes}
        for index, name in enumerate(_names(study)):
            averages = summary["observables"][name] = [
                _average(tally, s, index, times[-1] / (len(times) - 1), rounding[name]) for s in starts
            ]
            arrays |= _density_arrays(name, [tally[f"{start}_settled_{name}"] for start in starts], averages)
            first, *others = (tally[f"{start}_laws_{name}"] for start in starts)
            if others:
                distance, noise = np.swapaxes([first.distance(other) for other in others], 0, 1)
                arrays["other_start"] = Array(("other_start",), starts[1:])
                arrays[f"{name}_distance"] = Array(("other_start", "time"), distance)
                arrays[f"{name}_distance_noise"] = Array(("other_start", "time"), noise)
                summary["final_distance"][name] = {"distance": distance[:, -1], "sampling_noise": noise[:, -1]}
                summary["final_distance"][name]["bin_width"] = [first.covering(other).width for other in others]
        warnings = [*_warnings(summary, times[-1] - times[settled], rounding), *_mixing(study, facts, summary)]
        return Analysis({"invariant": summary}, arrays, warnings)


def _density_arrays(name: str, histograms: list[Histogram], averages: list[dict[str, float]]) -> dict[str, Array]:
    pooled = functools.reduce(Histogram.merged, histograms)
    counts = np.concatenate([histogram.covering(pooled).counts for histogram in histograms])
    shares, width = counts / counts.sum(axis=1, keepdims=True), pooled.width
    effective = np.minimum([[average["effective_samples"]] for average in averages], counts.sum(axis=1, keepdims=True))
    return {
        f"{name}_bin": Array((f"{name}_bin",), pooled.edges[:-1] + width / 2),
        f"{name}_density": Array(("start", f"{name}_bin"), shares / width),
        f"{name}_density_stderr": Array(("start", f"{name}_bin"), np.sqrt(shares * (1 - shares) / effective) / width),
    }
