"""The bundled nickel, whose constant earlier releases took for a uniaxial one."""

import dataclasses

import numpy as np
import pytest
from support import GRAIN, study

from sllb_hpc import InputError, open_results
from sllb_hpc.report.tables.inputs import understood
from sllb_hpc.results.samples import Samples
from sllb_hpc.results.store import Store
from sllb_hpc.runs.stored.replay import replay_study


def nickel(*overrides):
    return study({"material.name": "Ni", "material.temperature": 300, "sampling.paths": 2}, *overrides, base=GRAIN)


def energy(run, direction, *keys):
    keys = ({"material.initial": list(direction / np.linalg.norm(direction)), "material.temperature": 0}, *keys)
    return run(nickel({"time": {"end": "1 fs", "steps": 1}}, *keys))["energy_mean"][0] / 150e-27


def test_its_diagonals_are_easy_and_its_three_edges_alike(run):
    found = [energy(run, direction) for direction in (*np.eye(3), np.array([1, 1, 0]), np.array([1, -1, 1]))]
    np.testing.assert_allclose(found, [0, 0, 0, -5e3 / 4, -5e3 / 3], atol=1e-6)


def test_a_given_anisotropy_replaces_its_own_unless_that_is_given_too(run):
    given = {"material.anisotropy": 3e3}
    assert energy(run, np.ones(3), given) == pytest.approx(2e3)
    assert energy(run, np.ones(3), given, {"material.cubic_anisotropy": -3e3}) == pytest.approx(1e3)


def test_an_axis_that_has_no_effect_draws_a_warning(run):
    assert "have no effect" in run(nickel({"material.anisotropy_axis": [1, 0, 0]})).summary["warnings"][0]
    assert not run(nickel({"material.anisotropy_axis": [1, 0, 0], "material.anisotropy": 1e3})).summary["warnings"]


def as_stored_before(folder):
    for store in map(Store, [folder, *folder.glob("points/*")]):
        material = {key: value for key, value in store.header.study["material"].items() if key != "cubic_anisotropy"}
        stored = store.header.study | {"material": material}
        store.add(dataclasses.replace(store.header, study=stored, corrections=[]), Samples())


@pytest.mark.parametrize("scan", [{}, {"material.damping": [0.1, 0.2]}], ids=["run", "scan"])
def test_an_earlier_run_opens_as_what_it_was_and_is_not_extended(tmp_path, run, caplog, scan):
    before = run(loaded := nickel({"scan": scan}), tmp_path).summary
    as_stored_before(tmp_path)
    with pytest.raises(InputError, match="before a correction.*nickel's anisotropy is cubic"):
        run(loaded, tmp_path, paths=4)
    with pytest.raises(InputError, match="before a correction"):
        run(nickel({"scan": scan and {"material.damping": [0.3]}}), tmp_path)
    assert (stored := open_results(tmp_path)).summary == before
    assert "before a correction (the bundled nickel's" in caplog.text
    listed = {each.key: each.value for each in understood(stored.study, {})}
    assert listed["material.anisotropy"] == "-5000 J/m³" and "material.cubic_anisotropy" not in listed
    with pytest.raises(InputError, match="holds a scan" if scan else "before a correction"):
        replay_study(tmp_path, 0, 1)


def test_an_earlier_run_with_an_anisotropy_of_its_own_is_extended(tmp_path, run, caplog):
    run(loaded := nickel({"material.anisotropy": 0}), tmp_path)
    as_stored_before(tmp_path)
    assert open_results(tmp_path).summary["complete"] and not caplog.text
    assert run(loaded, tmp_path, paths=4).summary["paths"]["completed"] == 4
