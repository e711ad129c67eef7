"""Comparisons of position, on real meshes."""

import meshio
import numpy as np
import pytest
from support import GRAIN, ROOT, study

from sllb_hpc.results.corrections import ONE_SIDE
from sllb_hpc.results.store import Store

QUIET = {"material.thermal_noise": False, "material.exchange": 0, "sampling.paths": 1}
BOX = {"mesh": {"shape": "box", "size": ["20 nm", "20 nm", "12 nm"], "cells": 6}, "time": {"end": "1 fs", "steps": 1}}
LEVELS = np.indices((7, 7, 7)).reshape(3, -1)[::-1]  # of the vertices along x, y and z


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("z < 6 nm", LEVELS[2] < 3),
        ("z/1 nm <= 6", LEVELS[2] <= 3),
        ("z == 4 nm", LEVELS[2] == 2),
        ("heaviside(z - 6 nm)", np.heaviside(LEVELS[2] - 3, 0.5)),
        ("x + y > 20 nm", LEVELS[0] + LEVELS[1] > 6),
        ("abs(x - 10 nm) < (20/3) nm", abs(LEVELS[0] - 3) < 2),
        ("sign(sin(pi*z/4 nm))", np.round(np.sin(np.pi * LEVELS[2] / 2))),
        ("sqrt(x**2 + y**2) <= (50/3) nm", LEVELS[0] ** 2 + LEVELS[1] ** 2 <= 25),
    ],
)
def test_the_vertices_of_a_border_fall_on_one_side(run, text, expected):
    keys = {"material.initial": [0, 0, text], "observables.a": {"value": text, "at": [0, 0, "6 nm"]}, "study.frames": 1}
    results = run(study(QUIET, BOX, keys, base=GRAIN))
    np.testing.assert_array_equal(results["fields"][0, 0, :, 2], expected)
    assert results.summary["final"]["a"]["mean"] == expected[3 * 49] and not results.summary["warnings"]


def test_a_file_in_single_precision_has_a_wider_border(tmp_path, run):
    points = np.outer(np.arange(11) * 3e-9, [1, 0, 0]).astype(np.float32)
    meshio.write_points_cells(tmp_path / "a.vtu", points, [("line", np.c_[:10, 1:11])])
    mesh = {"shape": "file", "path": tmp_path / "a.vtu", "cross_section": "9 nm2"}
    tests = {
        f"{name}{n}": {"mean": f"x {sign} {3 * n} nm"} for name, sign in (("a", "<"), ("b", "<=")) for n in range(1, 10)
    }
    final = run(study(QUIET, {"mesh": mesh, "observables": tests}, base=GRAIN)).summary["final"]
    expected = [n / 10 + side for side in (-0.05, 0.05) for n in range(1, 10)]
    assert [final[name]["mean"] for name in tests] == pytest.approx(expected, rel=1e-5)


def test_only_a_run_that_rounding_decided_counts_as_corrected(run):
    for text, is_corrected in (("z < 6 nm", True), ("z < 5 nm", False)):
        results = run(study(QUIET, BOX, {"material.damping": f"where({text}, 1, 0.5)"}, base=GRAIN))
        assert Store(results.directory).header.corrections == [ONE_SIDE] * is_corrected
    assert not Store(run(study({"model.initial": ["x < 0.5", 0, 0]})).directory).header.corrections


def test_a_comparison_that_is_the_same_everywhere_draws_a_warning(run):
    mesh = {"shape": "file", "path": ROOT / "tests/data/meshes/two_squares.msh", "unit": "1 nm", "thickness": "5 nm"}
    keys = QUIET | {"mesh": mesh, "material.temperature": 600, "material.damping": 1, "time.end": "5 ps"}
    plain, meant = (
        run(study(keys, {"material.curie_temperature": f"where(x < {border}, 660, 700)"}, base=GRAIN)).summary
        for border in ("6", "6 nm")
    )
    assert "'x < 6' holds on the whole mesh, where x runs from 0 nm to 12 nm" in plain["warnings"][0]
    assert meant["final"]["mean_z"]["mean"] == pytest.approx((0.3792 + 0.4681) / 2, abs=1e-4) and not meant["warnings"]
    assert "'x < 0' fails" in run(study({"model.field": [0, 0, "x < 0"]})).summary["warnings"][0]
    assert not run(study({"model.field": [0, 0, "x < t"]})).summary["warnings"]
