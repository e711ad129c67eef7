import meshio
import numpy as np
import pytest
from support import C1, assert_close, study

from sllb_hpc import InputError
from sllb_hpc.cautions.words import worded
from sllb_hpc.spaces.files.reading import read_mesh

# The unit square, with an unused point off the plane, both orientations and a boundary line.
POINTS = np.array([[0, 0, 0], [1, 0, 0], [9, 9, 9], [1, 1, 0], [0, 1, 0]], dtype=float)
TRIANGLES = [("triangle", [[0, 1, 3], [0, 4, 3]])]
SWEEP = {"study": {"kind": "convergence", "cells": [1, 2]}, "sampling.paths": 3}
# The curve is in no physical group and the surface is in one, as Mesh.SaveAll leaves them.
PARTLY_TAGGED = """$MeshFormat
4.1 0 8
$EndMeshFormat
$Entities
0 1 1 0
1 0 0 0 1 0 0 0 0
1 0 0 0 1 1 0 1 7 0
$EndEntities
$Nodes
1 3 1 9
2 1 0 3
1
4
9
0 0 0
1 0 0
0 1 0
$EndNodes
$Elements
2 2 1 2
1 1 1 1
1 1 4
2 1 2 1
2 1 4 9
$EndElements
"""


def write(tmp_path, points=POINTS, cells=TRIANGLES, form="gmsh22", **options):
    path = tmp_path / ("my mesh.xdmf" if form == "xdmf" else "my mesh.msh")
    meshio.write(path, meshio.Mesh(points, cells), form, **options)
    return path


@pytest.mark.parametrize(
    ("form", "options"),
    [*((form, {"binary": binary}) for form in ("gmsh22", "gmsh") for binary in (False, True)), ("xdmf", {})],
)
def test_a_file_of_the_square_gives_the_rectangles_results(tmp_path, run, form, options):
    cells = TRIANGLES + ([("line", [[0, 1]])] if form != "gmsh" else [])
    file = write(tmp_path, cells=cells, form=form, **options)
    from_file = run(study(SWEEP, {"mesh": {"shape": "file", "path": file, "refinements": 2}}))
    assert_close(from_file.summary, run(study(SWEEP, {"mesh": {"shape": "rectangle", "cells": 4}})).summary, 1e-10)


def test_partly_tagged_file_with_windows_line_ends(tmp_path):
    (tmp_path / "a.msh").write_text(PARTLY_TAGGED, newline="\r\n")
    assert read_mesh(str(tmp_path / "a.msh"))[0].volumes.tolist() == [0.5]


def test_xdmf_as_dolfinx_writes_it(tmp_path):
    from mpi4py import MPI  # isort: skip
    import dolfinx

    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 3, 2)
    with dolfinx.io.XDMFFile(MPI.COMM_SELF, tmp_path / "m.xdmf", "w") as file:
        file.write_mesh(mesh)
        file.write_meshtags(dolfinx.mesh.meshtags(mesh, 2, np.array([0, 1]), np.int32([5, 6])), mesh.geometry)
    assert read_mesh(str(tmp_path / "m.xdmf"))[0].volumes == pytest.approx([1 / 12] * 12)


def test_quadrilaterals_are_split_and_named(tmp_path):
    dart = np.array([[0, 0, 0], [0.4, 0.5, 0], [0, 1, 0], [1, 0.5, 0]])
    mesh, notes = read_mesh(str(write(tmp_path, dart, [("quad", [[0, 1, 2, 3]])])))
    assert mesh.volumes.sum() == pytest.approx(0.3)
    assert "quadrilaterals" in worded(notes[0])


@pytest.mark.parametrize(
    ("points", "cells", "cause"),
    [
        (POINTS, [("triangle", [[0, 1, 3], [0, 1, 1]])], "degenerate"),
        (POINTS, [("triangle", [[0, 1, 3], [0, 2, 3]])], "not flat"),
        (POINTS, [("pyramid", [[0, 1, 3, 4, 2]])], "type pyramid"),
        (POINTS, [("line", [[0, 1], [1, 3]])], "only lines, and not along one axis.*physical groups"),
        (POINTS, [("triangle", [[0, 1, 3], [0, 1, 4]])], "overlap"),
        (np.vstack([POINTS, POINTS / 9 + [0.5, 0.1, 0]]), [("triangle", [[0, 1, 3], [5, 6, 8]])], "overlap"),
        (np.vstack([POINTS, [0.5, 0, 0]]), [("line", [[0, 1], [0, 5]])], "overlap"),
    ],
)
def test_unusable_meshes(tmp_path, points, cells, cause):
    with pytest.raises(InputError, match=cause):
        read_mesh(str(write(tmp_path, points, cells)))


@pytest.mark.parametrize(("form", "binary"), [("gmsh22", False), ("gmsh", True)])
def test_every_truncation_is_refused(tmp_path, form, binary):
    file = write(tmp_path, form=form, binary=binary)
    content = file.read_bytes()
    for length in range(15, content.index(b"$EndElements"), 7):
        file.write_bytes(content[:length])
        with pytest.raises(InputError, match="truncated"):
            read_mesh(str(file))


@pytest.mark.parametrize(
    ("vertices", "cause"),
    [
        ([[0, 0], [2, 0], [1, 0.5], [1, 2]], r"not convex at \[1.0, 0.5\]"),
        ([[0, 0], [1, 1], [1, 0], [0, 1]], "cross"),
        ([[0, 0], [1, 0], [2, 0]], "no area"),
        ([[0, 0], [1, 0], [1, 0], [0, 1]], "repeated"),
    ],
)
def test_bad_polygons(run, vertices, cause):
    with pytest.raises(InputError, match=cause):
        run(study({"mesh": {"shape": "polygon", "cells": 2, "vertices": vertices}}))


def test_runs_outside_the_theory_say_so(tmp_path, run):
    points = np.array([[0, 0, 0], [0.4, 0.5, 0], [0, 1, 0], [1, 0.5, 0]])
    dart = {"mesh": {"shape": "file", "path": write(tmp_path, points, [("triangle", [[0, 1, 3], [1, 2, 3]])])}}
    warnings = " ".join(run(study(dart)).summary["warnings"])
    assert "not convex" in warnings
    assert "one dimension only" in warnings
    with pytest.raises(InputError, match="not convex"):
        run(study(dart, base=C1))


@pytest.mark.parametrize(("sides", "words"), [(6, "obtuse"), (24, "locks")])
def test_the_c1_scheme_warns_of_corners_and_layers(run, sides, words):
    angles = 2 * np.pi / sides * np.arange(sides)
    mesh = {"shape": "polygon", "cells": 1, "vertices": np.stack([np.cos(angles), np.sin(angles)], 1)}
    warnings = " ".join(run(study({"mesh": mesh}, base=C1), paths=1).summary["warnings"])
    assert words in warnings
    assert "boundary layer" in warnings
    assert "layer" not in " ".join(run(C1, paths=1).summary["warnings"])
