"""The accurate step, and cells that are wider than a wall."""

import re

import numpy as np
import pytest
from scipy import integrate
from support import GRAIN, study

from sllb_hpc import InputError
from sllb_hpc.thermal.material.curie import BOLTZMANN, mean_field

COLD = {"material.temperature": 300, "material.initial": [0, 0, 0.81], "time": {"end": "2 ps", "steps": 1}}
WIRE = COLD | {"mesh": {"shape": "interval", "size": "40 nm", "cells": 8, "cross_section": "25 nm^2"}}
WIRE |= {"time": {"end": "2 fs", "steps": 4}, "sampling.paths": 1, "material.field": [0, 0, -1]}


def spread_of_length():
    """In equilibrium, from the Boltzmann distribution of |m|."""
    tau, rows = 300 / 660, mean_field().rows
    p, q = (np.interp(tau, rows[:, 0], rows[:, n]) / tau * BOLTZMANN * 660 / (3.23 * 9.2740100783e-24) for n in (1, 2))
    m = np.sqrt(p / q) + np.linspace(-0.03, 0.03, 2001)
    weight = np.exp(-1.048e6 * 150e-27 * q / 4 * (m**2 - p / q) ** 2 / (BOLTZMANN * 300))
    weight /= integrate.trapezoid(weight, m)
    return np.sqrt(integrate.trapezoid(weight * (m - integrate.trapezoid(weight * m, m)) ** 2, m))


def test_the_accurate_step_gives_the_fluctuation_of_the_length_and_the_stable_one_does_not(run):
    keys = COLD | {"observables.length": {"mean": "sqrt(ux**2 + uy**2 + uz**2)"}}
    with pytest.raises(InputError, match="For accuracy use") as refusal:
        run(study(keys, base=GRAIN))
    counts = map(int, re.findall(r"(\d+) steps", str(refusal.value)))
    stable, accurate = (run(study(keys, {"time.steps": steps}, base=GRAIN), paths=40_000) for steps in counts)
    assert accurate["length_std"][-1] == pytest.approx(spread_of_length(), rel=0.025)
    assert stable["length_std"][-1] < 0.6 * spread_of_length()
    assert not accurate.summary["warnings"] and "too long for the fastest thermal" in stable.summary["warnings"][0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "The cells, of 5 nm, are too wide for a domain wall, for which √(A/K) is 1.6 nm"),
        ({"mesh.cells": 2}, "The cells, of 20 nm"),
        ({"material.name": "permalloy", "material.demagnetisation": [0, 0.5, 0.5], "mesh.cells": 2}, "is 8 nm"),
        ({"mesh.cells": 30}, "The cells, of 1.3 nm"),
        ({"mesh.cells": 50}, None),
        ({"material.exchange": "1 pJ/m"}, None),
        ({"material.temperature": 700}, None),
        ({"material.thermal_noise": False}, None),
        ({"material.field": [0, 0, 1]}, None),
        ({"material.name": "permalloy", "material.demagnetisation": [0, 0, 1], "mesh.cells": 2}, None),
    ],
    ids=[
        "wide",
        "far wider",
        "shape",
        "nearly fine",
        "fine",
        "grains",
        "above Tc",
        "uniform for ever",
        "at rest",
        "an easy plane",
    ],
)
def test_cells_wider_than_a_wall_draw_a_warning_where_exchange_matters(run, keys, message):
    found = [text for text in run(study(WIRE, keys, base=GRAIN)).summary["warnings"] if "domain wall" in text]
    assert message in found[0] if message else not found


@pytest.mark.parametrize("thermal_noise", [True, False])
def test_at_absolute_zero_a_wall_on_wide_cells_is_not_called_resolved(run, thermal_noise):
    wall = [0, "1/cosh((x - 21 nm)/2 nm)", "tanh((x - 21 nm)/2 nm)"]
    keys = {"material.temperature": 0, "material.initial": wall, "material.thermal_noise": thermal_noise}
    found = run(study(WIRE, keys, base=GRAIN), check=True).summary["resolution"]
    assert found["verdict"] == "unresolved" and found["cells"]["refinement"] >= 4
