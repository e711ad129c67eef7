"""What a user does with a [material]: units, refusals, the step's limit, tables, resuming and reports."""

import re

import numpy as np
import pytest
from support import BALL, FILM, GRAIN, assert_same_run, study

from sllb_hpc import InputError, load_study, open_results
from sllb_hpc.runs.stored.replay import replay_study

BOX = {"mesh": {"shape": "box", "size": ["9 nm"] * 3, "cells": 4}}
SPOT = {"material.temperature": "300 + 450*exp(-((x - 50 nm/ps*t)/8 nm)**2)"}


def thermal(*overrides):
    return study(*overrides, base=GRAIN)


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("mesh.volume", "250nm³", 2.5e-25),
        ("mesh.volume", "2.5e-7 µm**3", 2.5e-25),
        ("material.saturation", "1048 emu/cm3", 1.048e6),
        ("material.saturation", "1 T", 1 / (4e-7 * np.pi)),
        ("material.exchange", "1.3e-6 erg/cm", 1.3e-11),
        ("material.anisotropy", "−5 kJ/m^3", -5e3),
        ("material.moment", "1.7 μB", 1.7),
        ("material.temperature", "300K", 300),
    ],
)
def test_values_carry_their_units(key, text, value):
    table, name = key.split(".")
    assert float(thermal({key: text}).model_dump()[table][name]) == pytest.approx(value, rel=1e-14, abs=0)


def test_fields_in_other_units():
    field = thermal({"material.field": ["-2 kOe", "30 mT", "100 kA/m"]}).material.field
    assert list(map(float, field)) == pytest.approx([-0.2, 0.03, 0.04 * np.pi])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (FILM | {"mesh.size": [100, 100]}, "mesh.size: 100 m is implausible.*SI units"),
        (BALL, "mesh.path: .* Give mesh.unit"),
        ({"mesh.volume": 250}, "mesh.volume: 250 m³ is implausible"),
        ({"time": {"end": 100, "steps": 5}}, "time.end: 100 s is implausible"),
        ({"material.saturation": 1.2}, "material.saturation: 1.2 A/m is implausible"),
        ({"material.field": [0, 0, 8e4]}, "material.field: 8e.04 T is implausible"),
        ({"material.initial": [0, 0, 8e5]}, "material.initial: .* is implausible"),
        ({"material.temperature": "300 - 2e15*t"}, "material.temperature: -100 K"),
        ({"material.temperature": "sqrt(t/1 fs - 1)"}, "material.temperature is not finite"),
        ({"time.end": "5 nm"}, "is not a time"),
        ({"material.field": [0, 0, "2 koe"]}, "unit of '2 koe' is unknown"),
        ({"parameters.s": 2, "material.temperature": "3 s"}, "could be a unit or the parameter|not a temperature"),
        ({"material.name": "iron"}, "choose from FePt"),
        ({"material.name": None}, "give curie_temperature"),
        ({"material.damping": "t"}, "out of place"),
        ({"material.temperature": "300 + x"}, "only one vertex"),
        ({"material.anisotropy_axis": [0, 0, 0]}, "must not be zero"),
        (FILM | {"mesh.thickness": None}, "mesh.thickness is missing"),
        (BOX | {"mesh.thickness": "2 nm"}, "dimension 2"),
        ({"observables.v": {"value": "uz", "at": []}}, "a grain has no points"),
        ({"model.mu": 1}, "not both"),
        ({"time.scheme": "strang"}, "takes 'heun'"),
        ({"sampling.method": "sobol"}, "does not apply"),
        ({"study": {"kind": "multilevel", "tolerance": 1}}, "mesh is part of the model"),
        (FILM | {"study": {"kind": "convergence", "cells": [1]}}, "mesh is part of the model"),
        ({"study": {"kind": "spectrum"}}, "paper's equation"),
        ({"study.measure": "balance"}, "paper's equation"),
        ({"solver.petsc_options": "-ksp_type cg"}, "batched engine alone"),
    ],
)
def test_refusals(run, keys, message):
    with pytest.raises(InputError, match=message):
        run(thermal(keys))


@pytest.mark.parametrize(
    "keys",
    [
        {"material.temperature": 0},
        BOX | {"material.damping": 0.02},
        FILM | SPOT | {"mesh.cells": 12},
        BALL | {"mesh.unit": "10 nm", "material.damping": 1},
    ],
    ids=["a cold grain", "box", "hot spot", "ball"],
)
def test_the_named_step_is_stable_and_not_far_too_short(run, keys, monkeypatch):
    keys = keys | {"material.initial": [0.1, 0, 0.9], "sampling.paths": 8}
    with pytest.raises(InputError, match="largest safe step") as refusal:
        run(thermal(keys, {"time": {"end": "5 ps", "steps": 2}}))
    steps = int(re.search(r"at least (\d+) steps", str(refusal.value))[1])
    safe = run(thermal(keys, {"time": {"end": "5 ps", "steps": steps}, "study.frames": 5}))
    assert safe.summary["paths"]["completed"] == 8
    assert np.abs(safe["fields"]).max() < 1.5
    monkeypatch.setattr("sllb_hpc.thermal.solvers.heun.refuse_unstable", lambda *_: None)
    assert run(thermal(keys, {"time": {"end": "5 ps", "steps": steps // 6}})).summary["paths"]["failed"] > 0


def test_a_run_may_be_one_short_step(run):
    assert run(thermal({"time": {"end": "1 fs", "steps": 1}}), check=True).summary["paths"]["failed"] == 0


def test_a_path_depends_on_its_number_alone(run, tmp_path):
    loaded = thermal(FILM, SPOT)
    whole = run(loaded).per_path()["mean_z"]
    keys = {"sampling.first_path": 13, "sampling.paths": 2, "study.records": 7}
    np.testing.assert_array_equal(run(load_study(loaded, keys)).per_path()["mean_z"], whole[13:15])
    watched = run(load_study(loaded, {"observables.flip": {"first_time": "mean_z < 0.2"}}))
    np.testing.assert_array_equal(watched.per_path()["mean_z"], whole)
    assert run(replay_study(watched.directory, 5, 2)[0].study).summary["final"]["mean_z"]["mean"] == whole[5]
    run(loaded, tmp_path / "grown", paths=5)
    assert_same_run(run(loaded, tmp_path / "grown"), run(loaded))


def test_a_table_replaces_the_mean_field(run, tmp_path):
    (tmp_path / "table.csv").write_text("T (K);m_e;chi\n0;1;0\n400;0,7;0,002\n600;0,4;0,01\n700;0;0,02\n900;0;0,004\n")
    keys = {"material.table": tmp_path / "table.csv", "material.thermal_noise": False, "sampling.paths": 1}
    keys |= {"time.end": "20 ps", "material.field": [0, 0, 1e-3], "scan": {"material.temperature": [0, 600, 700]}}
    np.testing.assert_allclose(run(thermal(keys))["mean_z"], [1, 0.4 + 0.01e-3, 0.02e-3], rtol=1e-5, atol=1e-6)
    with pytest.raises(InputError, match="covers 0 K to 900 K, but the run reaches 950 K"):
        run(thermal(keys, {"scan": {}, "material.temperature": 950}))


def test_the_check_refines_the_step_alone(run):
    keys = {"material.temperature": 300, "material.thermal_noise": False, "material.initial": [0.4, 0, 0.7]}
    coarse, fine = (
        run(thermal(FILM, keys, {"time": {"end": "20 ps", "steps": steps}}), paths=1, check=True).summary
        for steps in (2000, 64_000)
    )
    assert coarse["resolution"]["reference"]["cells"] == 3
    error = coarse["resolution"]["errors"]["mean_x"]
    assert (
        abs(coarse["final"]["mean_x"]["mean"] - fine["final"]["mean_x"]["mean"] - error["mean"]) < 2 * error["stderr"]
    )
    assert run(thermal(), paths=500, check=True).summary["resolution"]["verdict"] == "resolved"


def test_heuns_method_has_order_two_without_noise(run):
    keys = {"material.thermal_noise": False, "material.initial": [0.4, 0, 0.7], "time.steps": 640, "sampling.paths": 1}
    found = run(thermal(keys, {"study": {"kind": "convergence", "steps": [20, 40, 80]}}), report=True).summary
    assert found["time"]["l2_order"] == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("keys", [{}, FILM | SPOT], ids=["grain", "film"])
@pytest.mark.slow
def test_a_report_has_units_and_a_run_continues_from_another(run, keys):
    first = run(thermal(keys, {"study.frames": 2}), report=True)
    assert "in joules" in (first.directory / "report.html").read_text()
    assert "model" not in open_results(first.directory).study
    keys = keys | {"material.initial": {"results": str(first.directory)}, "study.frames": 1, "sampling.seed": 2}
    np.testing.assert_allclose(run(thermal(keys))["fields"][0, 0], first["fields"][0, -1], atol=1e-14)
