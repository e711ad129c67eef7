"""The stray field on one core: its transforms beside SciPy's, its share of a step, and its growth with the grid."""

import subprocess
import sys
import time

from measuring import sampled

# isort: split
import numpy as np
import scipy.fft

import sllb_hpc
from sllb_hpc.lanes.layout import WIDTH, zeros
from sllb_hpc.spaces.mesh import lattice
from sllb_hpc.thermal.stray.convolution import Convolution, convolve

ROUNDS = 7
WARM = {"material.temperature": 300, "material.thermal_noise": True, "material.fixed_length": False, "observables": {}}
WARM |= {"time": {"end": "100 ps", "dt": "50 fs"}, "study": {"records": 20}, "material.initial.relax": False}
WARM |= {"material.initial.relax_field": None}
_LARGE = """
import sys
sys.path.insert(0, {folder!r})
from stray import WARM, sampled, sllb_hpc, time
keys = WARM | {{"mesh.cells": {cells}, "mesh.size": [5e-9 * each for each in {cells}]}}
keys |= {{"time": {{"end": 4e-13, "steps": 20}}}}
start, study = time.perf_counter(), sllb_hpc.load_study("standard-problem-4", keys | {{"study": {{"records": 1}}}})
stepping = sampled(study, "auto", 8).provenance["core_seconds"]
peak = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
print(f"set-up {{time.perf_counter() - start - stepping:5.1f}} s, {{peak:.2f}} GB")
"""


def own_convolution(counts):
    operator = Convolution.of(lattice(np.array(counts)), np.array([5.0, 5, 3]))
    values = zeros(np.prod(counts) + 1, 3, dtype=np.float32)
    start = np.random.default_rng(0).normal(size=values[:-1].shape).astype(np.float32)

    def timed():
        values[:-1], begun = start, time.perf_counter()
        convolve(operator, values)
        return time.perf_counter() - begun

    return timed


def scipy_convolution(counts):
    """In single precision, with a real tensor, and pruned: each axis is padded only when its turn comes."""
    counts = [count for count in counts[::-1] if count > 1]
    padded, generator = (
        [scipy.fft.next_fast_len(2 * count - 1, real=True) for count in counts],
        np.random.default_rng(0),
    )
    values = generator.normal(size=(WIDTH, 3, *counts)).astype(np.float32)
    tensor = generator.normal(size=(3, 3, *padded[:-1], padded[-1] // 2 + 1)).astype(np.float32)
    couples = [(a, b) for a in range(3) for b in range(3) if a != b and (len(counts) == 3 or 2 not in (a, b))]

    def of_one_path(m):
        m = scipy.fft.rfft(m, padded[-1])
        for axis in range(len(counts) - 1, 0, -1):
            m = scipy.fft.fft(m, padded[axis - 1], axis, overwrite_x=True)
        field = np.array([tensor[a, a] * m[a] for a in range(3)])
        for a, b in couples:
            field[a] += tensor[a, b] * m[b]
        for axis in range(1, len(counts)):
            field = scipy.fft.ifft(field, axis=axis, overwrite_x=True)[
                (slice(None),) * axis + (slice(counts[axis - 1]),)
            ]
        return scipy.fft.irfft(field, padded[-1])[..., : counts[-1]]

    def timed():
        begun = time.perf_counter()
        for m in values:  # one by one, which keeps them in the cache
            of_one_path(m)
        return time.perf_counter() - begun

    return timed


def best(*timers, rounds=ROUNDS):
    return np.min([[timer() for timer in timers] for _ in range(1 + rounds)][1:], axis=0)


def step_seconds(has_stray_field):
    study = sllb_hpc.load_study("standard-problem-4", WARM | {"material.stray_field": has_stray_field})
    return lambda: sampled(study, "auto", 16).provenance["core_seconds"] / (16 * 2500 * study.time.steps)


def main():
    print("Nanoseconds for one cell and path; the best of several interleaved rounds.")
    for counts in ((100, 25, 1), (32, 32, 32)):
        own, other = 1e9 * best(own_convolution(counts), scipy_convolution(counts), rounds=20) / WIDTH / np.prod(counts)
        print(f"an evaluation on {counts}: {own:.1f}, and by scipy.fft {other:.1f} ({other / own:.1f}x)")
    own, without = 1e9 * best(step_seconds(True), step_seconds(False))
    print(f"a step of problem 4 at 300 K: {own:.1f}, and without the stray field {without:.1f} ({own / without:.2f}x)")
    for counts in (
        (32, 32, 1),
        (100, 100, 1),
        (320, 320, 1),
        (1000, 1000, 1),
        (10,) * 3,
        (24,) * 3,
        (48,) * 3,
        (100,) * 3,
    ):
        (own,) = 1e9 * best(own_convolution(counts), rounds=3) / WIDTH / (cells := np.prod(counts))
        print(f"an evaluation on {counts}: {own:.1f}, or {own / np.log2(cells):.2f} log₂N", flush=True)
    for cells in ([1000, 1000, 1], [100, 100, 100]):
        print(f"a run on {cells}: ", end="", flush=True)
        subprocess.run([sys.executable, "-c", _LARGE.format(folder=sys.path[0], cells=cells)], check=True)


if __name__ == "__main__":
    main()
