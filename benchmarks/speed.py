"""Both engines beside the plain DOLFINx script, on one core and in one run. Arguments choose cases by their names."""

import sys

from measuring import ensemble, sampled

# isort: split
import numpy as np
from plain import END, STEPS, PlainScript

from sllb_hpc.noise.brownian import BrownianPaths

ROUNDS, SECONDS = 4, 1.0
# The dimension, cells and scheme; the solvers worth trying for the script; the steps of a timed path.
CASES = {
    "64 cells, semi-implicit": ((1, 64, "semi-implicit"), ("petsc", "ilu"), STEPS),
    "64 cells, implicit": ((1, 64, "implicit"), ("petsc",), STEPS),
    "64x64": ((2, 64, "semi-implicit"), ("mumps", "ilu"), STEPS),
    "256x256": ((2, 256, "semi-implicit"), ("mumps", "ilu"), 10),
    "16x16x16": ((3, 16, "semi-implicit"), ("mumps", "ilu"), 20),
}
TERMS = {"model.field": [0, 0, "0.3*cos(2*pi*t)"], "model.potential": "-0.5*uz**2"}


def step_timer(case, steps, engine, keys=()):
    """Gives the time of the sampling loop, with its statistics and checkpoints, for one step of one path."""
    study, paths = (
        ensemble(*case, **{"time.steps": steps, "time.end": END * steps / STEPS} | dict(keys)),
        8 if engine == "batched" else 1,
    )
    sampled(ensemble(case[0], 16, case[2], **dict(keys)), engine, 1)  # loads the compiled code
    while (taken := sampled(study, engine, paths).provenance["core_seconds"]) < SECONDS / 2:
        paths *= min(50, max(2, round(SECONDS / taken)))
    return lambda: sampled(study, engine, paths).provenance["core_seconds"] / (paths * steps)


def fastest_script(case, solvers):
    """With its faster solver, and checked against the product on two steps."""
    scripts = {solver: PlainScript(*case, solver) for solver in solvers}
    trials = [(script.seconds_per_step(0.3), name) for _ in range(3) for name, script in scripts.items()]
    solver = min(trials)[1]
    energy = scripts[solver].path(BrownianPaths(1, 1, END / 40).increments(np.arange(1), 2, 0, 2).ravel())
    own = sampled(ensemble(*case, **{"time.steps": 2, "time.end": END / 40}), "petsc", 1).summary["final"]["energy"][
        "mean"
    ]
    if abs(energy / own - 1) > 1e-7:
        raise RuntimeError(f"the plain script and the product disagree on {case}: {energy} and {own}")
    return scripts[solver], solver


def main():
    print("Microseconds for a step of one path; each side's best of four rounds.")
    print(
        f"{'case':25}"
        + "".join(f"{name:>19}" for name in ("plain script", "batched", "petsc", "batched, 1e-7", "batched, terms"))
    )
    for name in sys.argv[1:] or CASES:
        case, solvers, steps = CASES[name]
        script, solver = fastest_script(case, solvers)
        timers = [lambda: script.seconds_per_step(SECONDS)]  # noqa: B023
        timers += [step_timer(case, steps, engine) for engine in ("batched", "petsc")]
        timers += [step_timer(case, steps, "batched", keys) for keys in ({"solver.tolerance": 1e-7}, TERMS)]
        # Interleaved, so that a change in the machine's speed affects all alike.
        rounds = [[timer() for timer in timers] for _ in range(ROUNDS)]
        plain, batched, petsc, loose, terms = (1e6 * min(times) for times in zip(*rounds, strict=True))
        cells = [
            f"{plain:.0f} ({solver})",
            *(f"{float(f'{time:.3g}'):g} ({plain / time:.1f}x)" for time in (batched, petsc)),
        ]
        cells += [f"{time / batched:.2f} of it" for time in (loose, terms)]
        print(f"{name:25}" + "".join(f"{cell:>19}" for cell in cells), flush=True)


if __name__ == "__main__":
    main()
