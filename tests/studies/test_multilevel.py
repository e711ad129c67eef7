import numpy as np
import pytest
from support import KINDS, study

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
