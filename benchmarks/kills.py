"""Kills every kind of study at random moments, on changing ranks, and compares with an undisturbed run."""

import os
import random
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from measuring import command

import sllb_hpc

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support import assert_same_run  # noqa: E402

STUDIES = [
    ("bounds", "--paths", 6000),
    ("simulation-1", "--paths", 9000),
    ("simulation-1", "--paths", 80, "--engine", "petsc"),
    ("simulation-3", "--paths", 30_000),
    ("invariant", "--paths", 5000),
    ("regularisation", "--paths", 20),
    ("multilevel", {"study.tolerance": 2e-4}),
    ("target-stderr", {"sampling.relative_stderr": 0.003}),
]
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def main():
    chance, total = random.Random(0), 0
    for study, *options in STUDIES:
        with tempfile.TemporaryDirectory() as whole, tempfile.TemporaryDirectory() as killed:
            subprocess.run(command(study, whole, *options, ranks=2), check=True, **QUIET)
            kills = 0
            while True:
                words = command(study, killed, *options, "--checkpoint-interval", 0.1, ranks=chance.choice([1, 2, 3]))
                with subprocess.Popen(words, start_new_session=True, **QUIET) as job:
                    try:
                        if job.wait(chance.uniform(1.5, 5.5)):
                            raise RuntimeError(f"{words} ended with status {job.returncode}")
                        break
                    except subprocess.TimeoutExpired:
                        os.killpg(job.pid, signal.SIGKILL)
                        kills += 1
            assert_same_run(sllb_hpc.open_results(killed), sllb_hpc.open_results(whole), 1e-12)
        total += kills
        print(f"{study} {options}: the same paths and summary after {kills} kills", flush=True)
    print(f"{total} kills in all")


if __name__ == "__main__":
    main()
