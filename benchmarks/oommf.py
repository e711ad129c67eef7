"""Standard problem 4 beside OOMMF, on one core. Give the `oommf` command, and how many warm paths it is to take.

Both codes start from the same relaxed state, and take Heun's steps of 100 fs at 300 K.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from string import Template

import numpy as np
from measuring import sampled
from scipy import stats

# isort: split
import sllb_hpc

_SAMPLE = Template("""# MIF 2.1
Specify Oxs_BoxAtlas:atlas {xrange {0 500e-9} yrange {0 125e-9} zrange {0 3e-9}}
Specify Oxs_RectangularMesh:mesh {cellsize {5e-9 5e-9 3e-9} atlas :atlas}
Specify Oxs_UniformExchange {A 13e-12}
Specify Oxs_Demag {}
$solver
Destination files mmArchive
Schedule DataTable files Stage 1
""")
_RELAX = """Specify Oxs_CGEvolve:evolver {}
Specify Oxs_MinDriver {evolver :evolver mesh :mesh Ms 8e5 m0 {1 0.25 0.1} stopping_mxHxm 1e-3}
Destination state mmArchive
Schedule Oxs_MinDriver::Magnetization state Stage 1"""
_SWITCH = Template("""Specify Oxs_FixedZeeman {field {-24.6 4.3 0} multiplier 795.7747}
Specify $evolver:evolver {alpha 0.02 gamma_G 2.211e5 $options}
Specify Oxs_TimeDriver {evolver :evolver mesh :mesh Ms 8e5 stopping_time $stage stage_count $stages
    m0 {Oxs_FileVectorField {atlas :atlas file $start}}}""")
WARM = {"material.temperature": 300, "material.thermal_noise": True, "time.dt": "100 fs"}
WATCHED = {"study": {"records": 1}, "observables": {"reversal": {"first_time": "mean_x < 0"}}}


class Oommf:
    def __init__(self, command, folder):
        self.command, self.folder = command, Path(folder)
        self._solve(_RELAX)
        (self.start,) = self.folder.glob("*.omf")

    def _solve(self, solver):
        (self.folder / "strip.odt").unlink(missing_ok=True)
        (self.folder / "strip.mif").write_text(_SAMPLE.substitute(solver=solver))
        start = time.perf_counter()
        words = [self.command, "boxsi", "+fg", "-threads", "1", "strip.mif"]
        subprocess.run(words, cwd=self.folder, check=True, capture_output=True)
        return time.perf_counter() - start

    def path(self, stage, stages, seed=None):
        """The seconds of a path, and its table. Without a seed it is at 0 K, with adaptive steps."""
        warm = f"temperature 300 min_timestep 1e-13 max_timestep 1e-13 uniform_seed {seed}"
        evolver, options = ("Xf_ThermHeunEvolve", warm) if seed else ("Oxs_RungeKuttaEvolve", "")
        seconds = self._solve(
            _SWITCH.substitute(evolver=evolver, options=options, stage=stage, stages=stages, start=self.start)
        )
        table = self.folder / "strip.odt"
        headings = re.findall(r"\{[^}]*\}|\S+", re.search(r"# Columns:(.*)", table.read_text())[1])
        return seconds, dict(zip((name.strip("{}") for name in headings), np.loadtxt(table, ndmin=2).T, strict=True))

    def seconds(self, seed=None):
        """Of a nanosecond, less those of a picosecond, which has the same start-up."""
        return self.path(1e-9, 1, seed)[0] - self.path(1e-12, 1, seed)[0]


def own_seconds(paths, keys):
    study = sllb_hpc.load_study("standard-problem-4", WATCHED | keys)
    sampled(sllb_hpc.load_study(study, {"time": {"end": "1 ps", "dt": study.time.step_size}}), "auto", 1)
    return sampled(study, "auto", paths).provenance["core_seconds"] / paths


def switching(table):
    times, m_x = table["Oxs_TimeDriver::Simulation time"], table["Oxs_TimeDriver::mx"]
    first = np.flatnonzero(m_x < 0)[0] + np.array([0, -1])
    return np.interp(0, m_x[first], times[first])


def describe(name, own, other):
    print(f"{name}, with Kolmogorov and Smirnov's p = {stats.ks_2samp(own, other).pvalue:.2f}")
    for code, values in (("sllb_hpc", own), ("OOMMF", other)):
        stderr = stats.sem(values)
        print(f"  {code}: {values.mean():.3f} ± {stderr:.3f}, spread {values.std():.3f} ± {stderr / 2**0.5:.3f}")


def main(command, paths=64):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as folder:
        oommf = Oommf(command, folder)
        llb = {"material.fixed_length": False, "material.moment": 5, "time.dt": "50 fs"}
        print(f"one path at 0 K: {own_seconds(1, {}):.2f} s; OOMMF {oommf.seconds():.2f} s")
        print(f"  with a free length: {own_seconds(1, llb):.2f} s")
        own, other = own_seconds(64, WARM), oommf.seconds(seed=1)
        print(f"each path at 300 K: {own:.3f} s; OOMMF {other:.1f} s ({other / own:.1f}x)")
        tables = [oommf.path(1e-12, 160, seed)[1] for seed in range(1, 1 + int(paths))]
        study = sllb_hpc.load_study("standard-problem-4", WATCHED | WARM | {"time": {"end": "160 ps", "dt": "100 fs"}})
        ours = sllb_hpc.run(study, Path(folder, "ours"), paths=512, report=False, resolution_check=False).per_path()
    half_step = 0.05  # by which a passage that is seen at the steps is late
    describe("switching time in ps", 1e12 * ours["reversal"] - half_step, 1e12 * np.array(list(map(switching, tables))))
    exchange = np.array([table["Oxs_UniformExchange::Energy"][-1] for table in tables])
    describe("exchange energy at 160 ps, in aJ", 1e18 * ours["energy_exchange"], 1e18 * exchange)


if __name__ == "__main__":
    main(*sys.argv[1:])
