"""The bundled schemes have the properties that they are there to show."""

import numpy as np
import pytest

import sllb_hpc

ENSEMBLE = {"study": {"kind": "ensemble"}, "mesh.cells": 8}


@pytest.mark.parametrize("engine", ["batched", pytest.param("petsc", marks=pytest.mark.slow)])
def test_the_modified_energy_falls_in_every_step_however_long(run, engine):
    keys = {"model.noise": [], "model.initial": ["2*cos(pi*x)", 1, "x"], "time.end": 10, "time.steps": 10}
    results = run(sllb_hpc.load_study("sav", ENSEMBLE | keys | {"sampling.paths": 1}), engine=engine)
    assert results["modified_mean"][0] == pytest.approx(results["energy_mean"][0], rel=1e-3)
    assert (np.diff(results["modified_mean"]) < 0).all()


def test_with_noise_the_auxiliary_variable_follows_its_root_and_each_field_has_errors(run):
    keys = {"mesh.cells": 16, "mesh.size": 2, "time.steps": 128, "sampling.paths": 8}
    sweeps = {"study.cells": [4, 8], "study.steps": []}
    results = run(sllb_hpc.load_study("sav", keys | sweeps), report=True)
    paths = results.per_path()
    np.testing.assert_allclose(paths["modified"], paths["energy"], rtol=0.02)
    fields = results.summary["space"]["fields"]
    assert fields["H"]["cells"] == [4, 8] and fields["H"]["l2_order"] == pytest.approx(2, abs=0.3)
    assert "h1" not in fields["r"]
    coarse, fine = (
        run(sllb_hpc.load_study("sav", keys | ENSEMBLE | {"mesh.cells": cells, "observables.v": {"formula": "r"}}))
        for cells in (4, 8)
    )
    gaps = coarse.per_path()["v"] - fine.per_path()["v"]
    assert fields["r"]["l2"][0] == pytest.approx(np.sqrt(np.mean(gaps**2)), rel=1e-6)
    assert (results.directory / "space-field-H.tex").exists()


def test_the_llg_scheme_keeps_the_length_at_the_vertices(run):
    keys = {"study.frames": 4, "study.field_paths": "all", "time.steps": 32, "sampling.paths": 8}
    results = run(sllb_hpc.load_study("llg", ENSEMBLE | keys))
    assert np.abs(np.linalg.norm(results["fields"], axis=-1) - 1).max() < 1e-11
    assert np.ptp(results["fields"][:, -1], axis=0).max() > 0.1


def test_a_small_wave_decays_at_the_rate_of_the_baryakhtar_equation(run):
    keys = {"model.noise": [], "model.initial": ["1e-4*cos(pi*x)", 0, 0], "mesh.degree": 3, "sampling.paths": 1}
    results = run(sllb_hpc.load_study("baryakhtar", ENSEMBLE | keys))
    rate = (0.5 + 0.01 * np.pi**2) * (np.pi**2 - 1)
    energy = (np.pi**2 - 1) / 4 * 1e-8 * np.exp(-2 * rate * 0.2)
    assert results.summary["final"]["energy"]["mean"] == pytest.approx(energy, rel=3e-3)


@pytest.mark.slow
def test_the_papers_three_regimes_appear_only_without_the_ito_correction(run):
    distances = run(sllb_hpc.load_study("simulation-3-no-ito", {"sampling.paths": 200}))["distance_squared_0"]
    with_it, without = distances.T / 1e-4
    assert (with_it < 1).all()
    assert without[0] < 1 < 10 < without[1] < without[2]
