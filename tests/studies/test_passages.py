"""First passages of the Ornstein-Uhlenbeck process, against its generator."""

import numpy as np
import pytest
from hard_studies import OU, passage
from support import assert_same_run, study

from sllb_hpc.runs.folders.merge import merge_shards


def hitting(barrier, *keys):
    return study({"observables.hit": {"first_time": f"mean_z > {barrier}"}}, *keys, base=OU)


@pytest.mark.parametrize(
    ("barrier", "end", "steps", "paths"),
    [
        (1, 2, 40, 40_000),
        pytest.param(2, 2, 40, 10**6, marks=pytest.mark.slow),
        pytest.param(1, 30, 2400, 50_000, marks=pytest.mark.slow),
    ],
)
def test_the_continuous_estimate_is_five_times_closer(run, barrier, end, steps, paths):
    hit = run(hitting(barrier, {"time.end": end, "time.steps": steps}), paths=paths).summary["final"]["hit"]
    pairs = [(hit, hit["continuous"]), (hit["passed"], hit["continuous"]["passed"])][: 1 + (end == 2)]
    for (seen, continuous), exact in zip(pairs, passage(barrier, end), strict=False):
        print(exact, seen["mean"], continuous["mean"], continuous["stderr"])
        assert 5 * abs(continuous["mean"] - exact) < abs(seen["mean"] - exact)


def test_without_noise_it_is_the_middle_of_the_step_and_formulas_follow_it(run):
    keys = {"model.noise": [], "model.initial": [0, 0, -1], "observables.twice": {"formula": "2*hit"}}
    final = run(hitting(-0.5, keys), paths=1).summary["final"]  # at t = log 2, between 0.65 and 0.7
    assert (final["hit"]["mean"], final["hit"]["continuous"]["mean"]) == pytest.approx((0.7, 0.675))
    assert final["twice"]["continuous"]["mean"] == pytest.approx(1.35)
    assert run(hitting(-2, keys), paths=1).summary["final"]["hit"]["continuous"]["mean"] == 0


def test_a_touch_that_lasts_one_step_gives_no_estimate(run):
    keys = {"model.noise": [], "observables.hit": {"first_time": "abs(t - 0.1) < 0.01"}}
    summary = run(study(keys, base=OU), paths=1).summary
    assert summary["final"]["hit"]["continuous"]["mean"] is None and "only a step or two" in summary["warnings"][-1]


@pytest.mark.parametrize("threshold", [0.99, 0.999])
def test_a_brief_touch_of_a_precessing_spin_misleads_neither_the_estimate_nor_the_check(run, threshold):
    keys = {"model": {"kappa1": 0, "gamma": 1, "kappa2": 0, "mu": 0, "initial": [1, 0, 0], "field": [0, 0, 6.77]}}
    keys |= {"time.end": 1.5, "time.steps": 100, "observables.back.first_time": f"mean_x > {threshold} and t > 0.1"}
    summary = run(study(keys, base=OU), paths=1, check=True).summary
    back, checked = summary["final"]["back"], summary["resolution"]["quantities"]["back"]
    assert back["mean"] == pytest.approx((2 * np.pi - np.arccos(threshold)) / 6.77, abs=0.015)
    assert back["continuous"]["mean"] is None and checked["verdict"] == "resolved" and "continuous" not in checked


def test_a_band_that_the_steps_jump_over_is_found(run):
    keys = {"model.noise": [], "model.initial": [0, 0, 1], "observables.hit.first_time": "abs(mean_z - 0.5) < 0.002"}
    summary = run(study(keys, base=OU), paths=1, check=True).summary
    assert "band of mean_z that is only 0.004 wide" in summary["warnings"][1]
    assert 2 - summary["resolution"]["errors"]["hit"]["mean"] == pytest.approx(-np.log(0.502), rel=0.01)


def test_the_rate_of_a_passage_can_be_asked_for(run):
    results = run(hitting(0.3, {"observables.rate": {"formula": "1/hit"}}), paths=50)
    np.testing.assert_allclose(results.per_path()["rate"] * results.per_path()["hit"], np.ones(50))


def test_shards_stops_and_scans_keep_it(run, tmp_path):
    loaded = hitting(0.5, {"sampling.paths": 50})
    whole = run(loaded)
    assert_same_run(merge_shards([run(loaded, shard=(n, 2)).directory for n in range(2)], tmp_path / "both"), whole)
    while not (stopped := run(loaded, tmp_path / "stopped", max_time=1e-9)).summary["complete"]:
        pass
    assert_same_run(stopped, whole)
    scanned = run(hitting(0.5, {"sampling.paths": 50, "scan": {"time.steps": [40, 80]}}))
    np.testing.assert_allclose(scanned["hit_continuous"][0], whole.summary["final"]["hit"]["continuous"]["mean"])
