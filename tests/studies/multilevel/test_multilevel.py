import numpy as np
import pytest
from scipy import stats
from support import KINDS, WAVE, study

# Without γ and μ the equation is linear, and each cosine is an Ornstein-Uhlenbeck process.
LINEAR = {
    "model": {"kappa1": 0.2, "gamma": 0, "kappa2": 0.5, "mu": 0, "initial": ["cos(pi*x)", 0, 0]},
    "model.noise": ["2*cos(pi*x)", 1, 0],
    "mesh.cells": 2,
    "time": {"end": 0.5, "steps": 2},
    "sampling.paths": 10**7,
}
RATE = 0.2 * np.pi**2 + 0.5
EXACT = (np.exp(-RATE) + 0.16 * (1 - np.exp(-RATE)) / (2 * RATE)) / 2 + 0.04 * (1 - np.exp(-0.5))


def multilevel(tolerance, **keys):
    return {"study": {"kind": "multilevel", "quantity": "l2_squared", "tolerance": tolerance} | keys}


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["semi-implicit", "splitting"])
def test_the_error_over_fifty_seeds_is_within_the_tolerance(run, scheme):
    loaded = study(LINEAR, multilevel(1e-3), {"time.scheme": scheme})
    summaries = [run(loaded, seed=seed).summary for seed in range(50)]
    assert all(summary["multilevel"]["reached"] for summary in summaries)
    error = np.sqrt(np.mean([(summary["estimate"]["mean"] - EXACT) ** 2 for summary in summaries]))
    assert 2e-4 < error < 1e-3


def test_levels_are_coupled_and_paths_follow_the_variances(run):
    summary = run(study(LINEAR, multilevel(2e-4))).summary["multilevel"]
    levels = summary["levels"]
    assert len(levels["paths"]) > 4
    assert summary["rates"]["variance"] > 1.5
    assert summary["rates"]["cost"] == pytest.approx(2)
    shares = np.array(levels["paths"]) / np.sqrt(np.divide(levels["variance"], levels["cost"]))
    assert shares[:4] == pytest.approx(shares[0], rel=0.3)
    assert summary["saving"] > 10


@pytest.mark.slow
def test_the_levels_sum_to_the_finest_solution(run):
    loaded = study(KINDS["multilevel"], {"model.noise": [], "study.tolerance": 1e-4, "study.quantity": "energy"})
    summary = run(loaded).summary
    finest = {"mesh.cells": summary["multilevel"]["levels"]["cells"][-1], "model.noise": []}
    direct = run(study(finest, {"time.steps": summary["multilevel"]["levels"]["steps"][-1]}), paths=1)
    assert summary["estimate"]["mean"] == pytest.approx(direct.summary["final"]["energy"]["mean"], rel=1e-12)


@pytest.mark.parametrize(("keys", "paths"), [({"budget": 3e6}, 10**7), ({}, 500)], ids=["budget", "paths"])
def test_an_unreachable_tolerance_stops_and_says_what_was_reached(run, keys, paths):
    summary = run(study(LINEAR, multilevel(1e-9, **keys)), paths=paths).summary
    assert summary["complete"] and not summary["multilevel"]["reached"]
    assert summary["multilevel"]["cost"] <= keys.get("budget", 1e11)
    assert max(summary["multilevel"]["levels"]["paths"]) <= paths
    assert abs(summary["estimate"]["mean"] - EXACT) < 3 * summary["multilevel"]["error"] < 0.03
    assert any("is not reached" in warning for warning in summary["warnings"])


def test_the_standard_error_and_the_rates_are_those_of_the_paths(run):
    results = run(study(LINEAR, multilevel(1e-3)))
    paths, summary = results.per_path(), results.summary["multilevel"]
    levels = [paths["difference"][paths["level"] == level] for level in results["level"]]
    assert results.summary["estimate"]["stderr"] == pytest.approx(np.linalg.norm([stats.sem(each) for each in levels]))
    low, high = summary["rate_intervals"]["variance"]
    assert low < -np.polyfit(range(1, len(levels)), np.log2([each.var() for each in levels[1:]]), 1)[0] < high < low + 1


def test_a_difference_that_cannot_be_told_from_zero_gives_its_rate_no_interval(run):
    summary = run(study(LINEAR, multilevel(0.05, quantity="mean_y")), report=True).summary["multilevel"]
    assert summary["rate_intervals"]["mean"] is None


MODES = {"amplitude": 0.3, "correlation_length": 0.1, "modes": 5}
# With the equation's value, from the splitting scheme refined in h and k.
BAD_STARTS = {
    "plateau": (
        WAVE | multilevel(0.02) | {"mesh.cells": 4, "time": {"scheme": "implicit", "end": 0.4, "steps": 5}},
        0.0834,
    ),
    "one factor": (
        WAVE
        | multilevel(0.003, quantity="energy", time_factor=1)
        | {"mesh.cells": 8, "time": {"scheme": "implicit", "end": 0.2, "steps": 20}},
        0.297,
    ),
    "noise modes": (
        {"model.gamma": 1, "model.initial": [0.5, 0, 0.5], "model.noise": [], "model.correlated_noise": MODES}
        | multilevel(0.001, quantity="grad_squared")
        | {"mesh.cells": 4, "time": {"scheme": "splitting", "end": 0.2, "steps": 8}},
        0.2567,  # ± 0.0002, from 3 million paths with the modes of 1,024 cells on every level
    ),
}


def bad_start(run, name, *overrides, seed=1):
    return run(study(BAD_STARTS[name][0], {"sampling.paths": 10**7}, *overrides), seed=seed, check=True).summary


def test_levels_that_all_miss_the_dynamics_are_not_called_reached(run):
    summary = bad_start(run, "plateau", {"study.max_levels": 4})
    assert not summary["multilevel"]["reached"]
    assert summary["estimate"]["mean"] + summary["estimate"]["bias"] == pytest.approx(0.0834, abs=0.01)


@pytest.mark.parametrize(
    ("keys", "fixed"),
    [
        ({}, "time.steps"),
        ({"study.time_factor": 2, "study.space_factor": 1, "mesh.cells": 4, "time.scheme": "splitting"}, "mesh.cells"),
    ],
)
def test_the_error_of_the_factor_that_is_not_refined_is_named(run, keys, fixed):
    summary = bad_start(run, "one factor", keys)
    assert not summary["multilevel"]["reached"]
    assert any(f"no level refines {fixed}, and its error is too large" in warning for warning in summary["warnings"])
    assert summary["estimate"]["mean"] + summary["estimate"]["bias"] == pytest.approx(0.297, abs=0.006)


def test_noise_modes_on_a_mesh_that_is_too_coarse_are_noticed(run):
    keys = {"model.correlated_noise.cells": 4, "study.tolerance": 0.005, "study.max_levels": 5}
    assert not bad_start(run, "noise modes", keys)["multilevel"]["reached"]


@pytest.mark.slow
@pytest.mark.parametrize("name", BAD_STARTS)
def test_the_error_over_twenty_seeds_from_a_bad_start(run, name):
    """With one factor, the step is first raised as the run asks."""
    keys = {"time.scheme": "splitting", "time.steps": 320} if name == "one factor" else {}
    summaries = [bad_start(run, name, keys, seed=seed) for seed in range(20)]
    error = np.sqrt(np.mean([(summary["estimate"]["mean"] - BAD_STARTS[name][1]) ** 2 for summary in summaries]))
    reached = sum(summary["multilevel"]["reached"] for summary in summaries)
    print(f"{name}: root-mean-square error {error:.2g}, {reached} of 20 reached")
    assert error < summaries[0]["multilevel"]["tolerance"]
    assert reached >= 18
