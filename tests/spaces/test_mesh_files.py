"""The files in tests/data/meshes were written by Gmsh, meshio and DOLFINx, or typed."""

import shutil

import meshio
import numpy as np
import pytest
from support import ROOT, assert_close, sllb, study, without_locks, write_study

from sllb_hpc import InputError
from sllb_hpc.cautions.words import worded
from sllb_hpc.spaces.domains import base_mesh
from sllb_hpc.spaces.files.overlap import overlapping_cell
from sllb_hpc.spaces.files.reading import read_mesh
from sllb_hpc.spaces.mesh import Mesh
from sllb_hpc.spaces.refinement import subdivide

MESHES = ROOT / "tests/data/meshes"
SQUARE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0.0]]), [("triangle", [[0, 1, 2], [0, 2, 3]])]


def from_file(path, cells=1):
    return {"mesh": {"shape": "file", "path": path, "cells": cells}}


@pytest.mark.parametrize(
    "name", ["v40.msh", "mio_mixed.xdmf", "firsttag_22b.msh", "parametric_22a.msh", "reference.xdmf", "spatial.xdmf"]
)
def test_sound_files_give_the_whole_square(name):
    mesh, _ = read_mesh(str(MESHES / name))
    assert mesh.volumes.sum() == pytest.approx(1)
    assert mesh.is_convex


@pytest.mark.parametrize("suffix", ["vtu", "vtk", "inp", "mesh", "vol", "xml"])
def test_meshios_other_formats(tmp_path, suffix):
    meshio.write_points_cells(file := tmp_path / f"square.{suffix}", *SQUARE)
    assert read_mesh(str(file))[0].volumes.tolist() == [0.5, 0.5]
    file.write_bytes(file.read_bytes()[:90])
    with pytest.raises(InputError, match="export it again|no cells"):
        read_mesh(str(file))


def test_a_flat_mesh_keeps_its_own_coordinates(tmp_path, run):
    meshio.write_points_cells(tmp_path / "wall.vtu", SQUARE[0][:, [0, 2, 1]] + [0, 7, 0], SQUARE[1])
    upright = run(study(from_file(tmp_path / "wall.vtu", 4), {"model.initial": ["z", "-x", 0]}))
    level = run(study({"mesh": {"shape": "rectangle", "cells": 4}, "model.initial": ["y", "-x", 0]}))
    assert_close(upright.summary, level.summary, 1e-10)
    with pytest.raises(InputError, match="uses y, but this mesh has only x and z"):
        run(study(from_file(tmp_path / "wall.vtu"), {"model.initial": ["y", 0, 0]}))


@pytest.mark.parametrize("scheme", ["semi-implicit", "implicit", "splitting"])
def test_a_line_mesh_with_unequal_cells(tmp_path, run, scheme):
    points = np.outer([1, 0, 0.3, 0.55], [1, 0, 0])
    meshio.write_points_cells(tmp_path / "line.vtu", points, [("line", [[3, 0], [1, 2], [3, 2]])])
    keys = {"time.scheme": scheme, "sampling.paths": 2}
    loaded = study(from_file(tmp_path / "line.vtu", 32), keys)
    summary = run(loaded).summary
    assert_close(summary["final"], run(study(keys, {"mesh.cells": 128})).summary["final"], 5e-3)
    assert_close(summary, run(loaded, engine="petsc").summary, 1e-8)


@pytest.mark.parametrize("noise", [None, {"amplitude": 1, "correlation_length": 0.3, "modes": 2}])
def test_a_cut_is_as_good_as_a_gap(run, noise):
    keys = {"model.gamma": 0, "model.mu": 0, "model.kappa1": 1, "model.noise": [], "model.correlated_noise": noise}
    keys |= {"model.initial": ["cos(pi*x/2)", 0, 0], "time": {"scheme": "splitting", "end": 0.1, "steps": 8}}
    keys |= {"study": {"kind": "convergence", "cells": [2, 4, 8]}, "sampling.paths": 2}
    cut, gap = (run(study(from_file(MESHES / name, 32), keys)).summary["space"] for name in ("cut.msh", "gap.msh"))
    assert cut["l2_order"] == pytest.approx(gap["l2_order"], abs=0.05)
    assert cut["l2_order"] > 1.8


def test_overlapping_surfaces_are_refused():
    with pytest.raises(InputError, match="overlap"):
        read_mesh(str(MESHES / "overlap.msh"))


def test_a_small_island_deep_inside_a_mesh_overlaps_it():
    mesh = subdivide(base_mesh(study({"mesh": {"shape": "rectangle", "cells": 1}}).mesh)[0], 12)
    assert overlapping_cell(mesh) is None
    island = Mesh(np.vstack([mesh.points, 0.52 + 1e-3 * SQUARE[0][:3, :2]]), np.vstack([mesh.cells, [169, 170, 171]]))
    assert overlapping_cell(island) is not None


def test_dropped_periodicity_is_named(tmp_path):
    (tmp_path / "a.msh").write_text((MESHES / "gap.msh").read_text() + "$Periodic\n1\n1 2 4\n1\n2 1\n$EndPeriodic\n")
    assert "periodic boundaries, which are dropped" in worded(read_mesh(str(tmp_path / "a.msh"))[1][0])


def test_every_file_that_an_xdmf_names_counts(tmp_path, run):
    for side in (1, 2):
        meshio.write_points_cells(tmp_path / "mesh.xdmf", side * SQUARE[0], SQUARE[1])
        shutil.move(tmp_path / "mesh.xdmf", tmp_path / "film.xdmf")
        if side == 1:
            run(study(from_file(tmp_path / "film.xdmf")), tmp_path / "out")
    with pytest.raises(InputError, match="different study.*mesh.path"):
        run(study(from_file(tmp_path / "film.xdmf")), tmp_path / "out", paths=50)


def test_xdmf_is_read_where_files_cannot_be_locked(tmp_path):
    file = write_study(tmp_path / "s.toml", study(from_file(MESHES / "dx_tri_HDF5.xdmf")))
    done = sllb("run", file, "-o", tmp_path / "out", "--no-report", env=without_locks(tmp_path))
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("keys", [{}, {"time.scheme": "regularised", "model.epsilon": 1e-3}], ids=["P1", "C1"])
def test_a_mesh_that_does_not_resolve_the_initial_state_is_named(run, keys):
    keys = keys | {"mesh": {"shape": "rectangle", "cells": 8}, "time.steps": 1, "sampling.paths": 1}
    for width, warns in ((0.001, True), (0.3, False)):
        summary = run(study(keys, {"model.initial": [f"tanh((x-0.5)/{width})", 0, 0]})).summary
        assert any("does not resolve model.initial" in warning for warning in summary["warnings"]) == warns
