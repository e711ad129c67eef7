"""Driving the local Slurm."""

import re

from support import sllb, wait_for, write_study

AWKWARD = "a b'$(touch pwned)%j"


def submit(tmp_path, loaded, *options):
    file = write_study(tmp_path / f"{AWKWARD}.toml", loaded)
    done = sllb("submit", file, "-o", tmp_path / AWKWARD, *options, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    return tmp_path / AWKWARD, re.findall(r"Submitted job (\d+)", done.stdout)


def drain(slurm):
    wait_for(lambda: not slurm("squeue", "--noheader").stdout)


def release(slurm, job):
    wait_for(lambda: "BeginTime" in slurm("squeue", "--noheader", "--format=%r").stdout)
    # Skips most of the two minutes after a requeue. A restart in the same second would find its credential revoked.
    slurm("scontrol", "update", f"jobid={job}", "StartTime=now+3")
    wait_for(lambda: "BeginTime" not in slurm("squeue", "--noheader", "--format=%r").stdout)


def restart(slurm, job):
    release(slurm, job)
    drain(slurm)
