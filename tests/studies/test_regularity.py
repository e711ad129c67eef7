"""The higher norms and the increments of Theorems 3.3 and 3.4."""

import numpy as np
import pytest
from support import C1, study

from sllb_hpc import InputError

LINEAR = {"study.measure": "regularity", "model.gamma": 0, "model.mu": 0, "model.kappa1": 1}
MODE = 1 + np.pi**2


def first_moments(summary):
    return {name: moments[0]["mean"] for name, moments in summary["regularity"]["moments"].items()}


def test_a_decaying_mode_has_the_norms_and_increments_of_its_closed_form(run):
    keys = {"model.initial": ["cos(pi*x)", 0, 0], "model.noise": [], "sampling.paths": 1, "mesh.cells": 64}
    results = run(study(LINEAR, keys, {"time.steps": 12, "time.end": 0.012}))
    found, decay = first_moments(results.summary), (1 + 0.001 * (0.5 + np.pi**2)) ** -np.arange(13.0)
    for s in (2, 3, 4):
        assert found[f"max_h{s}"] == pytest.approx(MODE**s / 2, rel=2e-3)
        assert found[f"integral_h{s + 1}"] == pytest.approx(MODE ** (s + 1) / 2 * 0.001 * sum(decay[1:] ** 2), rel=2e-3)
        increments = [np.sqrt(MODE ** (s - 1) / 2 * np.mean(np.diff(decay[::lag]) ** 2)) for lag in (1, 2, 4, 8)]
        np.testing.assert_allclose(results[f"regularity_increment_h{s - 1}"], increments, rtol=2e-3)
    assert results.summary["regularity"]["holder"]["h1"]["exponent"] == pytest.approx(1, abs=0.01)
    assert not results.summary["warnings"]


@pytest.mark.slow
def test_additive_noise_gives_the_increments_of_brownian_motion(run):
    keys = {"model.initial": [0, 0, 0], "model.noise": ["cos(pi*x)", 0, 0], "sampling.paths": 200}
    results = run(study(LINEAR, keys, {"time.steps": 64, "time.end": 0.001}), report=True)
    for order in (1, 2, 3):
        found = results.summary["regularity"]["holder"][f"h{order}"]
        assert abs(found["exponent"] - 0.5) < 4 * found["exponent_stderr"] < 0.05
        assert found["increment"][0] == pytest.approx(np.sqrt(MODE**order / 2 * 0.001 / 64), rel=0.03)
    assert (results.directory / "figures/increments.png").exists()


@pytest.mark.parametrize(
    ("keys", "growing"),
    [
        ({"model.noise": [0.5, "0.3*cos(pi*x)", 0]}, set()),
        ({"model.noise": [0.5, "0.3*(1+x)", 0]}, {"max_h3", "max_h4", "integral_h3", "integral_h4", "integral_h5"}),
    ],
)
def test_the_norms_grow_under_refinement_only_for_data_that_break_the_hypotheses(run, keys, growing):
    refined = {"parameters.n": 1, "scan.n": [16, 32], "mesh.cells": "n", "time.steps": "n*n/4", "time.end": 0.02}
    scan = run(study({"study.measure": "regularity", "model.kappa1": 1, "model.gamma": 1}, keys, refined))
    coarse, fine = (first_moments(point["summary"]) for point in scan.summary["scan"])
    assert {name for name in fine if fine[name] > 1.1 * coarse[name]} == growing
    assert any("shortest waves" in warning for warning in scan.summary["warnings"]) == bool(growing)
    assert scan["regularity_max_h3"].tolist() == [coarse["max_h3"], fine["max_h3"]]


def test_the_c1_space_has_the_norms_of_a_mode_up_to_the_fourth(run):
    keys = {"model.initial": ["cos(pi*x)*cos(pi*y)", 0, 0], "model.noise": [], "sampling.paths": 1, "mesh.cells": 8}
    found = first_moments(run(study(LINEAR, keys, {"time.steps": 1, "time.end": 1e-9}, base=C1)).summary)
    mode = 1 + 2 * np.pi**2
    assert found["max_h2"] == pytest.approx(mode**2 / 4, rel=0.01)
    assert found["max_h3"] == pytest.approx(mode**3 / 4, rel=0.1)
    assert found["integral_h4"] == pytest.approx(1e-9 * mode**4 / 4, rel=0.1)


def test_an_observable_keeps_such_a_name_unless_the_measure_is_taken():
    keys = {"observables.regularity_lag": {"mean": "ux"}}
    assert study(keys).observables
    with pytest.raises(InputError, match="clashes"):
        study(keys, LINEAR)
