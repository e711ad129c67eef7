"""Both engines beside the plain DOLFINx script, on one core and in one run."""

import statistics

from measuring import STEPS, ensemble, run, seconds_per_path

# isort: split
import numpy as np
from plain import PlainScript

import sllb_hpc
from sllb_hpc.model.brownian import BrownianPaths

ROUNDS, SECONDS = 3, 2.0
CASES = [(1, 64, "semi-implicit"), (1, 64, "implicit"), (2, 32, "semi-implicit"), (2, 64, "semi-implicit")]


def fastest_script(case):
    """With the faster direct solver, and checked against the product on one path."""
    scripts = {package: PlainScript(*case, package) for package in ("petsc", "mumps")}
    package = min(scripts, key=lambda name: scripts[name].seconds_per_step(0.3))
    energy = scripts[package].path(BrownianPaths(1, 1, 0.2).increments(np.arange(1), STEPS, 0, STEPS).ravel())
    if abs(energy / run(ensemble(*case), paths=1)[0]["final"]["energy"]["mean"] - 1) > 1e-7:
        raise RuntimeError(f"the plain script and the product disagree on {case}")
    return scripts[package], package


def main():
    print("Microseconds for a step of one path; the median of three rounds.")
    print(f"{'case':26}{'plain script':>20}{'batched':>20}{'petsc':>20}")
    for case in CASES:
        script, package = fastest_script(case)
        # Interleaved, so that a change in the machine's speed affects all three alike.
        rounds = [
            [script.seconds_per_step(SECONDS)]
            + [seconds_per_path(ensemble(*case), SECONDS, engine=engine) / STEPS for engine in ("batched", "petsc")]
            for _ in range(ROUNDS)
        ]
        plain, *engines = (1e6 * statistics.median(times) for times in zip(*rounds, strict=True))
        name = f"{case[1]} cells" if case[0] == 1 else f"{case[1]}x{case[1]}"
        cells = [f"{plain:.0f} ({package})", *(f"{time:.2f} ({plain / time:.1f}x)" for time in engines)]
        print(f"{name + ', ' + case[2]:26}" + "".join(f"{cell:>20}" for cell in cells), flush=True)
    regularised = sllb_hpc.load_study("regularised-space", {"study": {}})
    step = seconds_per_path(regularised, 3 * SECONDS, engine="petsc") / regularised.time.steps
    print(f"{'32x32, regularised':26}{'':40}{1e6 * step:>20.0f}")


if __name__ == "__main__":
    main()
