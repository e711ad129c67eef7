"""The means that are weighted by moment."""

import json
import shutil

import numpy as np
import pytest
from support import GRAIN, ROOT, study

from sllb_hpc import open_results
from sllb_hpc.report.labels.contents import Contents

HALVES = {
    "material": {"name": "permalloy", "saturation": "where(x < 15 nm, 1.4e6, 2e5)", "exchange": 0, "temperature": 0},
    "material.initial": [0, 0, "where(x < 15 nm, 1, -1)"],
    "mesh": {"shape": "interval", "size": ["30 nm"], "cells": 15, "cross_section": "25 nm^2"},
}


@pytest.mark.slow
def test_where_ms_varies_the_net_moment_is_checked_and_leads(run):
    results = run(study(HALVES, {"observables.up": {"formula": "net_z > 0.7"}}, base=GRAIN), check=True)
    final = results.summary["final"]
    assert (final["net_z"]["mean"], final["up"]["mean"]) == pytest.approx((0.75, 1))
    assert final["mean_z"]["mean"] == pytest.approx(0, abs=1e-14)  # two halves of size 1 cancel up to rounding
    assert results.summary["resolution"]["quantities"]["net_z"]["verdict"] == "resolved"
    assert Contents(run(study(HALVES, base=GRAIN), report=True)).asked[0] == "net_z"


def test_with_one_ms_it_is_the_mean_and_is_not_shown_twice(run):
    results = run(study({"sampling.relative_stderr": 0.5, "sampling.targets": "net_z"}, base=GRAIN))
    assert results.summary["final"]["net_z"] == results.summary["final"]["mean_z"]
    assert 0 < results.summary["relative_stderr"]["reached"] < 0.5
    np.testing.assert_array_equal(results["net_x_std"], results["mean_x_std"])
    np.testing.assert_array_equal(results.per_path()["net_y"], results.per_path()["mean_y"])
    assert "net_z" in Contents(results).omitted


def test_a_study_keeps_its_own_uses_of_these_names(run):
    keys = {"parameters.net_x": 5, "observables": {"net_z": {"formula": "net_x"}, "net_y_mean": {"formula": "2"}}}
    results = run(study(HALVES, keys, base=GRAIN), report=True)
    assert {name: each["mean"] for name, each in results.summary["final"].items() if "net" in name} == {
        "net_z": 5,
        "net_y_mean": 2,
    }


def test_a_run_that_began_without_them_is_extended_without_them(run, tmp_path):
    shutil.copytree(ROOT / "tests/data/format-2/two-moments", tmp_path / "old")
    stored = json.loads((tmp_path / "old/summary.json").read_text())
    results = run(open_results(tmp_path / "old").study, tmp_path / "old", paths=40)
    absent = {"energy_stray", "energy_dmi", "energy_applied"}  # which are zero, and need no recording
    assert results.summary["final"].keys() - absent == stored["final"].keys()
    assert results.summary["paths"]["completed"] == 40
