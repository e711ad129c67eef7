"""A scheme of the user's in stored runs, on the command line and on several ranks."""

import os
import shutil
import sys

import numpy as np
import pytest
from custom import analysts_schemes
from custom.analysts_schemes import step
from support import ROOT, SQUARE, assert_same_run, sllb, study, write_study

import sllb_hpc
from sllb_hpc import InputError
from sllb_hpc.custom.files import load_schemes

FILE = analysts_schemes.__file__
FEW = {"sampling.paths": 3, "time.steps": 8}


@pytest.mark.slow
def test_earlier_states_and_auxiliary_fields_survive_a_checkpoint(run, tmp_path):
    keys = {"time.scheme": "mixed-two-step", "study": {"kind": "convergence", "steps": [4]}}
    stops = 0
    while not (resumed := run(study(FEW, keys), tmp_path / "stopped", max_time=1e-9)).summary["complete"]:
        stops += 1
    assert stops >= 4
    for name, values in run(study(FEW, keys)).per_path().items():
        np.testing.assert_array_equal(resumed.per_path()[name], values)


@pytest.mark.parametrize("scan", [{}, {"scan": {"model.mu": [1, 2]}}])
def test_an_edited_form_does_not_extend_old_paths_but_a_rewritten_one_does(run, tmp_path, scan):
    def extended(paths, function, **options):
        sllb_hpc.scheme("edited", history=2, **options)(function)
        return run(study(FEW, scan, {"time.scheme": "edited"}), tmp_path / "run", paths=paths)

    def damped(s, state):
        return step(s) + s.k**2 * s.previous[state][0] * s.phi[0] * s.dx

    extended(2, step)
    assert extended(3, lambda terms: step(terms, ito=1), strong_order=1).summary["complete"]
    for edited in (lambda s: step(s, damping=1 + 1e-12), lambda s: damped(s, 1)):
        with pytest.raises(InputError, match="the form of the scheme 'edited'"):
            extended(4, edited)


def test_a_stored_run_of_an_example_extends_on_its_own_engine(run, tmp_path):
    stored = sllb_hpc.open_results(shutil.copytree(ROOT / "tests/data/format-2/own-scheme", tmp_path / "old"))
    old_energies = stored.per_path()["energy"]
    extended = run(stored.study, tmp_path / "old", paths=5)
    anew = run(stored.study, paths=5)
    assert (extended.summary["engine"], anew.summary["engine"]) == ("petsc", "batched")
    np.testing.assert_array_equal(extended.per_path()["energy"][:3], old_energies)
    np.testing.assert_allclose(extended.per_path()["energy"], anew.per_path()["energy"], rtol=1e-11)


def test_a_module_beside_the_file_is_read_anew_after_an_edit_in_the_same_second(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "mine.py").write_text("import sllb_hpc, hasty_edit\nsllb_hpc.scheme('hasty')(print)")
    for value in (1, 2):
        (tmp_path / "hasty_edit.py").write_text(f"DAMPING = {value}")
        os.utime(tmp_path / "hasty_edit.py", (1e9, 1e9))
        load_schemes([tmp_path / "mine.py"])
        assert value == sys.modules.pop("hasty_edit").DAMPING


def test_forms_that_differ_only_in_which_symbol_they_use_are_told_apart():
    def digest(name):
        sllb_hpc.scheme("symbol")(lambda s: step(s) + s.parameters[name] * s.k**2 * s.phi[0] * s.dx)
        return study({"time.scheme": "symbol", "parameters": {"a": 1, "b": 2}}).as_registered["symbol"].form

    assert digest("a") == digest("A") != digest("b")


@pytest.mark.slow
def test_only_the_flag_runs_the_file_and_results_stand_without_it(tmp_path):
    shutil.copy(FILE, mine := tmp_path / "my schemes.py")
    file = write_study(tmp_path / "study.toml", study(FEW, {"scan": {"time.scheme": ["mine", "strang"]}}))
    refused = sllb("run", file, cwd=tmp_path)
    assert refused.returncode == 2
    assert "--schemes FILE.py" in refused.stderr
    for shard in range(2):
        options = ("--schemes", mine, "--no-report", f"--shard={shard}/2", "-o", tmp_path / f"shard-{shard}")
        assert sllb("run", file, *options).returncode == 0
    mine.write_text(mine.read_text().replace("damping=1", "damping=2"))
    assert sllb("merge", tmp_path / "shard-0", tmp_path / "shard-1", "-o", tmp_path / "whole").returncode == 0
    assert sllb("report", tmp_path / "whole").returncode == 0
    assert "mine, strang scheme" in (tmp_path / "whole/report.html").read_text()
    (point,) = (tmp_path / "whole/points").glob("*mine*")
    for command in (("resolve", point), ("replay", point, 0)):
        assert "--schemes FILE.py" in sllb(*command).stderr
        assert sllb(*command, "--schemes", mine).returncode == 2
        assert sllb(*command, "--schemes", FILE, "--no-report").returncode == 0


@pytest.mark.launches
@pytest.mark.parametrize("scheme", ["mixed-two-step", pytest.param("robin", marks=pytest.mark.slow)])
def test_a_group_of_ranks_gives_the_paths_of_one(run, tmp_path, scheme):
    loaded = study(FEW, SQUARE, {"time.scheme": scheme, "parameters.biot": 1, "model.noise": ["x*y", "y", 1]})
    loaded = sllb_hpc.load_study(loaded, {"mesh.cells": 16 if scheme == "robin" else 4})
    options = ("--schemes", FILE, "--group-size=2", "--no-report", "-o", tmp_path / "group")
    finished = sllb("run", write_study(tmp_path / "study.toml", loaded), *options, ranks=2)
    assert finished.returncode == 0, finished.stderr
    assert_same_run(run(loaded), sllb_hpc.open_results(tmp_path / "group"), 1e-8)


@pytest.mark.launches
@pytest.mark.parametrize("fault", ["s.nothing", pytest.param("2", marks=pytest.mark.slow)])
def test_a_mistake_on_one_rank_ends_all_with_one_message(tmp_path, fault):
    lines = [
        "import sllb_hpc",
        "from mpi4py import MPI",
        "from analysts_schemes import step",
        "@sllb_hpc.scheme('odd')",
    ]
    lines += ["def odd(s):", f"    return step(s, ito={fault} if MPI.COMM_WORLD.rank else 1)"]
    (tmp_path / "odd.py").write_text("\n".join(lines))
    shutil.copy(FILE, tmp_path)
    finished = sllb("run", "simulation-1", "--set=time.scheme=odd", "--schemes=odd.py", ranks=2, cwd=tmp_path)
    assert finished.returncode == 2
    (message,) = finished.stderr.splitlines()
    assert "odd.py, line 6, in the scheme 'odd'" in message
