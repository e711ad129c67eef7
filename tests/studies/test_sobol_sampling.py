import numpy as np
import pytest
from hard_studies import OU
from scipy import stats
from support import CONSTANT, KINDS, assert_same_run, study

from sllb_hpc import load_study
from sllb_hpc.runs.folders.merge import merge_shards

SOBOL = {"sampling.method": "sobol"}


def test_error_bars_are_the_spread_between_scramblings(run):
    results = run(study(SOBOL, KINDS["ensemble"], {"observables.up": {"formula": "mean_x > 0.3"}}), paths=1024)
    paths, summary = results.per_path(), results.summary

    def stderr(values):
        return stats.sem(values.reshape(-1, 16).mean(axis=0))

    assert summary["final"]["energy"]["stderr"] == pytest.approx(stderr(paths["energy"]))
    assert results["mean_x_stderr"][-1] == pytest.approx(stderr(paths["mean_x"]))
    assert summary["balance"]["residual"]["stderr"] == pytest.approx(stderr(paths["balance_residual"]))
    assert summary["moments"]["max_l2"][1]["stderr"] == pytest.approx(stderr(paths["max_l2"] ** 2))
    weights = np.exp(summary["exponential"]["l2"]["rate"] * paths["supremum_l2"])
    assert summary["exponential"]["l2"]["log_moment"]["stderr"] == pytest.approx(stderr(weights) / weights.mean())
    assert np.ptp(summary["final"]["up"]["interval"]) == pytest.approx(2 * 2.131 * stderr(paths["up"]), rel=0.02)
    assert stderr(paths["energy"]) < stats.sem(paths["energy"]) / 2


def test_an_orders_error_bar_is_too(run):
    results = run(study(SOBOL, KINDS["convergence"]), paths=4096)
    squares = np.array([results.per_path()[f"l2_error_squared_16_cells_{steps}_steps"] for steps in (2, 4, 8)])
    orders = -np.polyfit(np.log([2, 4, 8]), np.log(squares.reshape(3, -1, 16).mean(axis=1)), 1)[0] / 2
    assert results.summary["time"]["l2_order_stderr"] == pytest.approx(stats.sem(orders), rel=0.05)


@pytest.mark.parametrize("kind", ["ensemble", "convergence", "stability", "invariant"])
def test_shards_and_extensions_give_the_same_summary(tmp_path, run, kind):
    loaded = study(SOBOL, KINDS[kind], {"sampling.paths": 40})
    merge_shards([run(loaded, shard=(number, 3)).directory for number in range(3)], tmp_path / "merged")
    extended = run(loaded, tmp_path / "merged", paths=64)
    assert_same_run(extended, run(loaded, paths=64), 1e-10)


def test_a_count_that_balances_badly_is_told_the_better_one(run):
    assert "1,024 would" in run(study(SOBOL), paths=1000).summary["warnings"][0]
    assert not run(study(SOBOL), paths=1024).summary["warnings"]


def test_a_target_error_keeps_the_points_balanced(run):
    counts = [
        run(study(keys, {"sampling.relative_stderr": 0.005}), paths=10**6).summary["paths"]["completed"]
        for keys in (SOBOL, {})
    ]
    assert counts[0].bit_count() == 1 and counts[0] < counts[1] / 3


@pytest.mark.slow
def test_multilevel_with_sobol_points_and_the_strang_scheme(run):
    keys = CONSTANT | {"model.kappa1": 1, "time": {"scheme": "strang", "end": 1, "steps": 1}, "sampling.paths": 10**7}
    keys |= {"study": {"kind": "multilevel", "quantity": "l2_squared", "tolerance": 3e-4, "space_factor": 1}}
    plain, sobol = (run(study(keys, extra), check=True).summary for extra in ({}, SOBOL))
    assert sobol["estimate"]["mean"] == pytest.approx(np.exp(-1) + 0.25 * (1 - np.exp(-1)), abs=9e-4)
    assert all(count.bit_count() == 1 for count in sobol["multilevel"]["levels"]["paths"])
    assert sobol["multilevel"]["cost"] < plain["multilevel"]["cost"] / 10


@pytest.mark.slow
def test_the_variance_of_simulation_1_falls_a_hundredfold_and_that_of_its_errors_tenfold(run):
    def ratios(keys, paths, pick):
        """A plain mean's variance falls like 1/paths, so an eighth of the paths tell it."""
        plain = pick(run(load_study("simulation-1", keys), paths=paths // 8).summary)
        sobol = pick(run(load_study("simulation-1", keys | SOBOL), paths=paths).summary)
        print(paths, found := (np.square(np.divide(plain, sobol)) / 8).round())
        return found

    assert ratios({"study": {"records": 1}}, 65_536, lambda summary: summary["final"]["energy"]["stderr"]) >= 100
    errors = ratios(
        {}, 16_384, lambda summary: [summary[s][f"{n}_stderr"] for s in ("space", "time") for n in ("l2", "h1")]
    )
    assert np.median(errors) >= 10


@pytest.mark.slow
def test_intervals_hold_over_two_hundred_seeds(run):
    keys = {"study": {"kind": "convergence", "steps": [2, 4, 8]}, "observables.up": {"formula": "mean_x > 0.3"}}
    loaded = study(SOBOL, keys, {"time.steps": 32})
    truth, held = run(loaded, paths=2**20).summary, []
    for seed in range(1000, 1200):
        found = run(loaded, paths=1024, seed=seed).summary
        energy, weak = found["final"]["energy"], found["time"]["weak"]["energy"]
        pairs = [(energy["mean"] + 2.131 * energy["stderr"] * np.array([-1, 1]), truth["final"]["energy"]["mean"])]
        pairs += [
            (
                weak["error"][1] + 2.131 * weak["error_stderr"][1] * np.array([-1, 1]),
                truth["time"]["weak"]["energy"]["error"][1],
            )
        ]
        pairs += [(found["final"]["up"]["interval"], truth["final"]["up"]["mean"])]
        pairs += [(found["time"]["l2_order_interval"], truth["time"]["l2_order"])]
        pairs += zip(found["time"]["l2_interval"], truth["time"]["l2"], strict=True)
        held.append([low <= value <= high for (low, high), value in pairs])
    print(np.mean(held, axis=0))
    assert np.mean(held, axis=0).min() >= 0.9


SKEWED = SOBOL | {"time.steps": 1, "time.end": 0.02, "model.noise": [[0, 0, 5]], "sampling.paths": 1024}


def test_a_lopsided_shard_gives_no_error_bars(run):
    loaded = study(SKEWED, {"observables.up": {"formula": "mean_z > 0.1"}}, base=OU)
    for total in (2, 32):
        summary = run(loaded, shard=(1, total), report=total == 32).summary
        assert summary["final"]["up"]["interval"] == [None, None] and summary["final"]["energy"]["stderr"] is None
        assert "Merge the shards" in summary["warnings"][-1]
    low, high = run(loaded, shard=(1, 3)).summary["final"]["up"]["interval"]
    assert 0.3 < low < high < 0.6


@pytest.mark.parametrize("seeds", [1, pytest.param(200, marks=pytest.mark.slow)])
def test_skewed_means_are_covered_or_warned_of(run, seeds):
    rates = {"mild": 0.3, "skewed": 0.8, "wild": 2.0}
    loaded = study(SKEWED, {f"observables.{n}": {"formula": f"exp({a}*mean_z)"} for n, a in rates.items()}, base=OU)
    variance, held, warned = run(loaded, paths=2**16).summary["final"]["l2_squared"]["mean"], [], []
    for seed in range(seeds):
        summary = run(loaded, seed=seed).summary
        final, warnings = summary["final"], " ".join(summary["warnings"]).partition(" is skewed")[0]
        held.append(
            [
                abs(final[n]["mean"] - np.exp(a * a * variance / 2)) < 2.131 * final[n]["stderr"]
                for n, a in rates.items()
            ]
        )
        warned.append([name in warnings for name in rates])
    print(np.mean(held, axis=0), np.mean(warned, axis=0))
    assert np.mean(warned, axis=0).round(1).tolist() == [0, 1, 1]
    assert seeds == 1 or np.mean(held, axis=0)[0] >= 0.9
