"""Against a real Slurm of two nodes on loopback."""

import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from cluster import AWKWARD, drain, release, restart, submit
from custom import analysts_schemes
from support import (
    BIN,
    ROOT,
    SQUARE,
    assert_close,
    assert_same_run,
    command,
    paths_done,
    sllb,
    study,
    wait_for,
    write_study,
)

from sllb_hpc import open_results

pytestmark = pytest.mark.launches


def test_one_world_under_srun(slurm, tmp_path, run):
    folder, (job,) = submit(tmp_path, study(), "--nodes=2", "--no-report", "--sbatch=--comment=a b")
    drain(slurm)
    assert "2 group(s) of 1 rank(s)" in (folder / f"slurm/mpi-{job}.log").read_text()
    assert re.search(r"(?s)JobState=COMPLETED.*NumNodes=2.*Comment=a b", slurm("scontrol", "show", "job", job).stdout)
    assert_same_run(open_results(folder), run(study()))
    assert not list(tmp_path.rglob("pwned"))


@pytest.mark.slow
def test_an_array_and_its_merge(slurm, tmp_path, run):
    folder, jobs = submit(tmp_path, study(), "--array=3")
    drain(slurm)
    assert len(jobs) == 2 and (folder / "report.html").exists()
    assert_same_run(open_results(folder), run(study()))


@pytest.mark.slow
@pytest.mark.parametrize("options", [["--nodes=2"], ["--array=1"]], ids=["world", "array"])
def test_a_signal_requeues_the_job_and_it_finishes(slurm, tmp_path, run, options):
    loaded = study({"sampling.paths": 60_000, "time.steps": 160})
    folder, (job, *_) = submit(tmp_path, loaded, *options, "--checkpoint-interval=0.1", "--no-report")
    wait_for(lambda: paths_done(folder) or paths_done(folder / "shard-0"))
    slurm("scancel", "--batch", "--signal=USR1", job)
    restart(slurm, job)
    logs = "".join(log.read_text() for log in folder.glob("slurm/*.log"))
    assert "stopped by the job's time limit" in logs and "resuming with" in logs
    assert_same_run(open_results(folder), run(loaded))


@pytest.mark.slow
def test_a_job_that_is_preempted_finishes(slurm, tmp_path, run):
    """The job comes back with its old number, on the same nodes."""
    loaded = study({"sampling.paths": 60_000, "time.steps": 160})
    folder, (job,) = submit(tmp_path, loaded, "--nodes=2", "--checkpoint-interval=0.1", "--no-report")
    wait_for(lambda: paths_done(folder))
    slurm("scontrol", "requeue", job)
    restart(slurm, job)
    assert_same_run(open_results(folder), run(loaded))


def test_silent_copies_are_refused(slurm, tmp_path):
    done = slurm("srun", "-K", "--mpi=none", "-n2", *command("run", "simulation-1", "-o", tmp_path / "out"))
    assert done.returncode != 0
    assert done.stderr.count("alone in its MPI world") == 1
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_script_runs_as_it_stands_in_the_checkout(slurm, tmp_path):
    options = ["--wait", f"--output={tmp_path}/log", f"--export=ALL,PATH={BIN}:{os.environ['PATH']}"]
    done = slurm("sbatch", *options, ROOT / "jobs/mpi.sbatch", "warnings", tmp_path / "out", "--no-report")
    assert done.returncode == 0
    assert paths_done(tmp_path / "out") == 4


def test_a_dry_run_writes_nothing_and_quotes_everything(tmp_path):
    options = ["--container", tmp_path / "my image.sif", "--set", f"title={AWKWARD}\n#SBATCH --x", "--nodes", 2]
    printed = sllb("submit", "simulation-1", "-o", tmp_path / AWKWARD, "--dry-run", *options).stdout
    assert "apptainer exec" in printed and "--nodes=2" in printed
    settings = printed.split("# --- settings ---")[1].split("# --- end")[0]
    echo = ["bash", "-c", settings + 'printf "%s|" "$image" "$output" "${options[0]}"']
    values = subprocess.run(echo, capture_output=True, text=True, cwd=tmp_path).stdout
    assert values == f"{tmp_path}/my image.sif|{tmp_path / AWKWARD}|--set=title={AWKWARD}\n#SBATCH --x|"
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "idle"),
    [(["--nodes", 2, "--ntasks-per-node", 16], 11), (["--array", 30], 9), (["--sbatch=-n21"], 0)],
)
def test_ranks_that_would_be_idle_are_counted(tmp_path, options, idle):
    done = sllb("submit", write_study(tmp_path / "s.toml", study()), "--dry-run", *options)
    assert f"at least {idle} of those will be idle" in done.stderr if idle else not done.stderr


@pytest.mark.slow
def test_a_queued_job_runs_the_scheme_as_it_was_submitted(slurm, tmp_path, run):
    shutil.copy(analysts_schemes.__file__, helper := tmp_path / "helper.py")
    (mine := tmp_path / f"{AWKWARD}.py").write_text("import helper")
    loaded = study({"time.scheme": "lumped"})
    folder, jobs = submit(tmp_path, loaded, "--schemes", mine, "--array=2", "--sbatch=--hold")
    helper.write_text(helper.read_text().replace("damping=1", "damping=2"))
    second = sllb("submit", tmp_path / f"{AWKWARD}.toml", "--schemes", mine, "-o", folder)
    assert second.returncode == 2 and "the form of the scheme 'lumped'" in second.stderr
    mine.unlink()
    slurm("scontrol", "release", ",".join(jobs))
    drain(slurm)
    assert_same_run(open_results(folder), run(loaded))


@pytest.mark.slow
def test_a_queued_job_runs_the_study_as_it_was_submitted(slurm, tmp_path, run):
    np.save(tmp_path / "dw.npy", np.full((2, 16, 1), 0.1))
    loaded = study({"sampling": {"increments": tmp_path / "dw.npy"}})
    expected = run(loaded)
    folder, (job,) = submit(tmp_path, loaded, "--no-report", "--sbatch=--hold")
    np.save(tmp_path / "dw.npy", np.full((2, 16, 1), 0.3))
    edited = write_study(tmp_path / f"{AWKWARD}.toml", study({"model.mu": 9}, base=loaded))
    second = sllb("submit", edited, "-o", folder)
    assert second.returncode == 2 and "different study" in second.stderr and "model.mu" in second.stderr
    slurm("scontrol", "release", job)
    drain(slurm)
    assert_same_run(open_results(folder), expected)


@pytest.mark.slow
def test_a_job_that_cannot_end_in_time_is_requeued_anyway(slurm, tmp_path):
    """Here a stand-in for sllb that ignores the request to stop, as a long report does."""
    (tmp_path / "sllb").write_text('#!/bin/sh\n[ -e "$0.ran" ] && exit\ntouch "$0.ran"\nexec sleep 100\n')
    (tmp_path / "sllb").chmod(0o755)
    options = [
        "--parsable",
        f"--output={tmp_path}/log",
        f"--export=ALL,SLLB_STOP_SECONDS=1,PATH={tmp_path}:{os.environ['PATH']}",
    ]
    job = slurm("sbatch", *options, ROOT / "jobs/mpi.sbatch", "warnings", tmp_path / "out").stdout.strip()
    wait_for((tmp_path / "sllb.ran").exists)
    slurm("scancel", "--batch", "--signal=USR1", job)
    restart(slurm, job)
    assert re.search("(?s)JobState=COMPLETED.*Restarts=1", slurm("scontrol", "show", "job", job).stdout)


def spanning(tmp_path):
    """A study whose steps MUMPS solves on both ranks of a group, and its file."""
    loaded = study(SQUARE, {"time.scheme": "implicit", "mesh.cells": 4, "time.steps": 40, "sampling.paths": 2})
    return loaded, write_study(tmp_path / "s.toml", loaded)


def test_a_group_that_spans_two_nodes(slurm, tmp_path, run):
    loaded, file = spanning(tmp_path)
    alone = run(loaded)
    arguments = command("run", file, "-o", tmp_path / "out", "--group-size=2", "--no-report")
    done = slurm("srun", "-K", "--mpi=pmi2", "--nodes=2", *arguments)
    assert done.returncode == 0, done.stderr
    assert_same_run(open_results(tmp_path / "out"), alone, 1e-8)


@pytest.mark.slow
def test_thirty_runs_across_two_nodes_do_not_hang(slurm, tmp_path, run):
    """On UCX about one in ten does, whether or not they share a launch."""
    loaded, file = spanning(tmp_path)
    alone = run(loaded)
    script = f"""
import sllb_hpc
for number in range(30):
    sllb_hpc.run({str(file)!r}, str(number), group_size=2, report=False, resolution_check=False)
"""
    done = slurm("srun", "-K", "--mpi=pmi2", "--nodes=2", f"--chdir={tmp_path}", sys.executable, "-c", script)
    assert done.returncode == 0, done.stderr
    for number in range(30):
        assert_same_run(open_results(tmp_path / str(number)), alone, 1e-8)


@pytest.mark.slow
def test_a_scan_as_an_array(slurm, tmp_path, run):
    loaded = study({"scan": {"model.gamma": [1, 2]}})
    folder, _ = submit(tmp_path, loaded, "--array=2")
    drain(slurm)
    assert_close(open_results(folder).summary, run(loaded).summary, 1e-12)


@pytest.mark.slow
def test_a_job_that_never_saves_is_restarted_only_twice(slurm, tmp_path, monkeypatch):
    monkeypatch.setenv("SLLB_STOP_SECONDS", "1")
    loaded = study({"mesh": {"shape": "rectangle", "cells": 128}, "study": {"kind": "spectrum", "count": 100}})
    folder, (job,) = submit(tmp_path, loaded, "--no-report")
    for start in range(3):
        wait_for(lambda: re.search(rf"\b{job}\.\d", slurm("squeue", "--noheader", "--steps").stdout))
        slurm("scancel", "--batch", "--signal=USR1", job)
        if start < 2:
            release(slurm, job, start + 1)
    drain(slurm)
    assert re.search("(?s)JobState=FAILED.*Restarts=2", slurm("scontrol", "show", "job", job).stdout)
    assert "saved no new work before its time limit" in (folder / f"slurm/mpi-{job}.log").read_text()


@pytest.mark.slow
def test_a_job_that_saves_is_restarted_as_often_as_it_needs(slurm, tmp_path, run):
    run(study())  # compiles, which the time limit would cut short
    folder, (job,) = submit(tmp_path, study({"time.steps": 4, "sampling.paths": 1}), "--max-time=0.001", "--no-report")
    for restarts in (1, 2, 3):  # each start takes one step
        release(slurm, job, restarts)
    drain(slurm)
    assert re.search("(?s)JobState=COMPLETED.*Restarts=3", slurm("scontrol", "show", "job", job).stdout)
    assert paths_done(folder) == 1
