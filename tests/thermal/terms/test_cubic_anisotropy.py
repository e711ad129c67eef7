"""Against closed forms and quadrature."""

import re

import numpy as np
import pytest
from support import GRAIN, study

from sllb_hpc import InputError

G, MS = 1.76085963e11, 1.048e6
CUBIC = {"material.anisotropy": 0, "material.cubic_anisotropy": "4 MJ/m3"}
COLD = CUBIC | {"material.temperature": 0, "sampling.paths": 1}


def cubic(*overrides):
    return study(*overrides, base=GRAIN)


def test_a_small_tilt_from_an_axis_precesses_in_the_anisotropy_field(run):
    keys = {"material.damping": 0, "material.initial": [1e-4, 0, 1], "time": {"end": "5 ps", "steps": 5000}}
    results = run(cubic(COLD, keys))
    turned = 1e-4 * np.exp(1j * G * 2 * 4e6 / MS * results["time"])
    np.testing.assert_allclose(results["mean_x_mean"] + 1j * results["mean_y_mean"], turned, rtol=1e-5)


@pytest.mark.parametrize(("constant", "easy"), [(4e6, [0, 0, 1]), (-4e6, np.array([1, -1, 1]) / np.sqrt(3))])
def test_the_easy_axes_are_the_edges_or_the_diagonals(run, constant, easy):
    keys = {"material.cubic_anisotropy": constant, "material.damping": 1, "material.initial": [0.36, -0.48, 0.8]}
    final = run(cubic(COLD, keys, {"time": {"end": "20 ps", "steps": 40_000}})).summary["final"]
    np.testing.assert_allclose([final[f"mean_{axis}"]["mean"] for axis in "xyz"], easy, atol=1e-6)


@pytest.mark.parametrize("constant", [1e8, -1e8])
def test_a_grain_has_the_boltzmann_distribution(run, constant):
    x, y, z = np.meshgrid(*[np.linspace(-0.8, 0.8, 81) ** 2] * 3, sparse=True)
    mixed, squared = x * y + y * z + z * x, x + y + z
    density = MS * (547.557381 * squared**2 / 4 + 55.3088264 * squared / 2) + constant * mixed
    weights = np.exp(-5e-27 * density / (1.380649e-23 * 700))
    keys = {"material.cubic_anisotropy": constant, "material.temperature": 700, "mesh.volume": "5 nm^3"}
    keys |= {"observables.mixed": {"mean": "ux**2*uy**2 + uy**2*uz**2 + uz**2*ux**2"}, "time.end": "20 ps"}
    keys |= {"study": {"kind": "invariant", "initials": []}, "time.dt": "1 fs"}
    (found,) = run(cubic(CUBIC, keys), paths=1600).summary["invariant"]["observables"]["mixed"]
    without = weights * np.exp(5e-27 * constant * mixed / (1.380649e-23 * 700))
    exact, isotropic = ((each * mixed).sum() / each.sum() for each in (weights, without))
    assert abs(found["mean"] - exact) < 3.5 * found["stderr"] < abs(isotropic - exact) / 3


def test_the_step_limit_allows_for_it(run, monkeypatch):
    keys = {"material.cubic_anisotropy": 3e8, "material.damping": 0.01, "material.initial": [0.1, 0, 0.99]}
    with pytest.raises(InputError, match="largest safe step") as refusal:
        run(cubic(COLD, keys, {"time": {"end": "2 ps", "steps": 100}}))
    steps = int(re.search(r"at least (\d+) steps", str(refusal.value))[1])
    assert abs(run(cubic(COLD, keys, {"time": {"end": "2 ps", "steps": steps}}))["mean_x_mean"][-1]) < 0.1
    monkeypatch.setattr("sllb_hpc.thermal.solvers.heun.refuse_unstable", lambda *_: None)
    assert run(cubic(COLD, keys, {"time": {"end": "2 ps", "steps": steps // 6}})).summary["paths"]["failed"]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("-5e8", "cubic_anisotropy must stay above -4.9e.08 J/m³.*no least value"),
        ("2 T", "not an energy density"),
        (1e12, "implausible"),
        ("1e5*t", "out of place"),
    ],
)
def test_refusals(run, value, message):
    with pytest.raises(InputError, match=message):
        run(cubic({"material.cubic_anisotropy": value}))


def test_cells_wider_than_its_wall_draw_a_warning(run):
    keys = {"mesh": {"shape": "interval", "size": "40 nm", "cells": 8, "cross_section": "25 nm^2"}}
    keys |= {"material.field": [0, 0, -1], "time.end": "4 fs"}
    assert any("√(A/K) is 2.3 nm" in text for text in run(cubic(CUBIC, keys)).summary["warnings"])
