"""Schemes that the batched engine compiles from forms, against the petsc engine, on one core and in one run.

Arguments choose cases by their names. The shares are of the time of a step, without statistics and storage.
"""

import ctypes
import sys
import time
from collections import Counter

from measuring import ensemble
from speed import ROUNDS, SECONDS, fastest_script, step_timer

# isort: split
import numpy as np
from plain import STEPS

from sllb_hpc.engines.batched.engine import BatchedEngine
from sllb_hpc.engines.batched.forms.assembler import Inputs, assemble_matrix, assemble_side
from sllb_hpc.engines.step import Step
from sllb_hpc.lanes.compiler import kernel
from sllb_hpc.lanes.layout import to_lanes, zeros
from sllb_hpc.levels.factory import LevelFactory
from sllb_hpc.machine import rank_memory
from sllb_hpc.runs.systems import read_system

SMOOTH = {"model.epsilon": 0.01}
# The dimension, cells and scheme; further keys; the steps of a timed path; the script's solvers, if it has the scheme.
CASES = {
    "linear, 64 cells": ((1, 64, "example-semi-implicit"), {}, STEPS, ("petsc", "ilu")),
    "midpoint, 64 cells": ((1, 64, "example-midpoint"), {}, STEPS, ()),
    "mixed, 64 cells": ((1, 64, "example-implicit"), {}, STEPS, ("petsc",)),
    "linear, 16x16": ((2, 16, "example-semi-implicit"), {}, STEPS, ("petsc", "ilu")),
    "linear, 64x64": ((2, 64, "example-semi-implicit"), {}, STEPS, ("mumps", "ilu")),
    "linear, 16x16x16": ((3, 16, "example-semi-implicit"), {}, 20, ("ilu",)),
    "implicit, 16x16": ((2, 16, "implicit"), {}, 20, ("petsc", "mumps")),
    "implicit, 64x64": ((2, 64, "implicit"), {}, 8, ("mumps",)),
    "C1, 8x8": ((2, 8, "regularised"), SMOOTH, STEPS, ()),
    "C1, 32x32": ((2, 32, "regularised"), SMOOTH, 20, ()),
}


@kernel
def assemble_often(kernels, inputs, work, blocks, sides, matrices):
    for _ in range(sides):
        assemble_side(kernels, inputs, work.x, work.side)
    for _ in range(matrices):
        assemble_matrix(kernels, inputs, work.x, blocks)


def share_of_assembly(case, keys):
    """Times some steps, counts their assemblies in a second pass, and times as many alone."""
    study = ensemble(*case, **keys)
    engine = BatchedEngine(study.solver.tolerance)
    level = LevelFactory(study, engine, read_system(study, rank_memory())).level()
    solver = level.scheme._solver._solver
    paths = engine.batch_size(level.space.size)
    increments = to_lanes(np.random.default_rng(0).normal(0, study.time.step_size**0.5, (paths, 20, 1)))

    def seconds(function, *arguments):
        start = time.perf_counter()
        function(*arguments)
        return time.perf_counter() - start

    def take_steps():
        u = to_lanes(np.broadcast_to(level.initial, (paths, *level.initial.shape)))
        memory = zeros(level.scheme.memory, *u.shape[:-1])
        for number in range(increments.shape[1]):
            at = Step(0.0, number, np.arange(paths), 1, memory)
            level.scheme.step(u, increments[:, number].copy(), zeros(len(u)), at)

    whole = min(seconds(take_steps) for _ in range(3))
    kernels = solver._kernels
    counts = Counter()
    counters = {name: ctypes.CFUNCTYPE(None)(lambda name=name: counts.update([name])) for name in ("side", "matrix")}
    rows = {name: [ctypes.cast(counter, ctypes.c_void_p).value, 0, 0] for name, counter in counters.items()}
    solver._kernels = kernels._replace(**{name: np.vstack([getattr(kernels, name), row]) for name, row in rows.items()})
    take_steps()
    inputs = Inputs(solver._work.previous, increments[0, 0], np.ones(8), zeros(0, 3))
    arguments = kernels, inputs, solver._work, solver._chosen.method.system.blocks, counts["side"], counts["matrix"]
    return min(seconds(assemble_often, *arguments) for _ in range(3)) / whole


def main():
    print("Microseconds for a step of one path; each side's best of four rounds.")
    columns = ("batched", "petsc", "plain script", "by hand", "assembly", "solver")
    print(f"{'case':20}" + "".join(f"{name:>17}" for name in columns))
    for name in sys.argv[1:] or CASES:
        case, keys, steps, solvers = CASES[name]
        built_in = (*case[:2], case[2].removeprefix("example-"))
        timers = {engine: step_timer(case, steps, engine, keys) for engine in ("batched", "petsc")}
        if solvers:
            script, _ = fastest_script(built_in, solvers)
            timers["plain script"] = lambda script=script: script.seconds_per_step(SECONDS)
        if built_in != case and solvers:
            timers["by hand"] = step_timer(built_in, steps, "batched")
        rounds = [[timer() for timer in timers.values()] for _ in range(ROUNDS)]
        best = {side: 1e6 * min(times) for side, times in zip(timers, zip(*rounds, strict=True), strict=True)}
        shown = {side: f"{float(f'{time:.3g}'):g}" for side, time in best.items()}
        cells = [shown["batched"]]
        cells += [
            f"{shown[side]} ({best[side] / best['batched']:.3g}x)" if side in best else "" for side in columns[1:4]
        ]
        assembly = share_of_assembly(case, keys)
        cells += [f"{assembly:.0%}", f"{1 - assembly:.0%}"]
        print(f"{name:20}" + "".join(f"{cell:>17}" for cell in cells), flush=True)


if __name__ == "__main__":
    main()
