"""Boxes and tetrahedral mesh files."""

import meshio
import numpy as np
import pytest
from support import BALL, KINDS, assert_same_run, study

from sllb_hpc.report.figures.slices import middle_slice
from sllb_hpc.runs.planning.engine_choice import suits_petsc
from sllb_hpc.spaces.domains import base_mesh

BOX = {"mesh": {"shape": "box", "cells": 2}, "model.initial": ["0.5", "0.2*cos(pi*x)", "0.5*cos(pi*y)*cos(pi*z)"]}
NOISE = {"model.correlated_noise": {"amplitude": 0.5, "correlation_length": 0.2, "modes": 4}}
SMALL = {"time.steps": 2, "sampling.paths": 3}
SOLID_KINDS = {kind: SMALL | KINDS[kind] for kind in ("ensemble", "stability", "invariant")} | {
    "convergence": SMALL | {"study": {"kind": "convergence", "cells": [1], "steps": [1]}, "time.scheme": "strang"},
    "multilevel": SMALL | {"study": {"kind": "multilevel", "tolerance": 0.5, "max_levels": 3}, "mesh.cells": 1},
}


@pytest.mark.parametrize("kind", SOLID_KINDS)
def test_the_engines_agree_in_every_kind(run, kind):
    loaded = study(BOX, SOLID_KINDS[kind], {} if kind == "multilevel" else NOISE)
    batched = run(loaded, engine="batched")
    assert_same_run(batched, run(loaded, engine="petsc"), 1e-7)
    assert any("this domain has three" in warning for warning in batched.summary["warnings"])


def test_the_spectrum_at_zero_is_that_of_the_laplacian(run):
    keys = {"study": {"kind": "spectrum", "count": 6}, "model.initial": [0, 0, 0], "mesh.size": [2, 1, 1]}
    found = np.array(run(study(BOX, keys, {"mesh.cells": 6})).summary["eigenvalues"])[:, 0]
    np.testing.assert_allclose(found, np.repeat([-0.5, -0.5 - 0.2 * np.pi**2 / 4], 3), rtol=0.02)


@pytest.mark.slow
def test_orders_two_and_one_in_space(run):
    keys = {"study": {"kind": "convergence", "cells": [3, 4, 6]}, "mesh.cells": 24, "model.gamma": 0.2}
    space = run(study(BOX, keys, {"time.steps": 2, "time.end": 0.02, "sampling.paths": 8})).summary["space"]
    assert (space["l2_order"], space["h1_order"]) == pytest.approx((2, 1), abs=0.15)


@pytest.mark.parametrize("engine", ["batched", "petsc"])
def test_a_thin_film_is_the_flat_problem(run, engine):
    keys = SMALL | {"mesh.cells": 8, "model.initial": ["0.5", "0.2*cos(pi*x)", "0.5*cos(pi*y)"]}
    film = run(study(BOX, keys, {"mesh.size": [1, 1, 1e-3]}), engine=engine).summary
    flat = run(study({"mesh": {"shape": "rectangle", "cells": 8}}, keys)).summary
    assert film["paths"]["completed"] == 3
    assert film["final"]["energy"]["mean"] == pytest.approx(1e-3 * flat["final"]["energy"]["mean"], rel=1e-4)


@pytest.mark.slow
def test_a_ball_has_slices_and_paraview_files(run):
    results = run(study(BALL, SMALL, {"study.frames": 2, "mesh.cells": 2}), report=True)
    assert {"snapshots.png", "snapshots-x.png"} < {file.name for file in results.directory.rglob("*.png")}
    written = meshio.read(results.directory / "fields/path-0-0002.vtu")
    np.testing.assert_array_equal(written.cells_dict["tetra"], results["cells"])
    np.testing.assert_array_equal(written.point_data["u"], results["fields"][0, -1])


@pytest.mark.parametrize("cells", [2, 3])
def test_a_slice_covers_the_section_and_keeps_a_linear_field(run, cells):
    results = run(study(BOX, SMALL, {"study.frames": 1, "mesh.cells": cells, "mesh.size": [1, 2, 3]}))
    cut = middle_slice(results["points"], results["cells"], 1)
    assert np.abs(np.linalg.det(np.diff(cut.points[cut.triangles], axis=1))).sum() / 2 == pytest.approx(3)
    np.testing.assert_allclose(cut.sampling @ (results["points"] @ [1, 5, 2]), cut.points @ [1, 2] + 5)


def test_petsc_is_preferred_for_one_path_on_a_large_mesh():
    large = study({"mesh": {"shape": "rectangle", "cells": 512}})
    base = base_mesh(large.mesh)[0]
    assert [suits_petsc(large.changed(sampling={"paths": paths}), base) for paths in (1, 2)] == [True, False]
