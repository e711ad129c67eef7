"""The two torques, Gilbert's form and the DMI, against closed forms."""

import numpy as np
import pytest
from support import FILM, GRAIN, MEDIUM, study

from sllb_hpc import InputError

G, MS, A = 1.76085963e11, 8e5, 1.3e-11
COLD = {"material.name": "permalloy", "material.temperature": 0, "sampling.paths": 1, "study.frames": 1}


def cold(*overrides):
    return study(COLD, *overrides, base=GRAIN)


def line(shape, length, cells):
    return {"mesh": {"shape": shape, "size": [length], "cells": cells, "cross_section": "4 nm^2"}}


@pytest.mark.parametrize("gilbert", [False, True])
@pytest.mark.parametrize("share", [0.98, 1.02])
def test_a_grain_leaves_its_axis_where_the_spin_field_passes_the_damping(run, gilbert, share):
    """The threshold is s = λ 2K/Ms, and a small tilt has the rate g (s − λB + iB), or Gilbert's form of that."""
    keys = {"material.anisotropy": 0.25 * MS, "material.damping": 0.2, "material.gilbert": gilbert}
    keys |= {"material.spin_field": [0, 0, -share * 0.2 * 0.5], "material.initial": {"direction": [1e-4, 0, 1]}}
    x, y, _ = run(cold(keys, {"time": {"end": "500 ps", "dt": "5 fs"}}))["fields"][0, -1, 0]
    rate = G * (share * 0.1 + 0.5j) / (1 - 0.2j) if gilbert else G * (share * 0.1 - 0.1 + 0.5j)
    assert x + 1j * y == pytest.approx(1e-4 * np.exp(rate * 500e-12), rel=1e-4)
    assert (np.hypot(x, y) > 1e-4) == (share > 1)


@pytest.mark.parametrize("shape", ["grid", "interval"])
@pytest.mark.parametrize("gilbert", [False, True])
@pytest.mark.slow
def test_a_current_carries_a_wall_at_beta_over_lambda_times_its_velocity(run, shape, gilbert):
    damping, beta, velocity, width = 0.5, 0.3, 40.0, 5e-9
    keys = {"material.anisotropy": A / width**2, "material.demagnetisation": [0, 1, 0], "material.moment": 8}
    keys |= {"material.damping": damping, "material.gilbert": gilbert, "material.nonadiabaticity": beta}
    keys |= {"material.spin_velocity": [velocity, 0, 0], "time": {"end": "200 ps", "dt": "4 fs"}, "study.records": 2}
    keys |= {"material.initial": {"direction": ["1/cosh(x/5 nm - 8)", 0, "-tanh(x/5 nm - 8)"], "relax": True}}
    means = run(cold(line(shape, "90 nm", 120), keys))["mean_z_mean"]
    # In the form of Landau and Lifshitz, Gilbert's β is (λ + β)/(1 − λβ), and his velocity (1 − λβ) u.
    expected = velocity * (beta if gilbert else damping + beta) / damping
    assert (means[2] - means[1]) / 2 * 90e-9 / 100e-12 == pytest.approx(expected, rel=0.01)


@pytest.mark.slow
def test_a_velocity_may_vary_in_time_and_by_region(run):
    keys = {
        "material.exchange": 0,
        "material.initial": ["0.01*sin(x/3 nm)", 0, 1],
        "time": {"end": "1 ps", "dt": "2 fs"},
    }
    keys |= {"regions.driven": {"where": "x < 30 nm", "spin_velocity": ["2000 m/s*t/1 ps", 0, 0]}}
    results = run(cold(line("grid", "60 nm", 300), keys))
    x, found = 1e9 * results["points"][:, 0], results["fields"][0, -1, :, 0]
    inside = (x > 5) & (np.abs(x - 30) > 3)
    np.testing.assert_allclose(found[inside], 0.01 * np.sin((x - (x < 30)) / 3)[inside], atol=1e-5)


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"material.moment": 1000}, "can be off by a per cent"),
        ({"material.spin_velocity": [0, 200, 0]}, "has no effect"),
    ],
)
def test_warnings_about_a_current(run, keys, warning):
    usual = line("grid", "20 nm", 10) | {"material.spin_velocity": [1000, 0, 0]}
    assert [warning in each for each in run(cold(usual, keys)).summary["warnings"]] == [True]
    assert run(cold(usual)).summary["warnings"] == []


DMI = {"material.saturation": 8.6e5, "material.anisotropy": 4e5, "material.dmi_interface": 3e-3}
DMI |= {"material.initial": {"direction": [0, 0, 1], "relax": True}, "time": {"end": "10 fs", "steps": 10}}


def test_the_interface_tilts_an_edge_as_in_oommf(run):
    results = run(cold(DMI, line("grid", "100 nm", 100)))
    assert results["fields"][0, :, 0, 0] == pytest.approx([0.6134517] * 2, abs=1e-7)
    assert results.summary["warnings"] == []


@pytest.mark.slow
def test_a_skyrmion_has_the_radius_that_oommf_finds(run):
    keys = {
        "mesh": {"shape": "grid", "size": ["100 nm", "100 nm", "2 nm"], "cells": [50, 50, 1]},
        "parameters.c": "50 nm",
    }
    keys |= {"regions.outside": {"where": "(x - c)**2 + (y - c)**2 > c**2", "empty": True}}
    keys |= {"material.initial.direction": ["(x - c)/c", "(y - c)/c", "where((x - c)**2 + (y - c)**2 < c**2/4, -1, 1)"]}
    results = run(cold(DMI, keys))
    (x, y, _), across = 1e9 * results["points"].T, results["fields"][0, 0, :, 2]
    row = (np.abs(y - 51) < 0.1) & (x > 50) & (x < 90)
    assert np.interp(0, across[row], x[row] - 50) == pytest.approx(21.8683, abs=2e-4)


@pytest.mark.parametrize("shape", ["grid", "box"])
@pytest.mark.parametrize(
    ("key", "state", "sign"),
    [
        ("dmi_bulk", ["cos(z/20 nm)", "sin(z/20 nm)", 0], -1),
        ("dmi_bulk", [0, "cos(x/20 nm)", "sin(x/20 nm)"], -1),
        ("dmi_interface", [0, "sin(y/20 nm)", "cos(y/20 nm)"], 1),
        ("dmi_interface", ["cos(z/20 nm)", "sin(z/20 nm)", 0], 0),
    ],
)
def test_a_spiral_has_the_energy_of_its_pitch(run, shape, key, state, sign):
    keys = {"mesh": {"shape": shape, "size": ["20 nm"] * 3, "cells": 10}, f"material.{key}": 2e-3}
    found = run(cold(keys, {"material.initial": state, "time": {"end": "1 fs", "steps": 1}}))["energy_dmi_mean"][0]
    between_sites = 8e-24 * (0.9 if shape == "grid" else 1)
    assert found / (2e-3 / 20e-9 * between_sites) == pytest.approx(sign * np.sinc(0.1 / np.pi), abs=1e-9)


@pytest.mark.parametrize(
    "keys",
    [
        {"material.spin_velocity": [9e4, 0, 0], "material.nonadiabaticity": 0.01},
        {"material.spin_field": [0, 0, 300]},
        {"material.dmi_bulk": 0.1},
    ],
    ids=["velocity", "spin field", "dmi"],
)
@pytest.mark.slow
def test_each_is_within_the_step_limit(run, keys):
    keys = keys | line("grid", "10 nm", 20) | {"material.exchange": 1e-13, "material.moment": 3}
    keys |= {"material.initial": {"direction": ["0.1*sin(3*x/1 nm)", 0, 1]}, "material.damping": 0.05}
    with pytest.raises(InputError, match=r"at least (\d+) steps") as refusal:
        run(cold(keys, {"time": {"end": "1 ps", "dt": "50 fs"}}))
    steps = int(str(refusal.value).partition("at least ")[2].split()[0])
    assert np.abs(run(cold(keys, {"time": {"end": "1 ps", "steps": steps}}))["fields"]).max() < 1.2


def test_the_energies_by_term_are_those_of_a_uniform_state_and_add_up(run):
    keys = {"material.anisotropy": 1e5, "material.cubic_anisotropy": 4e4, "material.demagnetisation": [0, 0, 1]}
    keys |= {
        "material.field": [0.5, 0, 0],
        "material.initial": [0.6, 0, 0.8],
        "observables.own.formula": "energy_applied",
    }
    results = run(cold(FILM, keys))
    densities = {"anisotropy": 1e5 * 0.36 + 4e4 * 0.48**2, "stray": 2e-7 * np.pi * MS**2 * 0.64, "applied": -0.3 * MS}
    for name, density in (densities | {"exchange": 0, "dmi": 0}).items():
        assert results[f"energy_{name}_mean"][0] / 1.5e-24 == pytest.approx(density, abs=1e-3)
        assert results.units(f"energy_{name}_mean") == "J"
    final = results.summary["final"]
    assert sum(final[f"energy_{name}"]["mean"] for name in densities) / final["energy"]["mean"] == pytest.approx(1)
    assert final["own"]["mean"] == final["energy_applied"]["mean"] != final["energy_dmi"]["mean"] == 0


def test_a_study_keeps_its_own_use_of_such_a_name(run):
    keys = {"parameters.energy_stray": 3, "observables.energy_dmi.formula": "2*energy_stray"}
    assert run(cold(keys)).summary["final"]["energy_dmi"]["mean"] == 6


@pytest.mark.parametrize(("mesh", "key"), [({}, "dmi_bulk"), (MEDIUM, "dmi_interface")])
def test_a_sample_without_gradients_refuses_them(mesh, key):
    with pytest.raises(InputError, match="acts on the gradient of m"):
        cold(mesh, {f"material.{key}": 1e-3})
