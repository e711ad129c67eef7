"""OVF files of several materials as initial states. The sample is 12 × 4 × 6 nm, and the file's cells are 2 nm wide."""

import dataclasses

import meshio
import numpy as np
import pytest
from support import GRAIN, study

from sllb_hpc import InputError
from sllb_hpc.cautions.words import worded
from sllb_hpc.machine import rank_memory
from sllb_hpc.results.corrections import OVF_INTERFACE
from sllb_hpc.results.samples import Samples
from sllb_hpc.results.store import Store
from sllb_hpc.runs.systems import read_system

HARD, SOFT = 1.4e6, 4.8e5
Z, Y, X = np.meshgrid([1, 3, 5], [1, 3], [1, 3, 5, 7, 9, 11], indexing="ij")
LAYERED = np.where(Z > 4, SOFT, HARD)
SIZE = ["12 nm", "4 nm", "6 nm"]
BILAYER = {"regions.top": {"where": "z > 4 nm", "saturation": SOFT}}
OWN_GRID = {"mesh": {"shape": "grid", "size": SIZE, "cells": [6, 2, 3]}}
FINE_GRID = {"mesh": {"shape": "grid", "size": SIZE, "cells": [4, 3, 6]}}
MESHES = {
    "grid": FINE_GRID,
    "box": {"mesh": {"shape": "box", "size": SIZE, "cells": [3, 2, 6]}},
    "medium": {
        "mesh": {"shape": "medium", "size": SIZE[:2], "thickness": ["3 nm", "1 nm", "2 nm"], "grain_size": "2 nm"}
    },
}


@pytest.fixture
def from_file(tmp_path):
    """A study that starts from a file with these values of Mx."""

    def loaded(magnetisation, *keys):
        header = ["OOMMF OVF 2.0", "valueunits: A/m A/m A/m", "xnodes: 6", "ynodes: 2", "znodes: 3"]
        header += [f"{axis}stepsize: 2e-9" for axis in "xyz"]
        lines = [f"# {line}" for line in (*header, "Begin: Data Text")]
        lines += [f"{value} 0 0" for value in magnetisation.ravel()]
        (tmp_path / "m.ovf").write_text("\n".join([*lines, "# End: Data Text"]))
        start = {"material.saturation": HARD, "material.initial": {"file": tmp_path / "m.ovf"}}
        return study(start, {"time": {"end": "0.1 fs", "steps": 1}}, *keys, base=GRAIN)

    return loaded


def start_of(loaded):
    """The sites in nanometres, their mx, and whether the correction applies."""
    system = read_system(loaded, rank_memory())
    llb = system.llb
    return 1e9 * llb.material.geometry.points, llb.initial[:, 0], OVF_INTERFACE in system.corrections()


@pytest.mark.parametrize("mesh", MESHES)
def test_a_saturated_bilayer_starts_saturated_on_any_mesh(from_file, mesh):
    _, mx, is_corrected = start_of(from_file(LAYERED, BILAYER, MESHES[mesh]))
    np.testing.assert_allclose(mx, 1, atol=1e-12)
    assert is_corrected


@pytest.mark.parametrize("mesh", MESHES)
def test_warm_layers_keep_their_own_lengths(from_file, mesh):
    points, mx, _ = start_of(from_file(LAYERED * np.where(Z > 4, 0.6, 0.9), BILAYER, MESHES[mesh]))
    on_interface = np.abs(points[:, 2] - 4) < 1e-9
    np.testing.assert_allclose(mx[~on_interface], np.where(points[~on_interface, 2] > 4, 0.6, 0.9), atol=1e-12)
    np.testing.assert_allclose(mx[on_interface], (0.9 * HARD + 0.6 * SOFT) / (HARD + SOFT), atol=1e-12)


def test_a_strong_layer_does_not_reverse_the_weak_one_beside_it(from_file):
    weak = {"regions.top": {"where": "z > 4 nm", "saturation": 2e5}}
    points, mx, _ = start_of(from_file(np.where(Z > 4, -2e5, HARD), weak, FINE_GRID))
    np.testing.assert_allclose(mx, np.where(points[:, 2] > 4, -1, 1), atol=1e-12)


@pytest.mark.parametrize(
    ("magnetisation", "keys"),
    [
        (HARD - 1e5 * Z, {"material.saturation": "1.4e6 - 1e14*z"}),
        (LAYERED, {"material.saturation": f"where(z > 4 nm, {SOFT}, {HARD})"}),
        (LAYERED, {"regions.top": {"where": "z > 4 nm", "empty": True}}),
        (LAYERED, {"mesh.size": ["12 nm", "4 nm", "4 nm"]}),
        (LAYERED * (X < 6), BILAYER | {"regions.hole": {"where": "x > 6 nm", "empty": True}}),
        (np.where(X + Z > 10, SOFT, HARD), {"regions.top": {"where": "x + z > 9.5 nm", "saturation": SOFT}}),
    ],
    ids=["graded", "step", "layer left empty", "layer cut off", "hole", "other steps"],
)
def test_other_ways_in_which_the_saturation_varies(from_file, magnetisation, keys):
    np.testing.assert_allclose(start_of(from_file(magnetisation, FINE_GRID, keys))[1], 1, atol=1e-12)


def test_regions_that_are_chosen_by_tags(from_file, tmp_path):
    points = [[x, y, 0.0] for y in (0, 4) for x in (0, 3.5, 4, 4.5, 12)]
    quads = [[first, first + 1, first + 6, first + 5] for first in range(4)]
    meshio.write_points_cells(tmp_path / "m.vtu", points, [("quad", quads)], cell_data={"tag": [[1, 1, 2, 2]]})
    keys = {"mesh": {"shape": "file", "path": tmp_path / "m.vtu", "unit": "1 nm", "thickness": "6 nm"}}
    keys["regions.right"] = {"tag": 2, "saturation": SOFT}
    points, mx, _ = start_of(from_file(np.where(X > 4, 0.6 * SOFT, 0.9 * HARD), keys))
    np.testing.assert_allclose(mx[points[:, 0] < 3.9], 0.9, atol=1e-12)
    np.testing.assert_allclose(mx[points[:, 0] > 4.1], 0.6, atol=1e-12)


@pytest.mark.parametrize(
    ("magnetisation", "keys"),
    [
        (LAYERED * 0.8, BILAYER | OWN_GRID),
        (HARD * (1 - X / 50), FINE_GRID | {"regions.top": {"where": "z > 4 nm", "damping": 0.3}}),
        (SOFT + 0 * X, BILAYER | MESHES["box"]),
    ],
    ids=["own cells", "one saturation", "one length"],
)
def test_the_correction_leaves_other_starts_alone(from_file, magnetisation, keys):
    assert not start_of(from_file(magnetisation, keys))[2]


@pytest.mark.parametrize(
    ("magnetisation", "note"),
    [
        (LAYERED, ""),
        (LAYERED * 0.8, ""),
        (LAYERED[::-1], "another material than the study puts there"),
        (np.where(Z > 4, 1.2 * SOFT, HARD), "starts at up to 1.2"),
    ],
    ids=["saturated", "warm", "upside down", "too long"],
)
def test_a_file_of_other_materials_draws_a_warning(from_file, magnetisation, note):
    system = read_system(from_file(magnetisation, BILAYER, FINE_GRID), rank_memory())
    notes = " ".join(map(worded, system._start.notes(system.llb)))
    assert note in notes and bool(note) == bool(notes)


def test_a_run_from_before_the_correction_is_not_extended(from_file, run):
    loaded = from_file(LAYERED, BILAYER, FINE_GRID)
    store = Store(run(loaded, paths=1).directory)
    store.add(dataclasses.replace(store.header, corrections=[]), Samples())
    with pytest.raises(InputError, match="before a correction.*OVF file"):
        run(loaded, store.folder, paths=2)
