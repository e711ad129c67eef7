"""The tags and names of a file's cells. The Gmsh files hold a square of side 4 beside a rectangle of 8 by 4."""

import meshio
import numpy as np
import pytest
from support import ROOT

from sllb_hpc import InputError
from sllb_hpc.cautions.words import worded
from sllb_hpc.spaces.files.reading import read_mesh, read_tags

POINTS = np.array([[x, y, 0.0] for y in (0, 1) for x in range(4)])
QUADS = np.array([[0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6]])


def areas(file):
    mesh = read_mesh(str(file))[0]
    return {tag: round(mesh.volumes[mesh.locate(centres)].sum(), 9) for tag, centres in read_tags(str(file), 2).items()}


@pytest.mark.parametrize("form", ["22b", "40a", "41a", "41b", "partitioned_40a", "partitioned_41b"])
def test_gmsh_files_give_the_numbers_and_names_of_their_own_dimension(form):
    assert areas(ROOT / f"tests/data/meshes/layers_{form}.msh") == {7: 16, "Hard Layer": 16, 3: 32, "soft": 32}


@pytest.mark.parametrize(("name", "warns"), [("one_partition", True), ("partitioned_41b", False)])
def test_a_file_with_one_of_gmsh_s_partitions_says_so(name, warns):
    notes = read_mesh(str(ROOT / f"tests/data/meshes/layers_{name}.msh"))[1]
    assert ("lacks some of its partitions" in "".join(map(worded, notes))) == warns


def test_xdmf_with_cells_of_several_kinds_in_any_order(tmp_path):
    cells = [("quad", QUADS[:1]), ("line", [[0, 1]]), ("triangle", [[1, 2, 6], [1, 6, 5]]), ("quad", QUADS[2:])]
    meshio.write_points_cells(tmp_path / "m.xdmf", POINTS, cells, cell_data={"tag": [[5], [9], [2, 5], [3]]})
    assert areas(tmp_path / "m.xdmf") == {5: 1.5, 2: 0.5, 3: 1}


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".xdmf", ".mesh"])
def test_an_array_of_whole_numbers_by_cell_is_the_tags(tmp_path, suffix):
    data = {"medit:ref" if suffix == ".mesh" else "phase": [np.array([5, 2, 5])]}
    data |= {} if suffix == ".mesh" else {"quality": [np.array([0.5, 0.7, 0.9])]}
    meshio.write_points_cells(tmp_path / f"m{suffix}", POINTS, [("quad", QUADS)], cell_data=data)
    assert areas(tmp_path / f"m{suffix}") == {5: 2, 2: 1}


def test_two_such_arrays_are_refused_but_only_when_tags_are_asked_for(tmp_path):
    data = {"a": [np.array([5, 2, 5])], "b": [np.array([1, 1, 2])]}
    meshio.write_points_cells(file := tmp_path / "m.vtu", POINTS, [("quad", QUADS)], cell_data=data)
    assert len(read_mesh(str(file))[0].cells) == 6
    with pytest.raises(InputError, match=r"several arrays that could be its tags \(a, b\)"):
        areas(file)


def test_the_meshtags_of_dolfinx(tmp_path):
    from dolfinx import io, mesh
    from mpi4py import MPI

    square = mesh.create_unit_square(MPI.COMM_SELF, 4, 4)
    cells = np.arange(32, dtype=np.int32)
    tags = mesh.meshtags(square, 2, cells, (1 + (mesh.compute_midpoints(square, 2, cells)[:, 0] > 0.25)).astype("i4"))
    with io.XDMFFile(MPI.COMM_SELF, tmp_path / "m.xdmf", "w") as file:
        file.write_mesh(square)
        file.write_meshtags(tags, square.geometry)
    assert areas(tmp_path / "m.xdmf") == {1: 0.25, 2: 0.75}


def test_the_element_sets_of_abaqus(tmp_path):
    nodes = "".join(f"{number + 1}, {x}, {y}\n" for number, (x, y, _) in enumerate(POINTS))
    elements = "".join(f"{10 * (n + 1)}, {', '.join(map(str, quad + 1))}\n" for n, quad in enumerate(QUADS))
    (tmp_path / "m.inp").write_text(
        f"*Part, name=P\n*Node\n{nodes}*Element, type=CPS4, elset=All\n{elements}*Elset, elset=Ends, generate\n"
        "10, 30, 20\n*End Part\n*Instance, name=I, part=P\n*End Instance\n*Elset, elset=Middle, instance=I\n20,\n"
    )
    assert areas(tmp_path / "m.inp") == {"all": 3, "ends": 2, "middle": 1}
