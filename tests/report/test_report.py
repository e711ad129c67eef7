import csv
import json
import re
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from support import C1, KINDS, SQUARE, sllb, study

from sllb_hpc import open_results
from sllb_hpc.report.export.latex import as_latex
from sllb_hpc.report.export.paraview import write_fields
from sllb_hpc.report.export.spreadsheet import as_csv
from sllb_hpc.report.tables.table import Estimate, Interval, Table, as_text

FIGURES = {
    "ensemble": ["energy", "magnetisation", "mean-field", "norms", "snapshots"],
    "convergence": ["errors", "path-errors", "weak-errors"],
    "stability": ["stability"],
    "invariant": ["histograms", "laws"],
    "multilevel": ["multilevel"],
    "spectrum": ["spectrum"],
    "regularisation": ["errors"],
}
STUDIES = {kind: study(keys) for kind, keys in KINDS.items()} | {
    "spectrum": study({"study": {"kind": "spectrum"}}),
    "regularisation": study(
        {"study": {"kind": "regularisation", "epsilons": [0.1, 0.01]}, "sampling.paths": 2}, base=C1
    ),
}


@pytest.mark.parametrize("kind", FIGURES)
def test_each_kind_gets_its_figures_in_a_self_contained_page(run, kind):
    folder = run(STUDIES[kind], report=True).directory
    page = (folder / "report.html").read_text()
    for suffix, start in (("pdf", b"%PDF"), ("png", b"\x89PNG")):
        files = sorted(folder.glob(f"figures/*.{suffix}"))
        assert [file.stem for file in files] == FIGURES[kind]
        assert all(file.read_bytes().startswith(start) for file in files)
    assert re.findall(r'src="(.{10})', page) == ["data:image"] * len(FIGURES[kind])
    assert re.search(r'(?s)<section id="answer">.*?<img.*?</section>.*id="inputs"', page)
    assert all(file.read_text().isascii() for file in folder.glob("*.tex"))
    assert json.loads((folder / "summary.json").read_text(), parse_constant=pytest.fail)["kind"] == kind


@pytest.mark.parametrize("kind", ["ensemble", "convergence", "stability", "invariant"])
@pytest.mark.slow
def test_one_path_of_a_state_that_stays_zero_still_gets_a_report(run, kind):
    keys = {"model.initial": [0, 0, 0], "model.noise": []} | ({"study.measure": []} if kind == "ensemble" else {})
    assert "</html>" in (run(study(KINDS[kind], keys), paths=1, report=True).directory / "report.html").read_text()


def test_csv_holds_the_summary_at_full_precision(run):
    results = run(STUDIES["convergence"], report=True)
    rows = list(csv.DictReader((results.directory / "time.csv").read_text().splitlines()))
    for key in ("steps", "l2", "h1_stderr"):
        assert [float(row[key]) for row in rows] == results.summary["time"][key]


def test_a_users_text_stays_text(run):
    page = (run(study({"title": "<script>alert(1)</script>"}), report=True).directory / "report.html").read_text()
    assert "<script>" not in page and "&lt;script&gt;" in page
    assert as_csv(["a", "b"], [["=1+1", -2.5]]) == "a,b\n'=1+1,-2.5\n"


def test_numbers_are_rounded_to_their_error():
    assert as_text(Estimate(0.123456, 0.00234)) == "0.1235 ± 0.0023"
    table = Table("t", "", ["a_%", "l2"], [[4, Estimate(1.23456e-7, 2.3e-9)]], ["order", Interval(2.0, [1.9, 2.1])])
    assert r"$4$ & $(1.235 \pm 0.023) \times 10^{-7}$ \\" in as_latex(table)
    assert r"a \% & $E_0$ \\" in as_latex(table)


@pytest.mark.slow
def test_a_partial_run_is_reported_without_the_numerical_stack(tmp_path, run):
    run(STUDIES["convergence"], tmp_path)
    run(STUDIES["convergence"], tmp_path, paths=50, max_time=1e-9)
    script = f"""
import sys
sys.modules.update(dict.fromkeys(["mpi4py", "dolfinx", "petsc4py", "slepc4py", "basix", "ufl", "numba"]))
sys.argv = ["sllb", "report", {str(tmp_path)!r}]
from sllb_hpc.cli.main import main
sys.exit(main())
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    page = (tmp_path / "report.html").read_text()
    assert "results are partial" in page and "21 of 50 paths" in page


@pytest.mark.parametrize("overrides", [{}, SQUARE], ids=["interval", "square"])
@pytest.mark.slow
def test_vtk_reads_the_fields_back(run, overrides):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    results = run(study(KINDS["ensemble"], overrides, {"study.field_paths": [3]}), report=True)
    folder = results.directory / "fields"
    for series, name, expected in (
        ("path-3", "u", results["fields"][0]),
        ("ensemble", "mean", results["field_mean"]),
        ("ensemble", "variance", results["field_variance"]),
    ):
        frames = list(ElementTree.parse(folder / f"{series}.pvd").iter("DataSet"))
        assert [float(frame.get("timestep")) for frame in frames] == [0, 0.1, 0.2]
        for frame, values in zip(frames, expected, strict=True):
            reader = vtkXMLUnstructuredGridReader()
            reader.SetFileName(str(folder / frame.get("file")))
            reader.Update()
            grid = reader.GetOutput()
            assert grid.GetNumberOfCells() == len(results["cells"])
            np.testing.assert_array_equal(vtk_to_numpy(grid.GetPoints().GetData())[:, 0], results["points"][:, 0])
            np.testing.assert_array_equal(vtk_to_numpy(grid.GetPointData().GetArray(name)), values)


@pytest.mark.parametrize(("kind", "column"), [("convergence", "energy"), ("multilevel", "value")])
@pytest.mark.slow
def test_any_path_can_be_replayed_with_full_output(run, kind, column):
    noise = {"model.correlated_noise": {"amplitude": 0.3, "correlation_length": 0.2, "modes": 2}}
    results = run(study(KINDS[kind], noise))
    path = results.per_path()["path"][-2]
    assert sllb("replay", results.directory, path, "--no-report").returncode == 0
    replayed = open_results(results.directory / f"path-{path}")
    assert replayed["energy_mean"][-1] == pytest.approx(results.per_path()[column][-2], rel=1e-13)
    assert replayed["fields"].shape[:2] == (1, min(200, replayed.study["time"]["steps"]) + 1)


@pytest.mark.slow
def test_a_wall_in_the_third_component_is_visible_and_moves(run):
    keys = {"model.initial": [0, 0, "tanh(9*(x-0.5))"], "model.noise": [], "study.frames": 8, "mesh.cells": 12}
    folder = run(study(SQUARE, keys), paths=1, report=True).directory
    with Image.open(folder / "figures/movie.gif") as movie:
        red, _, blue = np.moveaxis(np.asarray(movie.convert("RGB"), dtype=int), -1, 0)
        assert movie.n_frames == 9
    up, down = (np.nonzero(difference > 60)[1] for difference in (red - blue, blue - red))
    assert min(len(up), len(down)) > red.size / 10 and np.median(down) < np.median(up)
    assert "data:image/gif" in (folder / "report.html").read_text()


@pytest.mark.parametrize("overrides", [{}, SQUARE], ids=["interval", "square"])
def test_many_fields_go_into_two_files(run, overrides):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

    results = run(study(overrides, {"study": {"frames": 16, "field_paths": list(range(21))}}))
    write_fields(results)
    assert sorted(file.name for file in results.directory.glob("fields/*")) == ["all.h5", "all.xdmf"]
    reader = vtkXdmfReader()
    reader.SetFileName(str(results.directory / "fields/all.xdmf"))
    reader.UpdateTimeStep(0.1001)
    grid = reader.GetOutputDataObject(0)
    assert grid.GetNumberOfCells() == len(results["cells"])
    np.testing.assert_array_equal(vtk_to_numpy(grid.GetPointData().GetArray("path-7")), results["fields"][7, 8])


def test_a_wide_and_long_latex_table_comes_in_parts_that_keep_every_cell():
    rows = [[level, *(Estimate(level + column / 8, 1e-7) for column in range(6))] for level in range(50)]
    latex = as_latex(Table("t", "", ["cells", *"abcdef"], rows))
    assert latex.count(r"\begin{tabular}") == 6 and latex.count(r"\pm") == 300
