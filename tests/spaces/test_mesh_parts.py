"""What each format's reader assumes about a file's parts, and about the order of a cell's nodes."""

import meshio
import numpy as np
import pytest
import vtk
from support import ROOT, study

from sllb_hpc import InputError
from sllb_hpc.cautions.words import worded
from sllb_hpc.results.corrections import WHOLE_MESH
from sllb_hpc.results.store import Store
from sllb_hpc.spaces.files.reading import read_mesh

MESHES = ROOT / "tests/data/meshes"
NODES, CELLS = "*Node\n1, 0., 0.\n2, 2., 0.\n3, 2., 1.\n4, 0., 1.\n", "*Element, type=CPE3\n1, 1, 2, 3\n2, 1, 3, 4\n"
PART = f"*Part, name=A\n{NODES}{CELLS}*End Part\n"


def read(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    return read_mesh(str(tmp_path / name))[0]


@pytest.mark.parametrize(
    ("name", "size", "was_misread"), [("two_parts.inp", 4, 1), ("b32.inp", 1, 1), ("dolfinx.vtu", 1, 0)]
)
def test_the_whole_domain_is_read(run, name, size, was_misread):
    keys = {"mesh": {"shape": "file", "path": MESHES / name}, "model.initial": [0, 0, 1], "time.steps": 1}
    results = run(study(keys), paths=1)
    assert results["l2_squared_mean"][0] == pytest.approx(size)
    assert Store(results.directory).header.corrections == [WHOLE_MESH] * was_misread


def test_an_abaqus_assembly_places_its_instances(tmp_path):
    text = (
        PART + PART.replace("name=A", "name=Spare") + "*Assembly, name=B\n*Instance, name=one, part=A\n*End Instance\n"
    )
    text += "*Instance, name=two, part=a\n5., 0., 0.\n5., 0., 0., 5., 0., 1., 90.\n*End Instance\n"
    mesh = read(tmp_path, "a.inp", text + "*Node\n1, 9., 9., 9.\n*End Assembly\n")
    assert mesh.volumes.sum() == pytest.approx(4)
    np.testing.assert_allclose(mesh.points[4:], [[5, 0], [5, 2], [4, 2], [4, 0]], atol=1e-14)


def test_abaqus_nodes_may_come_in_blocks_and_other_files(tmp_path):
    (tmp_path / "nodes.txt").write_text("3, 2., 1.\n** a remark\n4, 0., 1.\n")
    text = "*Node\n1, 0., 0.\n2, 2.\n*NODE, NSET=top\n*INCLUDE, INPUT=nodes.txt\n" + CELLS
    assert read(tmp_path, "a.inp", text).volumes.tolist() == [1, 1]
    with pytest.raises(InputError, match=r"\*ngen, which is not read"):
        read(tmp_path, "a.inp", text + "*NGEN\n1, 4\n")
    with pytest.raises(InputError, match="not in the file"):
        read(tmp_path, "a.inp", PART + "*Part, name=B\n*Node\n1, 5, 5\n" + CELLS)


def test_a_quadratic_line_in_either_order(tmp_path):
    for row in ("1, 2, 3", "1, 3, 2"):
        text = f"*Node\n1, 0.\n2, 0.5\n3, 1.\n*Element, type=T3D3\n1, {row}\n"
        assert read(tmp_path, "a.inp", text).volumes.tolist() == [1]


def plane(cells):
    source, triangles, grid = vtk.vtkPlaneSource(), vtk.vtkTriangleFilter(), vtk.vtkAppendFilter()
    source.SetResolution(cells, cells)
    triangles.SetInputConnection(source.GetOutputPort())
    grid.SetInputConnection(triangles.GetOutputPort())
    grid.Update()
    pieces = vtk.vtkExtractUnstructuredGridPiece()
    pieces.SetInputData(grid.GetOutput())
    return pieces


@pytest.mark.parametrize("mode", ["Ascii", "Binary", "Appended"])
@pytest.mark.parametrize("suffix", ["vtu", "pvtu"])
def test_vtks_own_pieces_are_joined(tmp_path, mode, suffix):
    writer = vtk.vtkXMLUnstructuredGridWriter() if suffix == "vtu" else vtk.vtkXMLPUnstructuredGridWriter()
    writer.SetInputConnection((pieces := plane(4)).GetOutputPort())
    writer.SetFileName(str(tmp_path / f"a.{suffix}"))
    writer.SetNumberOfPieces(3)
    writer.SetGhostLevel(int(mode == "Binary"))
    getattr(writer, f"SetDataModeTo{mode}")()
    if suffix == "pvtu":
        writer.SetEndPiece(2)
    assert writer.Write() and pieces
    mesh, notes = read_mesh(str(tmp_path / f"a.{suffix}"))
    assert (len(mesh.points), mesh.volumes.sum(), mesh.is_convex) == (25, pytest.approx(1), True)
    assert "several pieces" in worded(notes[0])
    if suffix == "pvtu":
        assert "one of 3 pieces; for the whole mesh, give a.pvtu" in worded(read_mesh(str(tmp_path / "a_0.vtu"))[1][0])


@pytest.mark.parametrize("suffix", ["vtu", "vtk"])
def test_no_kind_of_vtk_cell_is_left_out_in_silence(tmp_path, suffix):
    grid, points = vtk.vtkUnstructuredGrid(), vtk.vtkPoints()
    for x in range(4):
        points.InsertNextPoint(x, 0, 0), points.InsertNextPoint(x, 1, 0)
    grid.SetPoints(points)
    for kind, nodes in (
        (vtk.VTK_QUAD, [0, 2, 3, 1]),
        (vtk.VTK_PIXEL if suffix == "vtu" else vtk.VTK_QUAD, [2, 4, 3, 5]),
        (6, [4, 5, 6, 7]),
    ):
        grid.InsertNextCell(kind, len(nodes), nodes)
    writer = vtk.vtkXMLUnstructuredGridWriter() if suffix == "vtu" else vtk.vtkUnstructuredGridWriter()
    writer.SetInputData(grid), writer.SetFileName(file := str(tmp_path / f"a.{suffix}")), writer.Write()
    if suffix == "vtu":
        assert read_mesh(file)[0].volumes.tolist() == [0.5] * 6
    else:
        with pytest.raises(InputError, match="cells of type 6"):
            read_mesh(file)


@pytest.mark.parametrize(
    ("topology", "numbers"), [('"Polyline" NodesPerElement="3"', "0 1 2 2 3 4"), ('"Mixed"', "2 4 0 1 2 3 2 2 3 4")]
)
def test_an_xdmf_polyline_is_all_its_segments(tmp_path, topology, numbers):
    text = f"<Xdmf><Domain><Grid><Topology TopologyType={topology}><DataItem>{numbers}</DataItem></Topology>"
    text += '<Geometry GeometryType="X"><DataItem>0 1 2 3 4</DataItem></Geometry></Grid></Domain></Xdmf>'
    assert read(tmp_path, "a.xdmf", text).volumes.tolist() == [1] * 4


def test_two_gmsh_files_run_together_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"several \$Nodes sections"):
        read(tmp_path, "a.msh", 2 * (MESHES / "gap.msh").read_text())


@pytest.mark.parametrize("suffix", ["vtu", "vtk", "inp", "vol", "xdmf"])
def test_the_corners_of_a_quadratic_tetrahedron_come_first(tmp_path, suffix):
    corners = np.vstack([np.zeros(3), np.eye(3)])
    middles = [(corners[a] + corners[b]) / 2 for a, b in ((0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3))]
    meshio.write_points_cells(tmp_path / f"a.{suffix}", np.vstack([corners, middles]), [("tetra10", [range(10)])])
    assert read_mesh(str(tmp_path / f"a.{suffix}"))[0].volumes == pytest.approx([1 / 6])
