"""Units and names in a whole study: parameters, overrides, scans, observables, and what is shown of them."""

import subprocess
import sys

import numpy as np
import pytest
from support import FILM, GRAIN, sllb, study, write_study

from sllb_hpc import InputError, load_study
from sllb_hpc.cautions.words import worded
from sllb_hpc.results.results import facts_of

MU_0 = 4e-7 * np.pi
COLD = {"material": {"name": "permalloy", "temperature": 0, "field": [0, 0, "h"], "initial": [1, 0, 0]}}
COLD |= {"parameters.h": "500 A/m", "time": {"end": "10 ps", "dt": "10 fs"}, "sampling.paths": 1}


def thermal(*overrides):
    return study(*overrides, base=GRAIN)


def turned(tesla):
    """mean_z of COLD"""
    return pytest.approx(np.tanh(0.1 * 1.76085963e11 * np.array(tesla) * 10e-12), rel=1e-5)


def test_a_parameter_in_amperes_per_metre_is_a_field(run):
    assert run(loaded := thermal(COLD)).summary["final"]["mean_z"]["mean"] == turned(500 * MU_0)
    assert load_study(loaded) == loaded
    for value in ("parameters.h=200", "parameters.h=0.2 kA/m"):
        assert run(load_study(loaded, value)).summary["final"]["mean_z"]["mean"] == turned(200 * MU_0)


@pytest.mark.parametrize(
    ("values", "listed", "size"),
    [
        ([100, 300], [100, 300], MU_0),
        (["0.1 kA/m", "2 mT"], [100, 2e-3 / MU_0], MU_0),
        ({"from": "1 mT", "to": "30 Oe", "count": 3}, [1e-3, 2e-3, 3e-3], 1),
    ],
)
def test_a_scan_keeps_its_parameters_dimension(run, values, listed, size):
    results = run(thermal(COLD, {"scan.h": values}))
    assert results["h"] == pytest.approx(listed, rel=1e-12)
    assert results["mean_z"] == turned(np.multiply(listed, size))
    assert facts_of(results).ranges["parameters.h"] == pytest.approx([listed[0], listed[-1]])


def test_a_plain_number_in_place_of_millitesla_draws_a_warning(run):
    for keys in ({"scan.h": [2]}, {"parameters.h": 2}):
        (warning,) = run(load_study(thermal(COLD, {"parameters.h": "5 mT"}), keys)).summary["warnings"]
        assert "written as '5 mT', but a plain number in its place is in SI units (T)" in warning
    assert not load_study(thermal(COLD, {"parameters.h": "5 mT"}), {"parameters.h": 0.002}).reading.notes


@pytest.mark.parametrize(
    "keys",
    [
        {"parameters.t0": 400},
        {"scan.t0": [100, 400]},
        {"scan.material.temperature": {"from": 20, "to": "300 °C", "count": 3}},
        {"scan.h": {"from": 1, "to": "5 kOe", "count": 2}},
    ],
)
def test_a_plain_number_among_other_units_draws_a_warning(keys):
    loaded = load_study(thermal(COLD, {"parameters.t0": "27 °C"}), keys)
    assert "a plain number in its place is in SI units" in worded(loaded.reading.notes[0])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (COLD | {"scan.h": ["1 K"]}, "scan.h: the units clash: '1 K' is in K, but '500 A/m' is in A/m"),
        (COLD | {"parameters.h": "5 nm"}, r"material.field\[2\].*'h' is in m, but it is not a field"),
        ({"observables": {"a": {"first_time": "mean_z < 0"}, "b": {"formula": "a > 1 K"}}}, "'a' is in s"),
        ({"observables.hot": {"formula": "T > 660 K"}}, "observables.hot.*T is the time.*temperature"),
        ({"material.exchange": "1e-11*(1 - T)"}, "T is the time"),
        ({"time.dt": "T/100"}, "T is the time"),
        ({"material.gyromagnetic_ratio": "28 GHz/T"}, r"write 2\*pi\*28 GHz/T"),
        (
            FILM | {"material.temperature": "300 + x/1 nm", "observables.a": {"formula": "temperature"}},
            "varies in space",
        ),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        thermal(keys)


def test_the_papers_equation_takes_angles_and_powers_of_ten_but_no_other_units():
    loaded = study({"model.initial": ["cos(60 deg)", 0, 0], "sampling.paths": "10⁵", "mesh.cells": "100 nm/5 nm"})
    assert (loaded.model.initial[0], loaded.sampling.paths, loaded.mesh.cells) == (f"cos({np.pi / 3!r})", 10**5, 20)
    with pytest.raises(InputError, match=r"write 2\*T"):
        study({"model.field": [0, 0, "2 T"]})
    with pytest.raises(InputError, match="this has t as well"):
        study({"model.field": [0, 0, "t/T"]})


def test_a_warning_about_the_text_stays_with_the_study_until_its_key_changes(run):
    loaded = thermal({"material.temperature": "300 + 1e14*T"})
    assert loaded.material.temperature == "300 + 100000000000000 * t"
    assert "T is the time t" in run(run(loaded).study).summary["warnings"][0]
    assert not load_study(loaded, {"material.temperature": 300}).reading.notes
    assert "4πMs" in worded(thermal({"material.saturation": "10 kG"}).reading.notes[0])


def test_observables_see_the_local_temperature(run):
    observables = {"Mean_T": {"mean": "temperature"}, "hot": {"value": "temperature > 400 K", "at": ["20 nm", 0]}}
    observables["temperature"] = {"value": "temperature", "at": [0, 0]}
    observables["own"] = {"formula": "temperature"}
    loaded = thermal(FILM, {"material.temperature": "300 K + 10 K/nm*x + 1 K/fs*t", "observables": observables})
    results = run(load_study(loaded, {"material.temperature": "100 K + 10 K/nm*x + 1 K/fs*t"}), paths=2)
    np.testing.assert_allclose(results["Mean_T_mean"], 200 + 1e15 * results["time"], rtol=1e-12)
    final = results.summary["final"]
    assert [final[name]["mean"] for name in ("Mean_T", "hot", "own")] == pytest.approx([400, 1, 300])
    assert results.per_path()["Mean_T"] == pytest.approx([400, 400]) and results.dims("Mean_T_mean") == ("time",)
    named = {"parameters.temperature": "5 K", "observables.a": {"formula": "temperature"}}
    assert run(thermal(named), paths=1).summary["final"]["a"]["mean"] == 5


def test_a_pulse_that_is_zero_over_zero_names_its_time_and_sinc(run):
    keys = {"time": {"end": "4 ps", "dt": "10 fs"}, "observables.b": {"formula": "sinc((t - 2 ps)/1 ps)"}}
    with pytest.raises(InputError, match=r"material.field\[1\] is not finite at t = 2 ps.*sinc\(a\)"):
        run(thermal(COLD, keys, {"material.field": [0, "sin((t - 2 ps)/1 ps)/((t - 2 ps)/1 ps)", 0]}))
    results = run(thermal(COLD, keys, {"material.field": [0, "0.5 T*sinc((t - 2 ps)/1 ps)", 0]}))
    np.testing.assert_allclose(results["b_mean"], np.sinc((results["time"] / 1e-12 - 2) / np.pi), rtol=1e-12)


@pytest.mark.slow
def test_check_and_the_report_show_what_was_understood(tmp_path, run):
    keys = {
        "parameters": {"h": "500 A/m", "peak": "1 K"},
        "material.field": [0, 0, "-h"],
        "scan.peak": ["20 K", "90 K"],
    }
    loaded = thermal(keys, {"material.temperature": "27 °C + peak*t/0.2 ps", "material.anisotropy": "7×10⁷ erg/cm³"})
    printed = sllb("check", write_study(tmp_path / "s.toml", loaded), "--pilot=0.1").stdout
    page = (run(loaded, paths=2, report=True).directory / "report.html").read_text()
    for key, value in {
        "parameters.h": "500 A/m",
        "parameters.peak": "20 K to 90 K",
        "material.anisotropy": "7e+06 J/m³",
        "material.saturation": "1.048e+06 A/m",
        "material.temperature": "300.15 K to 390.15 K",
        "material.field": "(0 T, 0 T, -0.000628319 T)",
    }.items():
        assert f"{key} {value}" in " ".join(printed.split()) and f"<td>{key}</td><td>{value}</td>" in page
    assert "bundled with FePt" in printed


def test_a_study_without_units_does_not_load_pint():
    code = "import sys, sllb_hpc\nfor name in ('simulation-1', 'switching', 'hysteresis'): sllb_hpc.load_study(name)\n"
    plain = GRAIN | {"mesh": {"shape": "grain", "volume": 1e-25}, "time": {"end": 1e-12, "dt": "1e-12/4"}}
    code += f"sllb_hpc.load_study({plain})\n"
    code += "print('pint' in sys.modules); sllb_hpc.load_study('curie-curve'); print('pint' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.split() == [
        "False",
        "True",
    ]
