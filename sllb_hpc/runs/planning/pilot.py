"""This estimates what a study will cost, from a short pilot on one rank."""

import pickle
import resource
import time
from collections import Counter
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from sllb_hpc.cautions.record import Caution
from sllb_hpc.cautions.words import all_worded
from sllb_hpc.levels.survey import widest
from sllb_hpc.levels.system import System
from sllb_hpc.loading.load import Loaded
from sllb_hpc.machine import rank_memory
from sllb_hpc.results.facts import Ranges
from sllb_hpc.results.merged_warnings import merged_warnings
from sllb_hpc.results.samples import Samples
from sllb_hpc.runs.planning.engine_choice import start_solvers
from sllb_hpc.runs.planning.points import Points, engines_of, first_why_slower
from sllb_hpc.runs.planning.preparation import prepared
from sllb_hpc.runs.settings import Settings
from sllb_hpc.sampling.groups import split
from sllb_hpc.sampling.stopping import Stop
from sllb_hpc.sampling.work import Batch, Work
from sllb_hpc.statistics.tally import Tally, merge_tallies
from sllb_hpc.studies.plan import Targets
from sllb_hpc.studies.registry import kind_of, plan_of

# What every run adds: Matplotlib in memory, and the report with its figures on disk.
_REPORT_MEMORY = 60e6
_REPORT_DISK = 0.5e6
_PILOT_POINTS = 7


class _Cost(NamedTuple):
    """This is what the pilot of one point found."""

    paths: int
    setup_seconds: float
    sampling_seconds: float
    memory_bytes: float
    disk_bytes: float  # without the report
    warnings: list[Caution]
    ranges: Ranges


class Forecast(NamedTuple):
    """A forecast is the time, memory and disk space that a study is expected to take."""

    engine: str
    why_slower: str
    paths: int
    setup_seconds: float
    sampling_seconds: float
    memory_bytes: float
    disk_bytes: float
    warnings: list[str]
    ranges: Ranges


class _Pilot:
    """A pilot runs the study's first paths, and times each range of path numbers on its own."""

    def __init__(self, work: Work) -> None:
        self._work = work
        self.tally: Tally = {}
        self.sample: Samples | None = None  # of one batch, for its size
        self._paths = Counter[int]()
        self._spent: dict[int, float] = {}
        self._rates: dict[int, float] = {}

    def _run_batch(self, paths: np.ndarray, deadline: float) -> Batch:
        batch = self._work.start(paths)
        while batch.step < batch.steps and (not batch.step or time.perf_counter() < deadline):
            self._work.advance(batch)
        return batch

    def work(self, first: int, stop: int, seconds: float) -> bool:
        """Run the paths from `first` to `stop` for at most so long, and say whether all got done."""
        if first not in self._rates:  # the first step loads compiled code
            self._work.finish(self._run_batch(np.array([first]), 0))
        deadline = time.perf_counter() + seconds
        while (next_path := first + self._paths[first]) < stop:
            start = time.perf_counter()
            batch = self._run_batch(np.arange(next_path, min(stop, next_path + self._work.batch_size(first))), deadline)
            if batch.step < batch.steps:
                self._rates.setdefault(
                    first, (time.perf_counter() - start) * batch.steps / batch.step / len(batch.paths)
                )
                self.sample = self.sample or self._work.finish(batch)
                return False
            self.sample = self._work.finish(batch)
            self.tally = merge_tallies(self.tally, self.sample.tally)
            self._paths[first] += len(batch.paths)
            self._spent[first] = self._spent.get(first, 0) + time.perf_counter() - start
            self._rates[first] = self._spent[first] / self._paths[first]
        return True

    def seconds_per_path(self, first: int) -> float:
        """Return a level's time for one path. One that the pilot did not reach is scaled from the last that it did."""
        timed = first if first in self._rates else max(self._rates)
        return self._rates[timed] * self._work.cost(first) / self._work.cost(timed)


def _piloted(system: System, engine: str, seconds: float) -> _Cost:
    start = time.perf_counter()
    study = system.study
    start_solvers(MPI.COMM_SELF, [(study, engine)])
    with (
        split(MPI.COMM_SELF, 1) as groups,
        prepared(system, engine, groups, Stop()) as ready,
        np.errstate(all="ignore"),
    ):
        setup = time.perf_counter() - start
        plan = plan_of(study)
        pilot = _Pilot(kind_of(study).work(ready.measurement))
        targets: Targets = []
        deadline = time.perf_counter() + seconds
        while (stage := plan.next_targets(ready.facts, pilot.tally, targets)) != targets:
            targets = stage
            left = max(deadline - time.perf_counter(), 0)
            finished = [pilot.work(first, stop, left / len(targets)) for first, stop in targets]
            if not all(finished):
                targets = plan.expected_targets(ready.facts, pilot.tally, targets)
                break
        sampling = sum(pilot.seconds_per_path(first) * (stop - first) for first, stop in targets)
    paths = sum(stop - first for first, stop in targets)
    sample = pilot.sample or Samples()
    # Statistics are stored twice, as they merge and as arrays; fields once more, for ParaView.
    disk = 8 * len(sample.rows) * paths + 2.5 * len(pickle.dumps(pilot.tally or sample.tally))
    memory = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss + _REPORT_MEMORY
    return _Cost(paths * plan.paths_in_unit, setup, sampling, memory, disk, ready.warnings, ready.facts.ranges)


def forecast(loaded: Loaded, engine: str, seconds: float) -> Forecast:
    """Estimate the cost of a job from a few of its points, evenly spread. The inputs of all are looked at."""
    start = time.perf_counter()
    points = Points(loaded, None)
    count = len(points)
    memory = rank_memory()
    examined = [points.examine(number, Settings(engine), memory, Stop()) for number in range(count)]
    reading = (time.perf_counter() - start) / count
    numbers = np.unique(np.linspace(0, count - 1, _PILOT_POINTS).round().astype(int)).tolist()
    tried = {n: _piloted(points.system(n, memory), examined[n].engine, seconds / len(numbers)) for n in numbers}
    costs = tried.values()
    scale = count / len(tried)
    setups = [reading + cost.setup_seconds for cost in costs]
    known = [tried.get(point.number, point) for point in examined]
    by_point = [(point.values, known[point.number].warnings) for point in examined]
    return Forecast(
        engine=engines_of(examined),
        why_slower=first_why_slower(examined),
        paths=round(scale * sum(cost.paths for cost in costs)),
        setup_seconds=max(setups),
        sampling_seconds=scale * sum(cost.sampling_seconds for cost in costs) + (count - 1) * min(setups),
        memory_bytes=max(cost.memory_bytes for cost in costs),
        disk_bytes=scale * sum(cost.disk_bytes for cost in costs) + _REPORT_DISK,
        warnings=list(merged_warnings(by_point)) if loaded.study.scan else all_worded(known[0].warnings),
        ranges=widest(point.ranges for point in known),
    )
