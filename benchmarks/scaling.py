"""Ranks, mesh size, memory, start-up and checkpoints. Name some of them to run only those."""

import pickle
import re
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

from measuring import BIN, ensemble, process, run, seconds_per_path

# isort: split
import numba
import numpy as np

import sllb_hpc
from sllb_hpc.lanes.algebra import uniform
from sllb_hpc.lanes.layout import WIDTH, zeros
from sllb_hpc.lanes.memory import matrix, store
from sllb_hpc.results.path_set import PathSet, Shard
from sllb_hpc.results.samples import Samples
from sllb_hpc.results.store import Store
from sllb_hpc.runs.execution.coordinator import RunCoordinator
from sllb_hpc.sampling.scheduler import Scheduler
from sllb_hpc.sampling.worker import Report
from sllb_hpc.statistics.tally import merge_tallies

ENSEMBLE = {"study": "{}", "time.scheme": "semi-implicit"}


def ranks():
    for study, keys, paths in (("simulation-1", {}, 200_000), ("simulation-2", {"mesh.cells": 32}, 480)):

        def sampling_time(count, study=study, keys=keys, paths=paths):
            few, many = (
                process(study, ENSEMBLE, keys, "--paths", n, ranks=count)[0] for n in (8 * count, 8 * count + paths)
            )
            return many - few

        speed_up = statistics.median(sampling_time(1) / sampling_time(2) for _ in range(3))
        print(f"{study}: 2 ranks are {speed_up:.2f} times as fast as 1")


def balance():
    """A busy loop takes half of one rank's core, which leaves three quarters of the machine."""
    options, bound = (ENSEMBLE, "--paths", 500_000), {"HYDRA_BINDING": "core"}
    free = process("simulation-1", *options, ranks=2, env=bound)[0]
    loop = [sys.executable, "-c", "import os\nos.setsid(); os.sched_setaffinity(0, {1})\nwhile True: pass"]
    with subprocess.Popen(loop) as rival:
        try:
            shared = process("simulation-1", *options, ranks=2, env=bound)[0]
        finally:
            rival.kill()
    print(f"with one rank at half speed a run takes {shared / free:.2f} times as long (ideal 1.33, equal shares 2)")


def forecasts():
    for name, keys in (
        ("simulation-1", {"sampling.paths": 5000}),
        ("simulation-2", {}),
        ("target-stderr", {}),
        ("multilevel", {}),
    ):
        arguments = [BIN / "sllb", "check", name, *(f"--set={key}={value}" for key, value in keys.items())]
        printed = subprocess.run(arguments, capture_output=True, text=True, check=True).stdout
        seconds, peak = process(name, keys)
        print(
            f"{name}: really {seconds:.0f} s and {peak:.0f} MB; predicted", *re.findall(r"[\d,.]+ (?:s|MB) on", printed)
        )


def mesh():
    short = {"time.steps": 20, "time.end": 0.05}
    for engine in ("batched", "petsc"):
        small, large = (seconds_per_path(ensemble(2, cells, **short), 8, engine=engine) / 20 for cells in (64, 256))
        peak = process("simulation-2", ENSEMBLE, short, {"mesh.cells": 256}, "--paths", 2, "--engine", engine)[1]
        print(f"{engine}: a step takes {1e3 * small:.2f} ms at 64x64 and {1e3 * large:.1f} ms at 256x256", end="")
        print(f" ({large / small:.1f} times), in {peak:.0f} MB")


def memory():
    for name, key, values, options in (
        ("batched", "sampling.paths", (10_000, 1_000_000), []),
        ("batched", "time.steps", (1000, 1_000_000), ["--paths", 8]),
        ("petsc", "sampling.paths", (100, 2000), ["--engine", "petsc"]),
        (
            "petsc, implicit",
            "sampling.paths",
            (100, 2000),
            ["--engine", "petsc", {"time.scheme": "implicit", "mesh.cells": 16}],
        ),
    ):
        for value in values:
            seconds, peak = process("simulation-1", ENSEMBLE, *options, {key: value})
            print(f"{name}, {key} = {value}: {peak:.0f} MB, {seconds:.1f} s")


def start_up():
    for study, scheme in (("simulation-1", "implicit"), ("simulation-2", "semi-implicit")):
        for engine in ("batched", "petsc"):
            with tempfile.TemporaryDirectory() as cache:
                options = (
                    ENSEMBLE,
                    {"time.scheme": scheme, "time.steps": 1, "time.end": 0.0025},
                    "--paths",
                    1,
                    "--engine",
                    engine,
                )
                cold, *warm = (process(study, *options, env={"SLLB_CACHE_DIR": cache})[0] for _ in range(4))
            print(
                f"{study}, {engine}: a whole run of one step takes {cold:.1f} s cold and "
                f"{statistics.median(warm):.1f} s warm"
            )


def checkpoints():
    """Timed directly, because the difference of two runs would be lost in their noise."""
    spent, keep_records = [], RunCoordinator.keep_records

    def timed(*arguments):
        start = time.perf_counter()
        keep_records(*arguments)
        spent.append(time.perf_counter() - start)

    RunCoordinator.keep_records = timed
    for name, study, paths in (
        ("many short paths", ensemble(1, 64), 400_000),
        ("a few long ones", ensemble(2, 64, **{"time.steps": 2000}), 8),
    ):
        spent.clear()
        seconds = run(study, paths=paths)[1]
        print(f"{name}: checkpoints take {sum(spent) / seconds:.2%} of {seconds:.0f} s")
    RunCoordinator.keep_records = keep_records


class _EqualPaths:
    granule = WIDTH

    def batch_size(self, path):
        return 368

    def cost(self, path):
        return 1.0


def synchronisation():
    """Rank 0's work after a time slice, timed on one core with the data of many ranks."""

    def seconds(task):
        return min(timeit.repeat(task, number=1, repeat=3))

    with tempfile.TemporaryDirectory() as folder:
        sllb_hpc.run(ensemble(1, 64), folder, paths=100, report=False, resolution_check=False)
        store_ = Store(Path(folder))
        tally = {name: part for name, part in store_.segments[0].tally().items() if name != "sample_series"}
        hop = seconds(lambda: merge_tallies(tally, pickle.loads(pickle.dumps(tally))))
        print(f"one hop of the reduction: {len(pickle.dumps(tally))} bytes, {1e6 * hop:.0f} µs")
        for groups, paths in ((1000, 100), (10_000, 100), (1000, 1000)):
            rows = [
                {"path": g * paths + np.arange(paths)} | dict.fromkeys("abc", np.ones(paths)) for g in range(groups)
            ]
            sent, reports = [pickle.dumps(Samples(part)) for part in rows], [Report(paths, 3.0)] * groups
            joining = seconds(lambda sent=sent: Samples.joined([pickle.loads(part) for part in sent]))
            scheduler = Scheduler(_EqualPaths(), groups, Shard(), 3.0)
            assigning = seconds(
                lambda d=scheduler, r=reports: list(map(pickle.dumps, d.assign(PathSet.of([(0, 10**12)]), [], r)))
            )
            samples = Samples.joined([Samples(tally=tally), *map(Samples, rows)])
            writing = seconds(lambda samples=samples: store_.add(store_.header, samples))
            print(
                f"{groups} groups of {paths} paths: join {1e3 * joining:.0f} ms, deal {1e3 * assigning:.0f} ms, "
                f"write {1e3 * writing:.0f} ms"
            )


@numba.njit
def _multiply_add(values, repeats):
    a, b = matrix(values, 0), matrix(values, 1)
    for _ in range(repeats):
        a, b = a * uniform(0.5) + 0.25, b * uniform(0.5) + 0.25
    store(values, 0, a + b)


def peak():
    """The core's rate on 18 independent chains of vector multiply-adds."""
    values, repeats = zeros(2, 9), 10**7
    _multiply_add(values, 1)
    best = min(timeit.repeat(lambda: _multiply_add(values, repeats), number=1, repeat=5))
    print(f"peak: {2 * 18 * WIDTH * repeats / best / 1e9:.1f} Gflop/s")


if __name__ == "__main__":
    for benchmark in (ranks, balance, forecasts, mesh, memory, start_up, checkpoints, synchronisation, peak):
        if benchmark.__name__ in sys.argv or len(sys.argv) == 1:
            print(f"# {benchmark.__name__}", flush=True)
            benchmark()
