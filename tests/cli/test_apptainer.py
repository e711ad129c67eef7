"""The image under a real Slurm. `make apptainer-check` builds it and runs these."""

import os
import re

import pytest
from cluster import drain, submit
from support import ROOT, SQUARE, assert_same_run, paths_done, study, wait_for

from sllb_hpc import open_results

IMAGE = os.environ.get("SLLB_IMAGE")
pytestmark = [pytest.mark.launches, pytest.mark.skipif(not IMAGE, reason="`make apptainer-check` runs these")]


@pytest.fixture
def linked(tmp_path, monkeypatch):
    """A folder behind a link, on a host whose Python and compiler settings would break the image's."""
    (tmp_path / "real/numpy").mkdir(parents=True)
    (tmp_path / "real/numpy/__init__.py").write_text("raise SystemExit('the host leaked in')")
    (tmp_path / "link").symlink_to(tmp_path / "real")
    monkeypatch.setenv("SLLB_CACHE_DIR", str(tmp_path.parent / "cache"))
    monkeypatch.setenv("APPTAINER_NO_MOUNT", "tmp")
    monkeypatch.setenv("APPTAINER_WRITABLE_TMPFS", "1")
    return tmp_path / "link"


def host_settings(linked):
    return f"--export=ALL,CC=icc,PYTHONPATH={linked.resolve()}"


def test_the_doctor_on_two_ranks(slurm):
    done = slurm("srun", "-K", "--mpi=pmi2", "-n2", "apptainer", "exec", IMAGE, "sllb", "doctor")
    assert done.returncode == 0 and "ok    large message" in done.stdout, done.stdout + done.stderr


@pytest.mark.parametrize("size", [["--ntasks=2", "--nodes=1"], ["--nodes=2"], ["--array=2"]], ids=" ".join)
def test_a_submitted_study_with_large_messages(slurm, linked, run, size):
    loaded = study(SQUARE, {"mesh.cells": 32, "time.steps": 4, "study": {"frames": 4, "field_statistics": True}})
    folder, _ = submit(
        linked, loaded, "--container", IMAGE, "--engine=petsc", f"--sbatch={host_settings(linked)}", *size
    )
    drain(slurm)
    assert (folder / "report.html").exists(), [log.read_text() for log in folder.glob("slurm/*.log")]
    assert_same_run(open_results(folder), run(loaded), 1e-8)
    assert list((linked.parent.parent / "cache").glob("ffcx-*"))


def test_the_warning_before_the_time_limit_requeues_the_job(slurm, linked):
    options = [
        "--parsable",
        "--ntasks=2",
        "--time=2",
        f"--output={linked}/log",
        f"--chdir={linked}",
        host_settings(linked),
    ]
    study_options = ["simulation-1", linked / "out", "--paths=1e9", "--no-report"]
    job = slurm("sbatch", *options, ROOT / "jobs/apptainer.sbatch", IMAGE, *study_options).stdout.strip()
    wait_for(lambda: "BeginTime" in slurm("squeue", "--noheader", "--format=%r").stdout, seconds=200)
    assert re.search("(?s)stopped by the job's time limit.*requeueing", (linked / "log").read_text())
    before = paths_done(linked / "out")
    slurm("scontrol", "update", f"jobid={job}", "StartTime=now+3")
    wait_for(lambda: paths_done(linked / "out") > before > 0)
    slurm("scancel", job)
    drain(slurm)
