import dataclasses
import json
import resource
import shutil
import socket
import subprocess
import threading
import time

import h5py
import numpy as np
import pytest
from support import KINDS, ROOT, assert_close, assert_same_run, command, sllb, study, wait_for, write_study

from sllb_hpc import InputError, open_results
from sllb_hpc.results import claim
from sllb_hpc.results.samples import Samples
from sllb_hpc.results.store import Store
from sllb_hpc.runs.folders.merge import merge_shards
from sllb_hpc.statistics.moments import Moments


@pytest.mark.parametrize("kind", KINDS)
def test_a_run_that_is_stopped_again_and_again_gives_the_same_summary(tmp_path, run, kind):
    """The time limit has passed at once, so each run takes one step and checkpoints within its paths."""
    loaded, stops = study(KINDS[kind], {"sampling.paths": 5}), 0
    while not (results := run(loaded, tmp_path / "stopped", max_time=1e-9)).summary["complete"]:
        stops += 1
    assert stops >= 15
    assert_same_run(results, run(loaded))
    assert sorted(path.name for path in (tmp_path / "stopped").iterdir()) == [".claim", "results.h5", "summary.json"]


def test_more_paths_extend_a_run_without_recomputing(tmp_path, run):
    run(study(), tmp_path / "a", paths=13)
    # Only a run that trusts the stored paths can carry this mark into its results.
    store = Store(tmp_path / "a")
    store.add(store.header, Samples(tally={"mark": Moments.of(np.ones(3))}))
    extended = run(study(), tmp_path / "a", paths=50)
    assert_same_run(extended, run(study(), paths=50))
    assert Store(tmp_path / "a").segments[0].tally()["mark"].count == 3
    with pytest.raises(InputError, match="beyond the 20 asked for"):
        run(study(), tmp_path / "a", paths=20)


def test_a_different_study_is_refused_by_its_keys(tmp_path, run):
    before = run(study(), tmp_path / "a").summary
    with pytest.raises(InputError, match=r"model.mu \(1.0 against 2.0\); sampling.seed"):
        run(study({"model.mu": 2}), tmp_path / "a", seed=5)
    assert run(study({"title": "new", "model.noise": [0.5, "0.3 * (1.0 + x[0])", 0]}), tmp_path / "a").summary == before


def test_a_checkpoint_without_its_results_is_not_used(tmp_path, run):
    run(study({"model.mu": 50}), tmp_path / "a", max_time=1e-9)
    (tmp_path / "a/results.h5").unlink()
    assert_same_run(run(study(), tmp_path / "a"), run(study()))


def test_an_input_file_counts_by_its_content(tmp_path, run):
    for name, value in (("a", 0.1), ("moved", 0.1), ("changed", 0.2)):
        np.save(tmp_path / f"{name}.npy", np.full((2, 16, 1), value))
    a, moved, changed = (study({"sampling": {"increments": tmp_path / f"{n}.npy"}}) for n in ("a", "moved", "changed"))
    assert run(a, tmp_path / "out").summary == run(moved, tmp_path / "out").summary
    with pytest.raises(InputError, match="sampling.increments"):
        run(changed, tmp_path / "out")


def as_pieces(tmp_path, run):
    """A folder as a killed job leaves it: here two pieces, with the even and the odd paths."""
    (tmp_path / "killed/pieces").mkdir(parents=True)
    header, store = Store(run(study()).directory).header, Store(tmp_path / "killed")
    for number in (0, 1):
        half = run(study(), shard=(number, 2))
        store.add(header, Samples(half.per_path(), {}, Store(half.directory).segments[0].tally()))
    return store


@pytest.mark.parametrize(
    "damage", [lambda data: data[:-100], lambda data: data[:3000] + b"x" + data[3001:], lambda _: b""]
)
def test_a_damaged_piece_is_named_and_recomputed(tmp_path, run, caplog, damage):
    victim = as_pieces(tmp_path, run).segments[1].path
    victim.write_bytes(damage(victim.read_bytes()))
    assert open_results(tmp_path / "killed").summary["paths"]["completed"] == 11
    assert_same_run(run(study(), tmp_path / "killed"), run(study()))
    assert f"{victim} is damaged. It is kept" in caplog.text


def test_pieces_that_were_absorbed_but_not_removed_are_not_counted_twice(tmp_path, run):
    as_pieces(tmp_path, run)
    shutil.copytree(tmp_path / "killed/pieces", tmp_path / "backup")
    finished = run(study(), tmp_path / "killed")
    shutil.copytree(tmp_path / "backup", tmp_path / "killed/pieces")
    assert_same_run(open_results(tmp_path / "killed"), finished)
    assert_same_run(run(study(), tmp_path / "killed"), finished)


def test_the_file_count_stays_small(tmp_path, run):
    header, store = Store(run(study()).directory).header, Store(tmp_path)
    for path in reversed(range(170)):
        store.add(header, Samples({"path": np.array([path]), "energy": np.array([path / 2])}))
    assert len(list(tmp_path.glob("pieces/*"))) <= 6
    np.testing.assert_array_equal(open_results(tmp_path).per_path()["energy"], np.arange(170) / 2)


def test_a_failed_write_is_a_clear_error_and_loses_nothing(tmp_path, run):
    file, before = write_study(tmp_path / "s.toml", study()), run(study(), tmp_path / "a").summary

    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**23, 2**23))

    done = sllb("run", file, "-o", tmp_path / "a", "--paths", 300_000, "--no-report", preexec_fn=little_room)
    assert done.returncode == 1
    assert "cannot write" in done.stderr and "Earlier results are whole" in done.stderr
    assert "Traceback" not in done.stderr
    assert open_results(tmp_path / "a").summary["paths"]["completed"] >= before["paths"]["completed"]
    assert not list((tmp_path / "a").glob("**/*.partial"))


@pytest.mark.slow
def test_a_second_job_is_refused_and_a_dead_one_does_not_block(tmp_path, run):
    file = write_study(tmp_path / "s.toml", study({"time.steps": 10**8}))
    with subprocess.Popen(command("run", file, "-o", tmp_path / "a"), stderr=subprocess.DEVNULL) as first:
        try:
            wait_for(lambda: list(tmp_path.glob("a/pieces/piece-*")))
            assert "running" in sllb("status", tmp_path / "a").stdout
            with pytest.raises(InputError, match=f"in use by another job .process {first.pid} "):
                run(file, tmp_path / "a")
        finally:
            first.kill()
    assert "stopped" in sllb("status", tmp_path / "a").stdout
    assert not run(file, tmp_path / "a", max_time=1e-9).summary["complete"]


def test_a_claim_from_another_host_holds_only_while_its_heart_beats(tmp_path, run, monkeypatch):
    monkeypatch.setattr(claim, "_DEAD_AFTER", 1.5)
    died = threading.Event()

    def beat():
        # In place, as a real owner writes: a file that is empty even for a moment reads as released.
        with (tmp_path / ".claim").open("wb", buffering=0) as file:
            while not died.wait(0.05):
                file.seek(0)
                file.write(f"not-{socket.gethostname()} 1 {time.time_ns()}".encode())

    other = threading.Thread(target=beat)
    other.start()
    try:
        wait_for(lambda: claim._owner(tmp_path / ".claim"))
        with pytest.raises(InputError, match="in use"):
            run(study(), tmp_path)
    finally:
        died.set()
        other.join()
    assert run(study(), tmp_path).summary["complete"]


@pytest.mark.parametrize("kind", ["ensemble", "convergence", "stability", "invariant"])
@pytest.mark.parametrize("paths", [2, 21])
def test_merged_shards_are_one_run(tmp_path, run, kind, paths):
    loaded = study(KINDS[kind], {"sampling.paths": paths})
    merged = merge_shards([run(loaded, shard=f"{number}/3").directory for number in (2, 0, 1)], tmp_path / "merged")
    assert_same_run(merged, run(loaded))
    assert_same_run(run(loaded, tmp_path / "merged", paths=30), run(loaded, paths=30))


def test_merge_refusals(tmp_path, run):
    first, second = (run(study(), shard=(number, 2)).directory for number in (0, 1))
    for folders, message in (
        ([first, first, second], "overlap"),
        ([first, run(study()).directory], "overlap"),
        ([run(study(), shard="1/4").directory], "missing: 0/4, 2/4, 3/4"),
        ([first, run(study(), shard="1/2", seed=9).directory], "sampling.seed"),
        ([first, run(study(), shard="1/2", max_time=1e-9).directory], "not finished.*1/2"),
        ([first, tmp_path / "nowhere"], "does not exist"),
    ):
        with pytest.raises(InputError, match=message):
            merge_shards(folders, tmp_path / "merged")
    with pytest.raises(InputError, match="fixed number of paths"):
        run(study(KINDS["multilevel"]), shard="0/2")


def test_results_are_plain_hdf5(run):
    results = run(study(), seed=7)
    with h5py.File(results.directory / "results.h5") as file:
        assert (file.attrs["format"], file.attrs["seed"]) == (2, 7)
        assert file["paths/energy"][:].mean() == pytest.approx(results.summary["final"]["energy"]["mean"])
        assert file["arrays/energy_samples"].attrs["dims"] == "sample_path time"
        assert b"kappa1" in file["study"][()] and b"numpy" in file["provenance"][()]


def stored_runs():
    """Each folder is resumed without the check and with it. A check that was begun stays, so it needs no second run."""
    for folder in sorted(ROOT.glob("tests/data/format-*/*")):
        name = f"{folder.parent.name}/{folder.name}"
        is_begun = "work" in json.loads((folder / "summary.json").read_text()).get("resolution", {})
        yield name, is_begun
        if not is_begun:
            yield pytest.param(name, True, marks=pytest.mark.slow)


@pytest.mark.parametrize(("name", "check"), list(stored_runs()))
def test_results_stored_in_every_format_open_and_resume(tmp_path, run, name, check):
    """Each folder holds finished paths and a batch that was under way. Never regenerate these."""
    shutil.copytree(ROOT / "tests/data" / name, tmp_path / name)
    stored = open_results(tmp_path / name)
    said, too_narrow = json.loads((tmp_path / name / "summary.json").read_text()), name.startswith("format-1")
    assert_close(said, stored.summary, 1e-12, whole=False, ignored="_interval" * too_narrow)
    assert said["engine"] == stored.summary["engine"]
    in_a_row = stored.study["study"].get("population", 1)
    assert stored.summary["paths"]["completed"] == in_a_row * len(stored.per_path()["path"]) > 0
    resumed = run(stored.study, tmp_path / name, check=check)
    fresh = run(stored.study, check=check)
    assert_close(resumed.summary, fresh.summary, 1e-10, whole=False)
    assert resumed.summary["complete"]
    np.testing.assert_array_equal(resumed.per_path()["path"], fresh.per_path()["path"])


def test_a_run_from_before_a_correction_opens_but_is_not_extended(tmp_path, run):
    noise = {"model.correlated_noise": {"amplitude": 0.3, "correlation_length": 0.1, "modes": 2}}
    loaded = study(KINDS["multilevel"], noise)
    before, store = run(loaded, tmp_path).summary, Store(tmp_path)
    store.add(dataclasses.replace(store.header, corrections=[]), Samples())
    with pytest.raises(InputError, match="before a correction.*noise modes of its own mesh"):
        run(loaded, tmp_path, paths=10**6)
    assert open_results(tmp_path).summary == before
