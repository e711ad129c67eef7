"""What goes wrong on real machines."""

import errno
import os
import re
import resource
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support import (
    KINDS,
    SQUARE,
    assert_close,
    assert_same_run,
    command,
    paths_done,
    sllb,
    study,
    wait_for,
    without_locks,
    write_study,
)

from sllb_hpc import InputError, StorageError, machine, open_results
from sllb_hpc.results import claim
from sllb_hpc.results.claim import claimed
from sllb_hpc.results.samples import Samples
from sllb_hpc.results.store import Store


@pytest.mark.slow
def test_a_report_never_outlives_its_results(tmp_path, run):
    run(study(KINDS["ensemble"]), tmp_path, report=True)
    (tmp_path / "mine.csv").touch()
    run(study(KINDS["ensemble"]), tmp_path)
    assert (tmp_path / "report.html").exists()
    run(study(KINDS["ensemble"]), tmp_path, paths=30)
    assert sorted(path.name for path in tmp_path.iterdir()) == [".claim", "mine.csv", "results.h5", "summary.json"]


def test_a_run_outlives_the_reader_of_its_output(tmp_path):
    file = write_study(tmp_path / "s.toml", study({"sampling.paths": 150_000}))
    arguments = command("run", file, "-o", tmp_path, "--no-report")
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as job:
        job.stdout.close()
    assert (job.returncode, paths_done(tmp_path)) == (0, 150_000)


@pytest.mark.slow
def test_a_paused_job_that_lost_its_claim_writes_no_more(tmp_path, run, monkeypatch):
    loaded = study({"sampling.paths": 300_000})
    arguments = command(
        "run", write_study(tmp_path / "s.toml", loaded), "-o", tmp_path / "a", "--checkpoint-interval", 0.1
    )
    with subprocess.Popen(
        arguments, env=os.environ | without_locks(tmp_path), stderr=subprocess.PIPE, text=True
    ) as job:
        wait_for(lambda: paths_done(tmp_path / "a"))
        job.send_signal(signal.SIGSTOP)
        try:
            monkeypatch.setattr(claim, "_DEAD_AFTER", 1.0)
            monkeypatch.setattr(claim, "_lock", lambda *_: False)
            second = run(loaded, tmp_path / "a")
        finally:
            job.send_signal(signal.SIGCONT)
        assert "lost its claim" in job.stderr.read()
    assert job.returncode == 1
    assert_same_run(open_results(tmp_path / "a"), second)
    assert second.summary["paths"]["completed"] == 300_000


def test_paths_that_are_stored_twice_count_once(tmp_path, run):
    whole, part = run(study(), tmp_path / "a"), run(study(), paths=8)
    store, again = Store(tmp_path / "a"), Samples(part.per_path(), {}, Store(part.directory).segments[0].tally())
    store.add(store.header, again)
    assert_same_run(open_results(tmp_path / "a"), whole)
    assert_same_run(run(study(), tmp_path / "a", paths=30), run(study(), paths=30))


def test_a_file_that_itself_holds_paths_twice_is_recomputed(tmp_path, run):
    whole = run(study())
    rows = {name: np.repeat(column, 2) for name, column in whole.per_path().items()}
    source = Store(whole.directory)
    with pytest.MonkeyPatch.context() as patch:  # as format 1 joined them
        patch.setattr("sllb_hpc.results.segment.in_path_order", lambda sources: filter(None, sources[0]))
        Store(tmp_path / "a").add(source.header, Samples(rows, {}, source.segments[0].tally()))
    opened = open_results(tmp_path / "a").summary
    assert opened["paths"]["completed"] == 21 and not opened["complete"] and "stored twice" in opened["warnings"][0]
    assert_same_run(run(study(), tmp_path / "a"), whole)


def test_a_stale_handle_is_retried(tmp_path, run, monkeypatch):
    def stale_once(method):
        seen = set()

        def flaky(path, *arguments, **keywords):
            if tmp_path in path.parents and path.name not in seen:
                seen.add(path.name)
                raise OSError(errno.ESTALE, os.strerror(errno.ESTALE))
            return method(path, *arguments, **keywords)

        return flaky

    expected = run(study(), paths=30)
    run(study(), tmp_path / "a")
    for name in ("open", "replace"):
        monkeypatch.setattr(Path, name, stale_once(getattr(Path, name)))
    assert_same_run(run(study(), tmp_path / "a", paths=30), expected)


def test_a_memory_limit_is_one_message(tmp_path):
    def limited():
        resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30, 3 * 2**30))

    file = write_study(tmp_path / "s.toml", study(SQUARE, {"mesh.cells": 1200}))
    done = sllb("run", file, "-o", tmp_path / "a", preexec_fn=limited)
    assert done.returncode == 2 and "ulimit -v" in done.stderr and "Traceback" not in done.stderr


def test_ranks_share_their_nodes_memory_and_its_cgroups(tmp_path, monkeypatch):
    assert machine.rank_memory(8).size == machine.rank_memory().size / 8
    (tmp_path / "limit").write_text("4000000\n")
    monkeypatch.setattr(machine, "_CGROUPS", dict.fromkeys(machine._CGROUPS, (str(tmp_path), "limit")))
    assert machine.rank_memory(4) == (1e6, "the job's memory limit (its cgroup), shared among 4 ranks,")


@pytest.mark.parametrize("scheme", ["semi-implicit", "splitting"])
def test_a_solve_that_only_claims_success_fails_its_path(run, scheme):
    options = "-ksp_type preonly -pc_type jacobi"
    assert run(study({"time.scheme": scheme, "solver.petsc_options": options}), paths=2).summary["paths"]["failed"] == 2


def test_one_newton_step_is_not_taken_for_a_root(run):
    loaded = study({"time.scheme": "implicit", "sampling.paths": 2})
    hasty = run(study({"solver.petsc_options": "-snes_type ksponly"}, base=loaded))
    assert_close(hasty.summary, run(loaded).summary, 1e-6)


def test_a_users_preconditioner_works_under_snes_and_is_recorded(tmp_path, run):
    loaded = study({"time.scheme": "implicit", "time.end": 0.01, "time.steps": 2, "sampling.paths": 1})
    arguments = ["run", write_study(tmp_path / "s.toml", loaded), "-o", tmp_path, "--engine=petsc", "--no-report"]
    assert sllb(*arguments, env={"PETSC_OPTIONS": "-pc_type gamg"}).returncode == 0
    assert_close(open_results(tmp_path).summary, run(loaded).summary, 1e-8)
    assert run(loaded, tmp_path, paths=2).provenance["petsc_options"] == "-pc_type gamg"


@pytest.mark.slow
def test_check_runs_inside_a_job_step_and_without_a_path(tmp_path):
    environment = {"SLURM_STEP_NUM_TASKS": "2", "PMI_SIZE": "2", "PMI_RANK": "0", "PMI_FD": "99"}
    environment |= {"SLLB_CACHE_DIR": str(tmp_path), "UCX_NET_DEVICES": "lo"}
    arguments = command("check", write_study(tmp_path / "s.toml", study()), "--engine=petsc", "--pilot=0.1")
    done = subprocess.run(arguments, env=environment, capture_output=True, text=True)
    assert re.search("The study is valid", done.stdout), done.stderr


def test_a_claim_holds_while_the_working_directory_changes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with claimed(Path("results")) as confirm:
        monkeypatch.chdir(tmp_path / "results")
        confirm()
    assert (tmp_path / "results/.claim").read_text() == ""


def test_a_disk_that_is_full_from_the_start_is_no_bad_input(tmp_path, run):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        with pytest.raises(StorageError, match="cannot write to the results folder") as refusal, claimed(tmp_path):
            pass
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert refusal.value.exit_status == 1
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="it is a file"):
        run(study(), tmp_path / "file")
