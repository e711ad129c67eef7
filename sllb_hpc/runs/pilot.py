"""What a study will cost, estimated from a short pilot on one rank."""

import pickle
import resource
import time
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from sllb_hpc.model.study import Study
from sllb_hpc.results.findings import Harvest
from sllb_hpc.runs.preparation import choose_engine, prepared
from sllb_hpc.sampling.groups import split
from sllb_hpc.studies.experiment import Experiment, Targets

# What every run adds: Matplotlib in memory, and the report with its figures on disk.
_REPORT_MEMORY, _REPORT_DISK = 60e6, 0.5e6


class Forecast(NamedTuple):
    engine: str
    paths: int
    is_lower_bound: bool  # the study chooses its own path count
    setup_seconds: float
    sampling_seconds: float
    memory_bytes: float
    disk_bytes: float
    warnings: list[str]


def _time_paths(experiment: Experiment, first: int, stop: int, seconds: float) -> tuple[float, Harvest]:
    """Seconds for each path, and what one batch yields."""
    paths = np.arange(first, min(stop, first + experiment.batch_size(first)))
    warm_up = experiment.start(paths)
    experiment.advance(warm_up)
    experiment.finish(warm_up)
    start, paths_done = time.perf_counter(), 0.0
    while True:
        batch = experiment.start(paths)
        while batch.step < batch.steps and (not batch.step or time.perf_counter() - start < seconds):
            experiment.advance(batch)
        paths_done += len(paths) * batch.step / batch.steps
        elapsed = time.perf_counter() - start
        harvest = experiment.finish(batch)
        if elapsed >= seconds or paths_done >= stop - first:
            return elapsed / paths_done, harvest


def forecast(study: Study, engine: str, seconds: float) -> Forecast:
    start, engine = time.perf_counter(), choose_engine(study, engine, group_size=1)
    sampling = disk = 0.0
    with split(MPI.COMM_SELF, 1) as groups, prepared(study, engine, groups) as ready, np.errstate(all="ignore"):
        setup, experiment = time.perf_counter() - start, ready.experiment
        targets: Targets = experiment.plan(study, ready.facts, {}, [])
        for first, stop in targets:
            each, harvest = _time_paths(experiment, first, stop, seconds / len(targets))
            sampling += each * (stop - first)
            # Statistics are stored twice, as they merge and as arrays; fields once more, for ParaView.
            disk += 8 * len(harvest.rows) * (stop - first) + 2.5 * len(pickle.dumps(harvest.tally))
    memory = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss + _REPORT_MEMORY
    paths = sum(stop - first for first, stop in targets)
    return Forecast(
        engine, paths, experiment.adapts(study), setup, sampling, memory, disk + _REPORT_DISK, ready.warnings
    )
