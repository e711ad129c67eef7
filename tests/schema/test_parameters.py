import numpy as np
import pytest
from support import SQUARE, assert_close, study

from sllb_hpc import InputError, load_study

NAMED = {"parameters": {"a": 2, "n": "4*a"}, "model.mu": "a/2", "mesh.cells": "2*n", "model.field": [0, 0, "-a*t"]}


def test_parameters_reach_numbers_and_expressions_and_stay_changeable(run):
    loaded = study(NAMED)
    assert (loaded.model.mu, loaded.mesh.cells, loaded.model.field[2]) == (1, 16, "-2 * t")
    assert load_study(loaded) == loaded
    stored = run(loaded).study
    stored["model"]["gamma"] = 7.0
    changed = load_study(stored, {"parameters.a": 3})
    assert (changed.model.mu, changed.mesh.cells, changed.model.gamma) == (1.5, 24, 7)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"parameters.T": 1}, "parameters.t: 't' already has a meaning"),
        ({"parameters.sin": 1}, "already has a meaning"),
        ({"parameters": {"a": "b", "b": 1}}, "parameters.a.*'b' is unknown"),
        ({"parameters.a": "x"}, "parameters.a: must be a number"),
        ({"parameters.a": "pulse.csv"}, "a table is written"),
        ({"parameters.h0": 1, "model.field": [0, 0, "ho"]}, r"model.field\[2\].*'ho' is unknown"),
        ({"model.field": [0, 0, "uz"]}, r"model.field\[2\].*uses uz, which is out of place"),
        ({"model.noise": [0, 0, "t"]}, "uses t, which is out of place"),
        ({"model.potential": "z*uz"}, "this mesh has only x"),
        ({"observables.energy": {"mean": "uz"}}, "clashes"),
        ({"observables": {"a": {"mean": "uz"}, "a_stderr": {"mean": "ux"}}}, "clashes"),
        ({"parameters.a": 1, "observables.a": {"mean": "uz"}}, "clashes"),
        ({"observables": {"a": {"formula": "b"}, "b": {"mean": "uz"}}}, "only those above it"),
        ({"observables.a": {"formula": "uz < 0"}}, "uses uz, which is out of place"),
        ({"observables.a": {"value": "uz"}}, "value and at go together"),
        ({"observables.a": {"value": "uz", "at": 1.5}}, "outside the domain"),
        ({"observables.a": {"average": "uz"}}, "unknown key observables.a.average"),
        ({"observables.a": "uz"}, "must be a table"),
        ({"observables.a": {"mean": "uz"}, "study": {"kind": "spectrum"}}, "does not apply"),
        ({"model.initial": np.ones((5, 3))}, r"shape \(5, 3\), but the mesh needs \(17, 3\)"),
        ({"model.initial": np.full((17, 3), np.nan)}, "finite real numbers"),
        ({"model.initial": {"results": "nowhere"}}, "model.initial: cannot read"),
    ],
)
def test_a_name_that_clashes_or_is_out_of_place(run, keys, message):
    with pytest.raises(InputError, match=message):
        run(study(keys))


@pytest.mark.parametrize("mesh", [{}, SQUARE], ids=["interval", "square"])
def test_a_run_goes_on_from_a_kept_field_or_an_array(tmp_path, run, mesh):
    quiet = mesh | {"model.noise": [], "sampling.paths": 1}
    whole = run(study(quiet, {"study.frames": 2}))
    np.save(tmp_path / "u.npy", middle := whole["fields"][0, 1])
    for initial in ({"results": whole.directory, "path": 0, "time": 0.1}, {"file": tmp_path / "u.npy"}, middle):
        second = run(study(quiet, {"model.initial": initial, "time.end": 0.1, "time.steps": 8}))
        assert_close(second.summary["final"], whole.summary["final"], 1e-10)
    cells = 3 * whole.study["mesh"]["cells"]
    finer = run(study(quiet, {"model.initial": {"results": whole.directory}, "mesh.cells": cells}), check=True)
    assert finer["energy_mean"][0] == pytest.approx(whole["energy_mean"][-1])
    with pytest.raises(InputError, match="different study.*model.initial"):
        run(study(quiet, {"model.initial": 2 * middle, "time.end": 0.1, "time.steps": 8}), second.directory)
    with pytest.raises(InputError, match="does not cover"):
        run(study(quiet, {"model.initial": {"results": whole.directory}, "mesh.size": [2] * (1 + bool(mesh))}))
