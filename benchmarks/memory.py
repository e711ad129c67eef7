"""Memory, set-up and the time of a step on large meshes, alone and in groups. Arguments choose the group sizes."""

import json
import subprocess
import sys

from measuring import BIN

# Each is run in a process of its own, and prints seconds of set-up, seconds for a step, and peak gigabytes.
_END = """
kibibytes = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
peak = MPI.COMM_WORLD.allreduce(kibibytes * 1024 / 1e9, op=max)
if MPI.COMM_WORLD.rank == 0:
    print([set_up, step, peak])
"""
_PLAIN = """
import sys, time
sys.path.insert(0, {folder!r})
from plain import MPI, PlainScript
PlainScript(2, 4, "semi-implicit", "ilu")
start = time.perf_counter()
script = PlainScript(2, 512, "semi-implicit", "ilu")
set_up, step = time.perf_counter() - start, float(script.seconds_per_step(0.1))
"""
_PRODUCT = """
import sys, tempfile, time
sys.path.insert(0, {folder!r})
from measuring import ensemble, sllb_hpc
from mpi4py import MPI
for cells in (16, {cells}):
    study = ensemble({dimension}, cells, **{{"time.steps": {steps}, "time.end": {steps} / 400}})
    options = dict(paths={paths}, engine={engine!r}, group_size=MPI.COMM_WORLD.size, checkpoint_interval=1000)
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        results = sllb_hpc.run(study, folder, report=False, resolution_check=False, **options)
sampling = results.provenance["core_seconds"] / MPI.COMM_WORLD.size
set_up, step = time.perf_counter() - start - sampling, sampling / {steps} / {paths}
"""


def measure(name, script, ranks=1, **values):
    code = script.format(folder=sys.path[0], **values) + _END
    output = subprocess.check_output([BIN / "mpiexec", "-n", str(ranks), sys.executable, "-c", code])
    print("{:36} set-up {:5.1f} s, step {:6.2f} s, {:.2f} GB on a rank".format(name, *json.loads(output)), flush=True)


def main():
    sizes = [int(word) for word in sys.argv[1:]]
    if not sizes:
        measure("512 x 512, plain script", _PLAIN)
        for engine, paths in (("petsc", 1), ("batched", 8)):
            measure(f"64 x 64 x 64, {engine}", _PRODUCT, dimension=3, cells=64, steps=2, paths=paths, engine=engine)
    for ranks in sizes or (1, 2, 4, 8):
        steps = 8 if ranks <= 2 else 1
        measure(
            f"512 x 512, petsc, a group of {ranks}",
            _PRODUCT,
            ranks,
            dimension=2,
            cells=512,
            steps=steps,
            paths=1,
            engine="petsc",
        )


if __name__ == "__main__":
    main()
