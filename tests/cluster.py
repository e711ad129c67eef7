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


def release(slurm, job, restarts=1):
    wait_for(
        lambda: re.search(rf"(?s)Reason=BeginTime.*Restarts={restarts}\b", slurm("scontrol", "show", "job", job).stdout)
    )
    # Skips most of the two minutes after a requeue. A restart in the same second would find its credential revoked.
    slurm("scontrol", "update", f"jobid={job}", "StartTime=now+3")


def restart(slurm, job):
    release(slurm, job)
    drain(slurm)
