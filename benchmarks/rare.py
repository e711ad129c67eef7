"""Events: what resampling and watching add to the steps, and a rare event's time to a standard error of 10%."""

import json
import subprocess
import tempfile
import time
from pathlib import Path

from measuring import command

# isort: split
import numpy as np

import sllb_hpc
from sllb_hpc.engines.batched.engine import BatchedEngine
from sllb_hpc.levels.factory import LevelFactory
from sllb_hpc.machine import rank_memory
from sllb_hpc.runs.systems import read_system
from sllb_hpc.studies.rare.walkers import Walkers
from sllb_hpc.studies.rare.work import Populations
from sllb_hpc.studies.registry import kind_of
from sllb_hpc.studies.stepping import Stepper

ROUNDS = 7
ALONE = {"scan": {}}
FILM = {"mesh": {"shape": "rectangle", "size": ["12 nm", "12 nm"], "cells": 4, "thickness": "1 nm"}}
WELL = {"scan": {}, "observables": {}, "parameters.sigma": 0.1, "mesh.cells": 16, "time.steps": 1000}
CASES = {
    "a write error": ("write-error-rate", ALONE),
    "a grain's lifetime, 5 fs": ("retention", ALONE),
    "a grain's lifetime, 1 fs": ("retention", ALONE | {"time.dt": "1 fs"}),
    "a 4 x 4 film's lifetime": ("retention", ALONE | FILM | {"material.anisotropy": 2e6, "time.end": "50 ps"}),
    "the paper's equation, 16 cells": (
        "switching",
        WELL | {"study": {"kind": "rare", "event": "mean_z < 0", "measure": "ever"}},
    ),
}


RAMP = {
    "material": {"name": "Co", "temperature": 300, "field": [0, 0, "-2 T*t/0.2 ns"], "initial": [0, 0, 1]},
    "mesh": {"shape": "grain", "volume": "1000 nm^3"},
    "time": {"end": "0.2 ns", "dt": "2 fs"},
}
PASSAGES = {
    "no passage": {},
    "mz < 0": {"hit": {"first_time": "mz < 0"}},
    "two, on |m| and the time": {
        "length": {"mean": "ux**2 + uy**2 + uz**2"},
        "hit": {"first_time": "mz < 0 and t > 10 ps"},
        "short": {"first_time": "length < 0.9"},
    },
}


def seconds_of_batch(observables, paths):
    """Of a grain's batch with these observables, at its best of the rounds."""
    study = sllb_hpc.load_study(RAMP, {"observables": {"mz": {"mean": "uz"}} | observables})
    system = read_system(study, rank_memory())
    stepper = Stepper(kind_of(study).measure(LevelFactory(system.study, BatchedEngine(1e-11), system)))
    times = []
    for _ in range(ROUNDS):
        start, batch = time.perf_counter(), stepper.start(np.arange(paths))
        while batch.step < batch.steps:
            stepper.advance(batch)
        times.append(time.perf_counter() - start)
    return min(times)


def added_share(study):
    """Of a whole population, beside the bare steps of as many paths. Each has its best of the rounds."""
    system = read_system(study, rank_memory())
    system.set_up_alone()
    system.set_up(lambda task: task())
    factory = LevelFactory(system.study, BatchedEngine(study.solver.tolerance), system)
    work, walkers, times = Populations(factory), Walkers(factory), []
    for number in range(100, 100 + ROUNDS):
        start = time.perf_counter()
        walkers.take_up(number, 0, walkers.start(number))
        walkers.advance(study.time.steps)
        middle, batch = time.perf_counter(), work.start(np.array([number]))
        while batch.step < batch.steps:
            work.advance(batch)
        work.finish(batch)
        times.append((middle - start, time.perf_counter() - middle))
    bare, whole = np.min(times, axis=0)
    return whole / bare - 1


def to_a_tenth(name):
    """The whole command, with its check and its report."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        keys = {"scan": "{}", "sampling.relative_stderr": 0.1}
        words = [word for word in command(name, folder, keys, ranks=2) if not word.startswith("--no-")]
        subprocess.run(words, check=True, capture_output=True)
        return time.perf_counter() - start, json.loads((Path(folder) / "summary.json").read_text())


def main():
    for title, (name, keys) in CASES.items():
        with np.errstate(all="ignore"):
            print(f"{title:32}{added_share(sllb_hpc.load_study(name, keys)):+6.0%}")
    for name, key in (("write-error-rate", "probability"), ("retention", "lifetime")):
        seconds, summary = to_a_tenth(name)
        found, gain = summary[key], summary["rare"].get("gain")
        line = f"{name}: {found['mean']:.3g} ± {found['stderr']:.2g} from {summary['paths']['completed']:,} paths"
        print(f"{line} in {seconds:.0f} s" + (f", a gain of {gain:,.0f}" if gain else ""))
    for paths in (8, 64, 1024):
        plain, *watched = (seconds_of_batch(observables, paths) for observables in PASSAGES.values())
        ratios = ", ".join(
            f"{time / plain:.2f} for {name}" for name, time in zip([*PASSAGES][1:], watched, strict=True)
        )
        print(f"{paths} paths of a grain take so many times as long with a first_time: {ratios}")


if __name__ == "__main__":
    main()
