"""Standard problem 4 beside NeuralMag, on one core. Give the Python of an environment that has `neuralmag[jax]`."""

import os
import subprocess
import sys

from measuring import sampled

# isort: split
import sllb_hpc

_PEER = """
import sys, time
import neuralmag as nm
nm.config.dtype = "float32"
state = nm.State(nm.Mesh((100, 25, 1), (5e-9, 5e-9, 3e-9)))
state.material.Ms, state.material.A, state.material.alpha = 8e5, 1.3e-11, 1.0
state.m = nm.VectorCellFunction(state).fill((0.9656091, 0.2414023, 0.0965609))
applied = nm.VectorCellFunction(state).fill((0, 0, 0), expand=True)
nm.ExchangeField().register(state, "exchange")
nm.DemagField().register(state, "demag")
nm.ExternalField(applied).register(state, "external")
nm.TotalField("exchange", "demag", "external").register(state)
nm.LLGSolver(state).step(2e-9)
relaxed, state.material.alpha = state.m.tensor, 0.02
state.h_external = nm.VectorCellFunction(state).fill((-19576.1, 3421.83, 0), expand=True)
solver, times = nm.LLGSolver(state), []
for _ in range(1 + int(sys.argv[1])):  # the first compiles
    state.m.tensor, state.t, start = relaxed, 0.0, time.perf_counter()
    solver.step(1e-9)
    means = state.m.avg().tolist()
    times.append(time.perf_counter() - start)
print(sum(times[1:]), *means)
"""


def main(python):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    free_length = {"material.fixed_length": False, "material.moment": 5, "time.dt": "50 fs"}
    study = sllb_hpc.load_study("standard-problem-4", free_length | {"observables": {}, "study": {"records": 1}})
    sampled(study, "auto", 1)
    for paths in (1, 64):
        results = sampled(study, "auto", paths)
        output = subprocess.check_output([python, "-c", _PEER, str(paths)], text=True, env={"NM_BACKEND": "jax"})
        seconds, *means = map(float, output.splitlines()[-1].split())
        own = results.provenance["core_seconds"]
        print(f"{paths} path(s) of 1 ns: {own:.1f} s, and NeuralMag {seconds:.1f} s ({seconds / own:.2f}x)")
        print("  mean m:", [round(results.summary["final"][f"mean_{axis}"]["mean"], 5) for axis in "xyz"], means)


if __name__ == "__main__":
    main(sys.argv[1])
