"""Two regions that are coupled across the empty cells between them."""

import numpy as np
import pytest
from support import study

from sllb_hpc import InputError
from sllb_hpc.machine import rank_memory
from sllb_hpc.runs.systems import read_system
from sllb_hpc.thermal.solvers.step_limit import largest_steps

COUPLING = 2e-3
STACK = {
    "material": {"name": "permalloy", "temperature": 0, "thermal_noise": False, "initial": [1, 0, 0]},
    "couplings": {"top/rest": COUPLING},
    "time": {"end": "0.1 fs", "steps": 1},
    "study": {"frames": 1},
    "sampling": {"paths": 1},
}
SOLID = {"shape": "grid", "size": ["6 nm"] * 3, "cells": [6, 6, 6]}
LINE = {"shape": "grid", "size": ["6 nm"], "cells": 3, "cross_section": "5 nm^2"}
MEDIUM = {"shape": "medium", "size": ["12 nm", "10 nm"], "grain_size": "6 nm", "size_spread": 0.2, "packing": 0.8}
MEDIUM["thickness"] = ["2 nm", "0.5 nm", "1.5 nm", "2 nm"]


def layers(axis, top=(0, 1, 0)):
    spacer = {"where": f"2 nm < {axis} < 4 nm", "empty": True}
    return {"regions": {"top": {"where": f"{axis} > 4 nm", "initial": top}, "spacer": spacer}}


def magnet_of(*keys):
    return read_system(study(*keys, base=STACK), rank_memory()).llb


@pytest.mark.parametrize(
    ("mesh", "axis", "area"),
    [
        (SOLID | {"cells": [6, 2, 3]}, "x", 36e-18),
        (SOLID | {"cells": [2, 6, 3]}, "y", 36e-18),
        (SOLID | {"cells": [2, 3, 6]}, "z", 36e-18),
        ({"shape": "grid", "size": ["8 nm", "6 nm"], "cells": [2, 3], "thickness": "3 nm"}, "y", 24e-18),
        (LINE, "x", 5e-18),
        (MEDIUM, "z", 96e-18),
    ],
)
def test_layers_at_right_angles_have_the_coupling_times_their_area(run, mesh, axis, area):
    results = run(study({"mesh": mesh}, layers(axis), base=STACK))
    assert results["energy_exchange_mean"][0] == pytest.approx(COUPLING * area, rel=1e-12, abs=0)


def test_each_cell_is_coupled_to_the_one_that_it_faces(run):
    """Both layers turn along x, and are opposite everywhere. Only the half of the top that is left has partners."""
    keys = {"mesh": SOLID | {"cells": [6, 2, 3]}, "material.exchange": 0}
    keys |= {"material.initial": ["cos(x/1 nm)", "sin(x/1 nm)", 0]}
    keys |= layers("z", top=["-cos(x/1 nm)", "-sin(x/1 nm)", 0])
    keys["regions.cut"] = {"where": "x < 3 nm and z > 4 nm", "empty": True}
    energy = run(study(keys, base=STACK))["energy_exchange_mean"][0]
    assert energy == pytest.approx(2 * COUPLING * 18e-18, rel=1e-12, abs=0)


def test_a_negative_coupling_relaxes_the_layers_to_opposite_directions(run):
    keys = {"mesh": LINE, "couplings.top/rest": -COUPLING, "material.initial": {"direction": [1, 0, 0], "relax": True}}
    bottom, top = run(study(keys, layers("x"), base=STACK))["fields"][0, 0]
    assert bottom @ top == pytest.approx(-1, rel=1e-8)


def test_the_step_limit_is_that_of_the_same_layers_in_contact():
    strong = {"couplings.top/rest": 0.4, "material.damping": 0.001}
    in_contact = {"mesh": LINE | {"size": ["4 nm"], "cells": 2}, "regions.top": layers("x")["regions"]["top"]}
    in_contact["regions.top.where"] = "x > 2 nm"
    across = largest_steps(magnet_of({"mesh": LINE}, layers("x"), strong), 1e-12).stable
    uncoupled = largest_steps(magnet_of({"mesh": LINE}, layers("x"), strong, {"couplings": {}}), 1e-12).stable
    assert across == pytest.approx(largest_steps(magnet_of(in_contact, strong), 1e-12).stable, rel=1e-9, abs=0)
    assert across < uncoupled / 2


def test_regions_that_touch_are_coupled_only_there_and_warn_of_the_rest(run):
    keys = {"mesh": SOLID | {"cells": [3, 3, 3]}, "material.exchange": 0} | layers("z")
    keys["regions.spacer.where"] = "2 nm < z < 4 nm and (x > 2 nm or y > 2 nm)"
    results = run(study(keys, base=STACK))
    assert results["energy_exchange_mean"][0] == pytest.approx(COUPLING * 4e-18, rel=1e-12, abs=0)
    (warning,) = results.summary["warnings"]
    assert warning.startswith("couplings.top/rest acts only where the two regions touch")
    keys["regions.spacer.where"] = "2 nm < z < 4 nm and x < 2 nm and y < 2 nm"
    assert not [note for term in magnet_of(keys).all_terms for note in term.notes()]


def test_no_heat_crosses_a_spacer():
    keys = {"mesh": LINE, "material.name": "Ni", "material.temperature": 300, "heat.power": "where(x < 2 nm, 1e22, 0)"}
    heated, other = magnet_of(keys, layers("x")).material.temperatures(np.array([1e-16]))[0]
    assert heated > 301
    assert other == pytest.approx(300, rel=1e-12)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"mesh": SOLID} | layers("z") | {"regions.spacer.empty": False}, "faces one along an axis with only empty"),
        ({"mesh": MEDIUM | {"size": ["6 nm"] * 2, "grain_size": "1 nm"}} | layers("x"), "faces one within one grain"),
        ({"mesh": SOLID | {"shape": "box"}} | layers("z"), "two sides of a gap need not face each other"),
    ],
)
def test_regions_that_cannot_be_coupled_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        magnet_of(keys).all_terms  # noqa: B018
