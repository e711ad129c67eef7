"""Samples and starts that are probably not what was meant, each beside a twin that must draw no warning."""

import numpy as np
import pytest
from support import study

from sllb_hpc import InputError
from sllb_hpc.cautions.words import worded
from sllb_hpc.machine import rank_memory
from sllb_hpc.runs.systems import read_system

SLAB = {
    "material": {"name": "permalloy", "temperature": 0, "thermal_noise": False, "initial": [0, 0, 1]},
    "mesh": {"shape": "grid", "size": ["40 nm", "40 nm", "4 nm"], "cells": [20, 20, 2]},
    "time": {"end": "1 fs", "steps": 1},
    "sampling": {"paths": 1},
}
LINE = {"mesh": {"shape": "interval", "size": ["8 nm"], "cells": 4, "cross_section": "4 nm^2"}}
OUTSIDE = {"where": "(x - 20 nm)**2 + (y - 20 nm)**2 > (20 nm)**2", "empty": True}
TOP = {"where": "z > 2 nm"}
VORTEX = ["22 nm - y", "x - 22 nm", 0]
ODD_CELLS = {"mesh.size": ["44 nm", "44 nm", "2 nm"], "mesh.cells": [11, 11, 1]}
# Here the central cell's coordinates differ from 10.5 nm by rounding.
ROUNDED = {"mesh.size": ["21*1 nm + 1e-23 m", "21 nm", "2 nm"], "mesh.cells": [7, 7, 1]}
ROUNDED_VORTEX = ["10.5 nm - y", "x - 10.5 nm", 0]


def system_of(*keys):
    return read_system(study(*keys, base=SLAB), rank_memory())


def warnings_with(words, *keys):
    system = system_of(*keys)
    notes = [*system._division.notes, *system.study.material_spec.doubts(), *system._start.notes(system.llb)]
    notes += [note for term in system.llb.all_terms for note in term.notes()]
    return [note for note in map(worded, notes) if words in note]


def test_a_layer_that_refills_an_outline_warns_and_the_advice_gives_the_disc():
    (warning,) = warnings_with("left empty", {"regions": {"outside": OUTSIDE, "top": TOP}})
    assert warning.startswith("regions.top fills 84 cell(s) that were left empty by regions.outside")
    mended = {"regions": {"top": TOP, "outside": OUTSIDE}}
    assert not warnings_with("left empty", mended)
    assert system_of(mended).llb.material.geometry.volumes.sum() == pytest.approx(5056e-27, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "regions",
    [
        {"outside": OUTSIDE, "island": {"where": "x < 4 nm and y < 4 nm"}},
        {"outside": OUTSIDE, "core": {"where": "abs(x - 20 nm) + abs(y - 20 nm) < 9 nm"}},
        {"outside": OUTSIDE, "top": TOP, "again": OUTSIDE | {"where": OUTSIDE["where"] + " and z > 2 nm"}},
    ],
)
def test_an_island_or_a_region_within_the_outline_does_not_warn(regions):
    assert not warnings_with("left empty", {"regions": regions})


@pytest.mark.parametrize("shape", ["grid", "box"])
@pytest.mark.parametrize(
    ("condition", "centre"),
    [
        ("x**2 + y**2 > (20 nm)**2", "x = y = 0"),
        ("(x/20 nm)**2 + (y/10 nm)**2 > 1", "x = y = 0"),
        ("((x + y)/30 nm)**2 + ((x - y)/10 nm)**2 > 1", "x = y = 0"),
        ("abs(x) > 20 nm or abs(y) > 10 nm", "x = y = 0"),
        ("sqrt(x**2 + y**2) < 10 nm and z > 2 nm", "x = y = 0"),
        ("abs(y) > 10 nm", "y = 0"),
        ("x > 20 nm", None),
        ("z < 2 nm", None),
        ("x < 8 nm and y < 8 nm", None),
        ("x + y < 12 nm", None),
        ("(x - 20 nm)**2 + y**2 < (8 nm)**2", None),
        ("abs(x - 20 nm) + abs(y) < 10 nm", None),
        (OUTSIDE["where"], None),
        ("((x - 20 nm)/20 nm)**2 + ((y - 20 nm)/10 nm)**2 > 1", None),
        ("abs(x - y) < 5 nm", None),
        ("cos(2*pi*x/20 nm) + cos(2*pi*y/20 nm) > 1", None),
        ("sqrt(x*1 nm) > 4 nm", None),
        ("x**2 + y**2 > (20 nm)**2 and x > 0", None),
    ],
)
def test_only_a_closed_shape_about_the_origin_warns(shape, condition, centre):
    keys = {"mesh.shape": shape, "mesh.cells": [10, 10, 2], "regions.cut": {"where": condition, "empty": True}}
    warnings = [note for note in map(worded, system_of(keys)._division.notes) if "the mesh begins there" in note]
    assert len(warnings) == (centre is not None)
    assert all(f"regions.cut.where describes a shape about {centre}," in warning for warning in warnings)


def test_a_region_that_overrides_a_stored_state_is_named():
    stored = LINE | {"material.initial": np.tile([0.0, 0.0, 1.0], (5, 1))}
    cap = {"regions.cap": {"where": "x > 4 nm", "initial": [1, 0, 0]}}
    (warning,) = warnings_with("stored state", stored, cap)
    assert "regions.cap.initial" in warning
    assert not warnings_with("stored state", stored, {"regions.cap.where": "x > 4 nm"})
    assert not warnings_with("stored state", LINE, cap)


@pytest.mark.parametrize(
    ("keys", "start"),
    [
        (
            ODD_CELLS | {"material.initial": {"direction": VORTEX}},
            "material.initial.direction is zero at the site at x = 22 nm, y = 22 nm, z = 1 nm.",
        ),
        (
            ODD_CELLS | {"regions.right": {"where": "x > 12 nm", "initial": {"direction": [0, 0, "x - 22 nm"]}}},
            "regions.right.initial.direction is zero at 11 sites",
        ),
        (ROUNDED | {"material.initial": {"direction": ROUNDED_VORTEX}}, "material.initial.direction is zero at the"),
        (
            ROUNDED | {"material.anisotropy": 1e4, "material.anisotropy_axis": ROUNDED_VORTEX},
            "material.anisotropy_axis is zero up to rounding at the site at x = 10.5 nm",
        ),
    ],
)
def test_a_direction_that_is_zero_at_a_site_warns(keys, start):
    (warning,) = warnings_with("is zero", keys)
    assert warning.startswith(start)


@pytest.mark.parametrize(
    "direction",
    [["22 nm - y", "x - 22 nm", "0.1 nm"], [0, 0, "exp(-(x/4 nm)**2)"], [0, 0, "where(x < 22 nm, 1, -1)"]],
)
def test_a_direction_that_is_small_or_jumps_does_not_warn(direction):
    assert not warnings_with("is zero", ODD_CELLS, {"material.initial": {"direction": direction}})


@pytest.mark.parametrize(("tilt", "count"), [(0, 1), (0.1, 0)])
def test_opposite_regions_warn_of_the_vertex_that_they_share(tilt, count):
    keys = {"material.initial": {"direction": [tilt, 0, 1]}}
    keys["regions.down"] = {"where": "x > 4 nm", "initial": {"direction": [tilt, 0, -1]}}
    assert len(warnings_with("cancel at the site at x = 4 nm", LINE, keys)) == count


def test_an_axis_that_is_zero_is_refused_with_its_key_and_its_place():
    region = {"where": "x > 12 nm", "anisotropy": 1e4, "anisotropy_axis": VORTEX}
    with pytest.raises(InputError, match="regions.ring.anisotropy_axis must not be zero, but is at the site at x = 22"):
        system_of(ODD_CELLS, {"regions.ring": region}).check_data()


@pytest.mark.parametrize(
    "keys",
    [
        {"regions.gap": {"where": "x > 4 nm", "saturation": 0}},
        {"regions.gap": {"where": "x > 4 nm", "saturation": 0, "curie_temperature": 0, "exchange": 0}},
        {"material.saturation": "where(x > 4 nm, 0, 8e5)"},
    ],
)
def test_a_value_of_zero_for_no_magnet_points_to_an_empty_region(keys):
    with pytest.raises(InputError, match=r"\d\. Where there is no magnet, give a region with empty = true"):
        system_of(keys).check_data()
