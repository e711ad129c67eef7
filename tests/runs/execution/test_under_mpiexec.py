import os
import random
import signal
import subprocess
import sys
import time

import pytest
from support import (
    BALL,
    C1,
    FILM,
    GRAIN,
    KINDS,
    ROUGH,
    SQUARE,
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

NOISE = {"model.correlated_noise": {"amplitude": 0.5, "correlation_length": 0.2, "modes": 2}}


def launched(tmp_path, loaded, *options, ranks, check=False):
    folder = tmp_path / f"ranks-{ranks}"
    done = sllb(
        "run", write_study(tmp_path / "s.toml", loaded), "-o", folder, "--no-report", *options, ranks=ranks, check=check
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("paths completed") == 1
    return open_results(folder)


@pytest.mark.parametrize(
    ("loaded", "engine"),
    [
        (study(KINDS["convergence"], {"time.scheme": "implicit", "sampling.paths": 1001}), "batched"),
        pytest.param(
            study(KINDS["convergence"], {"time.scheme": "implicit", "sampling.paths": 11}),
            "petsc",
            marks=pytest.mark.slow,
        ),
        pytest.param(
            study(SQUARE, NOISE, {"mesh.cells": 20, "time.steps": 4, "sampling.paths": 2}),
            "petsc",
            marks=pytest.mark.slow,
        ),
        pytest.param(study(KINDS["multilevel"], {"study.tolerance": 0.003}), "batched", marks=pytest.mark.slow),
        pytest.param(
            study({"sampling.relative_stderr": 0.02, "sampling.paths": 10**6}), "batched", marks=pytest.mark.slow
        ),
        pytest.param(
            study(FILM, {"material.temperature": "620 + x/1 nm + t/2 fs", "sampling.paths": 101}, base=GRAIN),
            "batched",
            marks=pytest.mark.slow,
        ),
    ],
    ids=["batched", "petsc", "fewer paths than groups", "multilevel", "target error", "a material"],
)
def test_the_same_summary_on_one_two_and_three_ranks(tmp_path, run, loaded, engine):
    check = engine == "batched"
    alone = run(loaded, engine=engine, check=check)
    for ranks in (2, 3):
        assert_same_run(launched(tmp_path, loaded, "--engine", engine, ranks=ranks, check=check), alone)


@pytest.mark.parametrize(
    "loaded",
    [
        pytest.param(
            study(SQUARE, {"study": {"kind": "convergence", "cells": [1, 2]}, "time.steps": 2, "sampling.paths": 3}),
            marks=pytest.mark.slow,
        ),
        study({"time.scheme": "implicit", "time.steps": 1, "time.end": 0.01, "sampling.paths": 2}),
        pytest.param(study({"time.steps": 2, "sampling.paths": 3}, base=C1), marks=pytest.mark.slow),
        pytest.param(study(BALL, {"mesh.cells": 2, "time.steps": 2, "sampling.paths": 3}), marks=pytest.mark.slow),
    ],
    ids=["a level of two cells", "implicit", "regularised", "a ball from Gmsh"],
)
def test_two_groups_of_two_ranks(tmp_path, run, loaded):
    assert_same_run(launched(tmp_path, loaded, "--group-size", 2, ranks=4), run(loaded), 1e-8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--set", "model.kapa1=1"], "did you mean 'kappa1'"),
        pytest.param(["--set", "model.mu=-1"], "negative", marks=pytest.mark.slow),
        pytest.param(["--set", 'model.initial=["foo", 0, 0]'], "'foo' is unknown", marks=pytest.mark.slow),
        (["--set", 'model.noise=["log(x)", 0, 0]', "--group-size", 3], "not finite at x = 0"),
        pytest.param(["--set", 'model.initial=["sqrt(0.5-x)", 0, 0]'], "not finite", marks=pytest.mark.slow),
        pytest.param(["--set", 'model.initial=["y", 0, 0]'], "uses y", marks=pytest.mark.slow),
        pytest.param(["--set", "study.cells=[3]"], "does not nest", marks=pytest.mark.slow),
        pytest.param(["--set", 'mesh={shape="file", path="/dev/null", cells=64}'], "is empty", marks=pytest.mark.slow),
        pytest.param(["--group-size", 2], "does not divide", marks=pytest.mark.slow),
        pytest.param(["--set", "solver.petsc_options=-pc_type nonsense"], "nonsense", marks=pytest.mark.slow),
        (["-o", "/proc/results"], "cannot write to the results folder"),
        (["--no-such-flag"], "unrecognized"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_one_message_on_three_ranks(tmp_path, options, message):
    done = sllb("run", "simulation-1", "-o", tmp_path / "out", *options, ranks=3)
    assert done.returncode == 2
    (line,) = (done.stdout + done.stderr).splitlines()
    assert message in line


def test_an_exception_on_one_rank_ends_the_job(tmp_path):
    script = f"""
from mpi4py import MPI
import sllb_hpc
from sllb_hpc.studies.convergence.kind import ConvergenceMeasurement
if MPI.COMM_WORLD.rank == 1:
    ConvergenceMeasurement.scalars = lambda *_: 1 / 0
sllb_hpc.run("simulation-1", {str(tmp_path)!r}, paths=10**9)
"""
    launch = [*command(ranks=2)[:3], sys.executable, "-c", script]
    done = subprocess.run(launch, capture_output=True, text=True, timeout=120)
    assert done.returncode == 1
    assert "rank 1" in done.stderr and "ZeroDivisionError" in done.stderr
    assert done.stderr.count("Traceback") == 1


@pytest.mark.parametrize(
    "number",
    [signal.SIGTERM, *(pytest.param(each, marks=pytest.mark.slow) for each in (signal.SIGUSR1, signal.SIGINT))],
    ids=lambda number: number.name,
)
def test_a_signal_stops_the_job_with_a_partial_summary(tmp_path, number):
    options = ["--paths", 10**9, "--engine", "petsc", "--checkpoint-interval", 0.2, "--no-report"]
    file = write_study(tmp_path / "s.toml", study())
    with subprocess.Popen(command("run", file, "-o", tmp_path, *options, ranks=2), stdout=subprocess.DEVNULL) as job:
        try:
            seen = wait_for(lambda: paths_done(tmp_path))
            job.send_signal(number)
            assert job.wait(timeout=120) == 75
        finally:
            job.kill()
    assert '"complete": false' in (tmp_path / "summary.json").read_text()
    assert paths_done(tmp_path) >= seen


@pytest.mark.parametrize(
    "loaded",
    [
        study(KINDS["convergence"], {"sampling.paths": 150_000}),
        study(KINDS["multilevel"], {"study.tolerance": 3e-5, "sampling.paths": 10**7, "time.scheme": "splitting"}),
    ],
    ids=["convergence", "multilevel"],
)
@pytest.mark.slow
def test_kills_at_random_moments_lose_and_double_nothing(tmp_path, run, loaded):
    file, moments = write_study(tmp_path / "s.toml", loaded), random.Random(0)
    arguments = ["run", file, "-o", tmp_path / "killed", "--checkpoint-interval", 0.02, "--no-report"]
    for ranks in (2, None, 3):
        before = paths_done(tmp_path / "killed")
        with subprocess.Popen(
            command(*arguments, ranks=ranks), stderr=subprocess.DEVNULL, start_new_session=True
        ) as job:
            wait_for(lambda: paths_done(tmp_path / "killed") > before)  # noqa: B023
            time.sleep(moments.uniform(0, 0.1))
            os.killpg(job.pid, signal.SIGKILL)
        assert job.returncode == -signal.SIGKILL
    assert sllb(*arguments, ranks=2).returncode == 0
    assert_same_run(open_results(tmp_path / "killed"), run(loaded))


@pytest.mark.slow
def test_a_single_long_path_survives_a_kill(tmp_path, run):
    from sllb_hpc.runs.folders.unfinished import load_unfinished

    loaded = study({"time.steps": 200_000, "sampling.paths": 1})
    arguments = ["run", write_study(tmp_path / "s.toml", loaded), "-o", tmp_path / "a", "--checkpoint-interval", 0.1]
    with subprocess.Popen(command(*arguments)) as job:
        wait_for((tmp_path / "a/pieces/unfinished.h5").exists)
        job.kill()
    (saved,) = load_unfinished(tmp_path / "a/pieces/unfinished.h5")
    run(loaded, tmp_path / "a", max_time=1e-9)
    assert load_unfinished(tmp_path / "a/pieces/unfinished.h5")[0].step == saved.step + 1 > 1
    assert_same_run(run(loaded, tmp_path / "a"), run(loaded))


def test_doctor_on_two_ranks():
    done = sllb("doctor", ranks=2)
    assert done.returncode == 0, done.stdout
    assert "2 rank(s) in the world" in done.stdout
    assert done.stdout.count("compiled and solved") == 2


@pytest.mark.slow
def test_the_check_stops_at_a_signal_and_resolve_goes_on_under_mpi(tmp_path, run):
    loaded = study(ROUGH)
    first = run(loaded, tmp_path / "a", check=True).summary["resolution"]
    arguments = ["resolve", tmp_path / "a", "--no-report", "--checkpoint-interval", 0.1]
    with subprocess.Popen(command(*arguments, "--budget", "8s"), stderr=subprocess.PIPE, text=True) as job:
        assert any("checking the resolution" in line for line in job.stderr)
        job.terminate()
    assert job.returncode == 75
    assert not open_results(tmp_path / "a").summary["complete"]
    assert sllb(*arguments, ranks=2).returncode == 0
    larger = open_results(tmp_path / "a").summary["resolution"]
    assert (first["budget"], larger["budget"]) == (3, 8)
    assert first["work"] <= 3 < larger["work"] <= 8
    assert larger["reference"]["steps"] > first["reference"]["steps"]
    assert larger["advice"] and not first["advice"]
    assert run(loaded, tmp_path / "a", check=True).summary["resolution"] == larger


@pytest.mark.parametrize(
    "keys",
    [
        NOISE,
        pytest.param(KINDS["stability"], marks=pytest.mark.slow),
        pytest.param({"study": {"kind": "spectrum"}, "scan": {"model.gamma": [1, 2, 3]}}, marks=pytest.mark.slow),
    ],
    ids=["noise modes", "stability", "a scan of spectra"],
)
def test_a_job_ends_although_only_one_rank_found_eigenvalues(tmp_path, keys):
    file = write_study(tmp_path / "s.toml", study(keys, {"time.steps": 2}))
    assert sllb("run", file, "-o", tmp_path / "out", "--no-report", ranks=2).returncode == 0
