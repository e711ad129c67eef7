"""How long a granular medium takes to build, and how its memory grows with the sites."""

import subprocess
import sys

_SCRIPT = """
import sys, time
sys.path.insert(0, {folder!r})
from measuring import sampled, sllb_hpc
from sllb_hpc.spaces.medium import medium
side = 6e-9 * ({grains} * 3.14159265 / 4) ** 0.5
keys = {{"mesh.size": [side, side], "time": {{"end": 1e-12, "steps": 200}}}}
keys |= dict.fromkeys(["study", "regions", "observables"], {{}})
study, start = sllb_hpc.load_study("recorded-track", keys), time.perf_counter()
medium(study.mesh)
built = time.perf_counter() - start
sampled(study, "auto", 16)
peak = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
print(f"{{study.mesh.grains:7,}} grains: built in {{built:4.1f}} s; a run with a spread takes {{peak:.0f}} MB")
"""

if __name__ == "__main__":
    for grains in (2_500, 2_500, 10_000, 40_000):  # the first compiles
        subprocess.run([sys.executable, "-c", _SCRIPT.format(folder=sys.path[0], grains=grains)], check=True)
