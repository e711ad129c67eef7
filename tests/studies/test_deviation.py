"""An observable's standard deviation over the paths, as an estimate with an error bar."""

import numpy as np
import pytest
from support import GRAIN, study

from sllb_hpc import InputError

# At the start of a random direction, m_z/|m| is uniform on (−1, 1).
UNIFORM = {"material.initial": "random", "material.temperature": 0, "time": {"end": 1e-18, "steps": 1}}
UNIFORM |= {"observables.place": {"formula": "2 nm*mean_z", "std": True}, "sampling.paths": 4000}


def test_it_and_its_error_bar_are_those_of_the_uniform_law(run):
    found = run(study(UNIFORM, base=GRAIN)).summary["final"]["place"]["std"]
    size = 2e-9 / np.sqrt(3)
    assert found["stderr"] == pytest.approx(size * np.sqrt((1.8 - 1) / 4000) / 2, rel=0.05)
    assert abs(found["mean"] - size) < 3.5 * found["stderr"]


@pytest.mark.slow
def test_a_scan_and_its_report_have_it_with_its_unit(run):
    results = run(study(UNIFORM, {"scan": {"sampling.seed": [1, 2]}}, base=GRAIN), report=True)
    np.testing.assert_allclose(results["place_std"], 2e-9 / np.sqrt(3), rtol=0.03)
    assert results.units("place_std") == results.units("place_std_stderr") == "m"
    assert "place, standard deviation" in (results.directory / "report.html").read_text()


def test_few_paths_draw_a_warning(run):
    warnings = run(study(UNIFORM, {"sampling.paths": 12}, base=GRAIN)).summary["warnings"]
    assert any("Few paths carry the standard deviation of place" in each for each in warnings)


def test_only_an_ensemble_has_it():
    with pytest.raises(InputError, match="std applies only to an ensemble"):
        study(UNIFORM, {"study.kind": "invariant"}, base=GRAIN)
