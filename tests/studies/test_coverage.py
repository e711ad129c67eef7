"""Over 300 seeds, 95% intervals hold the value that very many paths give."""

import numpy as np
import pytest
from support import study

from sllb_hpc import load_study

pytestmark = pytest.mark.slow
SEEDS = range(1000, 1300)


def holds(intervals, value):
    low, high = np.moveaxis(intervals, -1, 0)
    return (low <= value) & (value <= high)


@pytest.mark.parametrize("paths", [30, 50])
def test_errors_and_orders_with_a_long_tail(run, paths):
    loaded = study({"time.steps": 128, "study": {"kind": "convergence", "steps": [4, 8, 16, 32]}})
    truth = run(loaded, paths=200_000).summary["time"]
    sweeps = [run(loaded, paths=paths, seed=seed).summary["time"] for seed in SEEDS]
    for key in ("l2", "h1", "l2_order", "h1_order"):
        coverage = holds([sweep[f"{key}_interval"] for sweep in sweeps], truth[key]).mean(axis=0)
        print(paths, key, coverage)
        assert np.min(coverage) >= 0.9, key


@pytest.mark.parametrize("paths", [30, 50])
@pytest.mark.parametrize(("name", "mostly_trusted"), [("simulation-3", True), ("simulation-3-large", False)])
def test_decay_rates_hold_or_the_run_warns(run, name, mostly_trusted, paths):
    loaded = load_study(name, {"study.amplitudes": 0.01, "study.records": 40})
    truth = run(loaded, paths=20_000).summary["stability"]["decay_rate"][0]
    summaries = [run(loaded, paths=paths, seed=seed).summary for seed in SEEDS]
    held = holds([summary["stability"]["decay_rate_interval"][0] for summary in summaries], truth)
    warned = np.array([any("cannot be trusted" in text for text in summary["warnings"]) for summary in summaries])
    print(name, paths, f"held {held.mean():.3f}, warned {warned.mean():.3f}")
    assert (held.mean() >= 0.9 and warned.mean() < 0.1) if mostly_trusted else warned.mean() > 0.95
