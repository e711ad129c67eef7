"""What Sobol points and the strang scheme gain: the time for a mean to a given total error."""

import numpy as np
from measuring import run, seconds_per_path

import sllb_hpc

TOLERANCE = 5e-5
SOBOL = {"sampling.method": "sobol"}
CASES = {
    # The study, its quantity, the step counts of the sweep, and the paths that measure its weak errors.
    "12 cells": (("splitting", {"mesh.cells": 12}), "l2_squared", [8, 16, 32, 64], 2**17),
    "Simulation 2, 8 x 8": (("simulation-2", {"mesh.cells": 8}), "energy", [5, 10, 20, 40], 2**13),
}


def loaded(source, *overrides):
    name, keys = source
    return sllb_hpc.load_study(
        name, keys | {"study": {"records": 1}} | {k: v for each in overrides for k, v in each.items()}
    )


def weak_errors(source, quantity, steps, paths, scheme):
    sweep = {"kind": "convergence", "steps": steps, "reference_scheme": "strang"}
    study = loaded(source, SOBOL, {"time.scheme": scheme, "time.steps": 4 * steps[-1], "study": sweep})
    weak = run(study, paths=paths)[0]["time"]["weak"][quantity]
    errors = ", ".join(f"{e:.2e} ± {s:.0e}" for e, s in zip(weak["error"], weak["error_stderr"], strict=True))
    print(f"  {scheme}: weak errors {errors}; order {weak['order']:.2f}")
    return np.abs(weak["error"]) + weak["error_stderr"]


def plain_seconds(source, quantity, steps, errors):
    """The best split of the squared error is a third for the bias. So many paths are timed, and not run."""
    best = int(np.ceil(steps[-1] * errors[-1] / (TOLERANCE / np.sqrt(3))))
    study = loaded(source, {"time.scheme": "splitting", "time.steps": best})
    paths = run(study, paths=512)[0]["final"][quantity]["stderr"] ** 2 * 512 / (2 / 3 * TOLERANCE**2)
    seconds = paths * seconds_per_path(study, 2)
    print(f"  splitting, plain: {best} steps, {paths:.2g} paths, {seconds:.0f} s")
    return seconds


def sobol_seconds(source, quantity, steps, errors):
    ladder = [*zip(steps, errors, strict=True), *((steps[-1] * 2**n, errors[-1] / 3**n) for n in (1, 2, 3))]
    count, bias = next((count, error) for count, error in ladder if error < 0.8 * TOLERANCE)
    study, paths = loaded(source, SOBOL, {"time.scheme": "strang", "time.steps": count}), 256
    # Over several seeds, since the error bar of 16 scramblings is itself uncertain.
    while (
        stderr := np.sqrt(
            np.mean([run(study, paths=paths, seed=seed)[0]["final"][quantity]["stderr"] ** 2 for seed in range(3)])
        )
    ) > np.sqrt(TOLERANCE**2 - bias**2):
        paths *= 2
    seconds = run(study, paths=paths)[1] - run(study, paths=16)[1]
    print(
        f"  strang, Sobol: {count} steps, {paths} paths, bias {bias:.1e}, standard error {stderr:.1e}, {seconds:.2f} s"
    )
    return seconds


def main():
    for name, (source, quantity, steps, paths) in CASES.items():
        print(name)
        splitting, strang = (weak_errors(source, quantity, steps, paths, scheme) for scheme in ("splitting", "strang"))
        ratio = plain_seconds(source, quantity, steps, splitting) / sobol_seconds(source, quantity, steps, strang)
        print(f"  ratio: {ratio:.0f}", flush=True)
    for scheme in ("semi-implicit", "implicit"):
        studies = [
            sllb_hpc.load_study("simulation-1", {"study": {}, "time.scheme": scheme} | keys) for keys in ({}, SOBOL)
        ]
        plain, sobol = np.min([[seconds_per_path(study, 1.5) for study in studies] for _ in range(3)], axis=0)
        print(f"A Sobol path of Simulation 1, {scheme}, takes {sobol / plain:.2f} times as long")


if __name__ == "__main__":
    main()
