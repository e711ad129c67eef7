"""What all kinds share: several solutions stepped in lockstep on one Brownian path."""

from __future__ import annotations

import bisect
import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sllb_hpc.engines.faults import FAULT_REASONS, Fault
from sllb_hpc.engines.step import Step
from sllb_hpc.errors import InputError
from sllb_hpc.lanes.layout import pack_count, to_lanes, zeros
from sllb_hpc.results.facts import Facts
from sllb_hpc.results.samples import Analysis, Array, Samples, Table
from sllb_hpc.sampling.work import Batch
from sllb_hpc.schema import kinds
from sllb_hpc.schema.observables import passages
from sllb_hpc.schema.study import Study
from sllb_hpc.statistics.moments import Moments
from sllb_hpc.statistics.replicates import Labels
from sllb_hpc.statistics.tally import Kept, Tally
from sllb_hpc.studies import watching
from sllb_hpc.studies.final_state import measured_names
from sllb_hpc.studies.increments import Increments
from sllb_hpc.studies.resolution.comparison import Share
from sllb_hpc.studies.resolution.quantities import Quantities
from sllb_hpc.studies.resolution.verdict import Subject

if TYPE_CHECKING:  # summaries are also made where the numerical stack is not installed
    from sllb_hpc.levels.factory import LevelFactory
    from sllb_hpc.levels.level import Level

type Targets = list[tuple[int, int]]

_BATCH_BYTES = 2**24
_FIRST_STAGE = 100


def options_of(study: Study) -> Any:
    """The [study] table, whose type each kind knows for itself."""
    return study.study


def series_arrays(name: str, dims: tuple[str, ...], moments: Moments, index: Any = ()) -> dict[str, Array]:
    parts = {"mean": moments.mean, "stderr": moments.stderr, "std": np.sqrt(moments.variance)}
    return {f"{name}_{part}": Array(dims, values[index]) for part, values in parts.items()}


def spread_steps(steps: int, most: int) -> np.ndarray:
    """Step 0 and up to `most` more, evenly spread and ending with the last."""
    count = min(steps, most)
    return np.array([index * steps // count for index in range(count + 1)])


def places(steps: np.ndarray) -> dict[int, int]:
    return {int(step): place for place, step in enumerate(steps)}


def kept(name: str, paths: np.ndarray, values: np.ndarray, chosen: np.ndarray) -> Tally:
    return {name: Kept(paths[chosen], values[chosen])} if chosen.any() else {}


class Experiment:
    samples = True
    checks_resolution = True
    needs_eigenvalues = False
    bytes_per_path = 1  # of what a batch records
    recorded_steps: Sequence[int] = ()  # in order, where `record` does nothing at the others

    def __init__(self, study: Study, factory: LevelFactory) -> None:
        self.study, self.factory = study, factory
        self.options = options_of(study)
        self.granule = factory.engine.granule
        self._increments = Increments(factory.brownian, study.equation.randomness.processes)
        self._passages = passages(study.observables)
        self._levels_of = functools.lru_cache(maxsize=1)(self.levels)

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

    def begin(self, batch: Batch) -> None:
        """Make room in batch.arrays."""

    def record(self, batch: Batch) -> None:
        """Called at the start and after each step."""

    def scalars(self, batch: Batch) -> Table:
        """What is stored for every path."""
        raise NotImplementedError

    def statistics(self, batch: Batch, scalars: Table, completed: np.ndarray) -> Tally:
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

    def trial_columns(self, batch: Batch) -> Table:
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

    def observed(self, batch: Batch, names: Sequence[str], solution: int = 0) -> Table:
        """Quantities and observables of one solution, now."""
        level, arrays = self._levels_of(int(batch.paths[0]))[solution], batch.arrays
        time = self.study.time.end * batch.step / batch.steps
        passed = [arrays.get(f"passed{solution}"), *(() if solution else watching.glimpses_now(batch))]
        known = self.factory.observer(level)(names, arrays[f"u{solution}"], time, arrays["faults"], *passed)
        return {name: known[name][: len(batch.paths)] for name in names}

    def labels(self, batch: Batch, completed: np.ndarray) -> Labels | None:
        """The scrambling of each completed path, from which every error bar then comes; None for independent paths."""
        count = self.study.sampling.replicates
        return Labels(batch.paths[completed] % count, count) if count else None

    def natural_sizes(self, batch: Batch) -> Table:
        """For the resolution check, under each spatial observable's name and " size"."""
        arrays, observer = batch.arrays, self.factory.observer(self._levels_of(int(batch.paths[0]))[0])
        known = observer(
            self.study.observables, arrays["u0"], self.study.time.end, arrays["faults"], arrays.get("passed0")
        )
        sizes = observer.natural_sizes(arrays["u0"], self.study.time.end, known)
        return {f"{name} size": size[: len(batch.paths)] for name, size in sizes.items()}

    def passed(self, batch: Batch) -> Table:
        """Whether each first passage of the first solution has happened."""
        times = batch.arrays.get("passed0", ())
        return {
            f"{name}_passed": 1.0 * np.isfinite(row[: len(batch.paths)])
            for name, row in zip(self._passages, times, strict=True)
        }

    def watched(self, batch: Batch) -> Table:
        """What depends on a first passage, as (path, watcher)."""
        if not self._passages:
            return {}
        return watching.watched(self.study, batch, self.factory.observer(self._levels_of(int(batch.paths[0]))[0]))

    # What the sampler calls.

    def batch_size(self, path: int) -> int:
        size = self.factory.engine.batch_size(self.levels(path)[0].space.size)
        return min(size, max(1, _BATCH_BYTES // (self.bytes_per_path * self.granule)) * self.granule)

    def cost(self, path: int) -> float:
        return 1.0

    def start(self, paths: np.ndarray) -> Batch:
        levels, packs = self.levels(int(paths[0])), pack_count(len(paths))
        batch = Batch(paths, levels[0].steps)
        for index, state in enumerate(self.initial_states(paths)):
            batch.arrays[f"u{index}"] = to_lanes(np.broadcast_to(state, (len(paths), *state.shape[-2:])))
        batch.arrays["faults"] = zeros(packs)
        batch.arrays["faults"].reshape(-1)[len(paths) :] = Fault.SPARE_LANE
        batch.arrays["failed_at"] = np.zeros((len(paths), 2), dtype=np.int64)  # step, solution
        if self._passages:
            watching.begin(batch, len(self._passages))
        for index in range(len(levels) if self._passages else 0):
            batch.arrays[f"passed{index}"] = np.full((len(self._passages), batch.arrays["faults"].size), np.inf)
            self.observed(batch, self._passages, index)
        self._increments.begin(batch, levels)
        self.begin(batch)
        self.record(batch)
        self._note_failures(batch, 1, 0)
        return batch

    def _note_failures(self, batch: Batch, step: int, solution: int) -> None:
        failed_at = batch.arrays["failed_at"]
        failed_at[(batch.arrays["faults"].reshape(-1)[: len(batch.paths)] > 0) & (failed_at[:, 0] == 0)] = (
            step,
            solution,
        )

    def _steps_at_once(self, batch: Batch, level: Level) -> int:
        if self._passages or not self.recorded_steps:
            return 1
        following = self.recorded_steps[bisect.bisect_right(self.recorded_steps, batch.step)]
        return min(following - batch.step, level.scheme.most_steps(len(batch.paths)))

    def advance(self, batch: Batch) -> None:
        arrays, levels = batch.arrays, self._levels_of(int(batch.paths[0]))
        faults, parts = arrays["faults"], self._increments.of_step(batch, levels)
        known = np.count_nonzero(faults)
        count = self._steps_at_once(batch, levels[0])
        batch.step += count
        for index, level in enumerate(levels):
            if (increments := self._increments.of_solution(batch, index, level, parts)) is None:
                continue
            number = batch.step * level.steps // batch.steps - count
            at = Step(self.study.time.end * number / level.steps, number, batch.paths, count)
            level.scheme.step(arrays[f"u{index}"], increments, faults, at)
            if self._passages:
                self.observed(batch, self._passages, index)
            if np.count_nonzero(faults) > known:
                known = np.count_nonzero(faults)
                self._note_failures(batch, number + count, index)
        if known == faults.size:  # no path is left
            batch.step = batch.steps
            return
        self.record(batch)
        if np.count_nonzero(faults) > known:
            self._note_failures(batch, batch.step, 0)

    def _reason(self, fault: int, level: Level) -> str:
        if fault < Fault.FIRST_KEY:
            return f"{FAULT_REASONS[Fault(fault)]} ({level.label})"
        return f"{self.factory.observer(level).keys[fault - Fault.FIRST_KEY]} is not finite ({level.label})"

    def finish(self, batch: Batch) -> Samples:
        scalars, failed_at = self.scalars(batch), batch.arrays["failed_at"]
        faults = batch.arrays["faults"].reshape(-1)[: len(batch.paths)]
        faults[(faults == Fault.NONE) & ~np.isfinite(list(scalars.values())).all(axis=0)] = Fault.NOT_FINITE
        self._note_failures(batch, batch.steps, 0)
        completed, levels = faults == Fault.NONE, self.levels(int(batch.paths[0]))
        reasons = [
            self._reason(int(fault), levels[solution])
            for fault, solution in zip(faults[~completed], failed_at[~completed, 1], strict=True)
        ]
        failures = {
            "path": batch.paths[~completed],
            "step": failed_at[~completed, 0],
            "reason": np.array(reasons, "S160"),
        }
        scalars = {name: column[completed] for name, column in scalars.items()}
        tally = self.statistics(batch, scalars, completed) if completed.any() else {}
        return Samples({"path": batch.paths[completed], **scalars}, failures, tally)
