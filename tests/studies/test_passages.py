"""First passages of the Ornstein-Uhlenbeck process, against its generator."""

import numpy as np
import pytest
from hard_studies import OU, passage
from support import assert_same_run, study

from sllb_hpc.runs.merge import merge_shards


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
    assert run(study(keys, base=OU), paths=1).summary["final"]["hit"]["continuous"]["mean"] is None


def test_shards_stops_and_scans_keep_it(run, tmp_path):
    loaded = hitting(0.5, {"sampling.paths": 50})
    whole = run(loaded)
    assert_same_run(merge_shards([run(loaded, shard=(n, 2)).directory for n in range(2)], tmp_path / "both"), whole)
    while not (stopped := run(loaded, tmp_path / "stopped", max_time=1e-9)).summary["complete"]:
        pass
    assert_same_run(stopped, whole)
    scanned = run(hitting(0.5, {"sampling.paths": 50, "scan": {"time.steps": [40, 80]}}))
    np.testing.assert_allclose(scanned["hit_continuous"][0], whole.summary["final"]["hit"]["continuous"]["mean"])
