"""The bundled µMAG problems, against the values of a separate solver on the same grids."""

import numpy as np
import pytest
from support import study

FIELD_2 = {"material.field": ["-35.5 mT", "-6.3 mT", 0]}
UNWATCHED = {"observables": {}, "study": {"records": 1000}}


def means(results):
    return np.transpose([results[f"mean_{axis}_mean"] for axis in "xyz"])


def crossing(results):
    first = np.flatnonzero(results["mean_x_mean"] < 0)[0] + np.array([0, -1])
    return 1e12 * np.interp(0, results["mean_x_mean"][first], results["time"][first])


@pytest.mark.parametrize(("keys", "time"), [({}, 138.73), pytest.param(FIELD_2, 137.28, marks=pytest.mark.slow)])
def test_problem_4_starts_and_switches(run, keys, time):
    results = run(study(keys, UNWATCHED, {"time.end": "140 ps"}, base="standard-problem-4"))
    np.testing.assert_allclose(means(results)[0], [0.967208, 0.124821, 0], atol=3e-6)
    assert crossing(results) == pytest.approx(time, abs=0.01)
    assert results.summary["warnings"] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "keys", "final", "tolerance"),
    [
        ("standard-problem-4", {}, [-0.98376, 0.13379, 0.04283], 1e-4),
        ("standard-problem-4", FIELD_2, [-0.9685, -0.1428, -0.0083], 2e-3),
        ("standard-problem-5", {}, [-0.23466, -0.09451, 0.02294], 1e-4),
    ],
)
def test_the_state_after_a_nanosecond(run, name, keys, final, tolerance):
    found = means(run(study(keys, UNWATCHED, base=name)))[-1]
    np.testing.assert_allclose(found, final, atol=tolerance)


@pytest.mark.slow
def test_problem_3_ties_at_its_size(run):
    flower, vortex = run(study({"scan.side": [8.4, 8.5]}, base="standard-problem-3"))["density"].T
    side = np.interp(0, flower - vortex, [8.4, 8.5])
    assert side == pytest.approx(8.444, abs=1e-3)
    assert np.interp(side, [8.4, 8.5], flower) == pytest.approx(0.3030, abs=1e-4)
