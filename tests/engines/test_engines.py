import numpy as np
import pytest
from support import C1, KINDS, REFERENCE, SQUARE, assert_close, assert_matches_reference, reference_study, study

import sllb_hpc
from sllb_hpc import InputError

TWO_PROCESSES = {"model.noise": [["0.5", "0.3*(1+x)", "0"], ["0", "0.2*x", "0.4*cos(pi*x)"]]}
CASES = [(name, engine) for engine in ("petsc", "batched") for name in REFERENCE]
IMPLICIT_ON_SQUARE = SQUARE | {"mesh.cells": 12, "time.scheme": "implicit"}


@pytest.mark.parametrize(("name", "engine"), CASES)
def test_reference_paths(tmp_path, run, name, engine):
    results = run(reference_study(name, tmp_path), engine=engine)
    assert_matches_reference(name, results)
    assert results.summary["engine"] == engine
    assert results.summary["final"]["energy"]["stderr"] is None


def test_a_matrix_that_is_filled_a_few_rows_at_a_time(tmp_path, run, monkeypatch):
    run(study(), engine="petsc", paths=1)  # starts PETSc, which the next line imports
    monkeypatch.setattr("sllb_hpc.engines.petsc.rows._ROWS_AT_ONCE", 7)
    results = run(reference_study("square-regularised-4", tmp_path), engine="petsc")
    assert_matches_reference("square-regularised-4", results)


def assert_engines_agree(run, loaded):
    batched, petsc = (run(loaded, engine=engine).summary for engine in ("batched", "petsc"))
    assert batched["paths"]["failed"] == 0
    assert_close(batched, petsc, 1e-8)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("scheme", ["semi-implicit", "implicit", "splitting", "strang"])
def test_engines_agree_in_every_study(run, kind, scheme):
    assert_engines_agree(run, study(TWO_PROCESSES, KINDS[kind], {"time.scheme": scheme, "sampling.paths": 5}))


@pytest.mark.parametrize("cells", [1, 2, 3])
def test_engines_agree_on_the_smallest_meshes(run, cells):
    assert_engines_agree(run, study({"time.scheme": "implicit", "mesh.cells": cells, "sampling.paths": 2}))


@pytest.mark.slow
def test_engines_agree_on_the_hard_implicit_steps(run):
    assert_engines_agree(run, sllb_hpc.load_study("simulation-1", {"sampling.paths": 24}))


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"time.scheme": "splitting"},
        {"model.gamma": 10, "model.initial": ["cos(3*x)", "sin(3*x)*cos(5*y)", "sin(3*x)*sin(5*y)"], "time.end": 0.02},
        {"model.gamma": 10, "time.end": 2, "model.noise": [0.1, 0, "0.1*y"]},
        {"mesh.cells": 21},
        {"mesh": {"shape": "polygon", "cells": 10, "vertices": [[0, 0], [2, 0], [3, 1], [1, 2], [-0.2, 0.5]]}},
        {"mesh.size": [1, 0.001]},
        {"model.kappa1": 0},
    ],
    ids=["plain", "splitting", "precession", "coarse steps", "odd", "polygon", "slivers", "undamped"],
)
def test_multigrid_matches_a_direct_solve(run, overrides):
    keys = {"study": {"frames": 1, "field_paths": [0, 1]}, "mesh.cells": 24, "time.steps": 4, "sampling.paths": 2}
    lu = {"solver.petsc_options": "-ksp_type preonly -pc_type lu"}
    direct = run(sllb_hpc.load_study("simulation-2", keys | overrides | lu))["fields"]
    for engine in ("batched", "petsc"):
        found = run(sllb_hpc.load_study("simulation-2", keys | overrides), engine=engine)["fields"]
        np.testing.assert_allclose(found, direct, rtol=0, atol=1e-8 * np.abs(direct).max())


def test_the_c1_solver_matches_a_direct_solve(run):
    loaded = study({"mesh.cells": 12, "time.steps": 2, "sampling.paths": 2}, base=C1)
    direct = study({"solver.petsc_options": "-ksp_type preonly -pc_type lu"}, base=loaded)
    assert_close(run(loaded, engine="petsc").summary, run(direct).summary, 1e-8)


@pytest.mark.parametrize(
    "overrides",
    [
        {"time.scheme": "implicit", "time.steps": 4},
        {"time.scheme": "splitting"},
        SQUARE | {"mesh.cells": 16},
        {"time.scheme": "example-midpoint", "time.steps": 2},
        SQUARE | {"mesh.cells": 20, "time.scheme": "example-two-step"},
        IMPLICIT_ON_SQUARE | {"time.steps": 4},
    ],
    ids=["implicit", "splitting", "multigrid", "a form by Newton", "a form by multigrid", "both"],
)
def test_a_path_does_not_depend_on_its_batch(run, overrides):
    together = run(study(overrides)).per_path()["energy"]
    apart = run(study(overrides, {"sampling.first_path": 11, "sampling.paths": 3})).per_path()["energy"]
    np.testing.assert_array_equal(apart, together[11:14])


@pytest.mark.parametrize("engine", ["batched", "petsc"])
@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"time.scheme": "implicit"},
        {"time.scheme": "splitting"},
        SQUARE | {"mesh.cells": 16},
        {"time.scheme": "example-semi-implicit"},
        IMPLICIT_ON_SQUARE | {"mesh.cells": 2},
    ],
    ids=["semi-implicit", "implicit", "splitting", "multigrid", "a linear form", "a form by Newton"],
)
def test_a_failed_path_is_recorded_and_spoils_no_other(tmp_path, run, engine, overrides):
    increments = np.random.default_rng(0).normal(0, 0.1, (4, 16, 1))
    np.save(tmp_path / "good.npy", increments)
    increments[1, 6] = 1e200
    np.save(tmp_path / "bad.npy", increments)
    good, bad = (
        run(study(overrides, {"sampling": {"increments": tmp_path / name}}), engine=engine)
        for name in ("good.npy", "bad.npy")
    )
    assert bad.summary["paths"] == {"requested": 4, "completed": 3, "failed": 1}
    (failure,) = bad.failures()
    assert (failure["path"], failure["step"]) == (1, 7)
    assert "not finite" in failure["reason"]
    assert bad.summary["final"]["energy"]["mean"] == pytest.approx(
        good.per_path()["energy"][[0, 2, 3]].mean(), rel=1e-13
    )


@pytest.mark.parametrize(
    ("scheme", "options", "reason"),
    [
        ("semi-implicit", "-ksp_type richardson -pc_type none -ksp_max_it 1", "linear solve"),
        ("implicit", "-snes_max_it 0", "Newton"),
    ],
)
def test_petsc_options_pass_through_and_do_not_linger(run, scheme, options, reason):
    loaded = study({"time.scheme": scheme, "sampling.paths": 2})
    results = run(study({"solver.petsc_options": options}, base=loaded))
    assert [reason in failure["reason"] for failure in results.failures()] == [True, True]
    assert run(loaded, engine="petsc").summary["paths"]["failed"] == 0


@pytest.mark.parametrize("loaded", [study(SQUARE, {"mesh.cells": 8}), study(base=C1)], ids=["P1", "C1"])
def test_a_users_preconditioner_gives_the_same_result(run, loaded):
    chosen = study({"solver.petsc_options": "-pc_type sor -ksp_gmres_restart 200"}, base=loaded)
    assert_close(run(chosen, paths=2).summary, run(loaded, paths=2).summary, 1e-8)


def test_bad_petsc_options_are_bad_input(run):
    with pytest.raises(InputError, match="nonsense"):
        run(study({"solver.petsc_options": "-ksp_type nonsense"}))


def test_auto_takes_the_batched_engine_where_it_applies(run):
    assert run(study(SQUARE), paths=1).summary["engine"] == "batched"
    assert run(study(SQUARE, {"time.scheme": "implicit"}), paths=1).summary["engine"] == "batched"
    assert run(C1, paths=1).summary["engine"] == "batched"
