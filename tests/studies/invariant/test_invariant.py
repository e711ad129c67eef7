import numpy as np
import pytest
from scipy import integrate
from support import CONSTANT, GRAIN, study

LONG = CONSTANT | {
    "model.kappa1": 1,
    "model.gamma": 0.5,
    "model.noise": [0, 0, 1],
    "time": {"scheme": "splitting", "end": 60, "steps": 6000},
    "study": {"kind": "invariant", "initials": [[0, 0, -2]], "burn_in": 12},
}


@pytest.mark.slow
def test_the_density_along_a_constant_g_is_the_exact_one(run):
    results = run(study(LONG, {"model.mu": 2}), paths=3000)

    def weight(s):
        return np.exp(-(s**2) / 2 - s**4 / 2)

    total = integrate.quad(weight, -9, 9)[0]
    for density, stderr in zip(results["mean_z_density"], results["mean_z_density_stderr"], strict=True):
        assert (np.abs(density - weight(results["mean_z_bin"]) / total) < 4 * np.maximum(stderr, 1e-3)).all()
        assert stderr.max() < 0.02
    variance = integrate.quad(lambda s: s**2 * weight(s), -9, 9)[0] / total
    for entry in results.summary["invariant"]["observables"]["l2_squared"]:
        assert abs(entry["mean"] - variance) < 4 * entry["stderr"] < 0.01
    distance, noise = results["mean_z_distance"][0], results["mean_z_distance_noise"][0]
    assert distance[0] == pytest.approx(2.8, abs=0.1)
    assert distance[-10:].mean() < 1.5 * noise[-1]


@pytest.mark.parametrize(("paths", "end"), [(2000, 200), (2, 20_000)], ids=["many paths", "one for each start"])
@pytest.mark.slow
def test_error_bars_allow_for_autocorrelation(run, paths, end):
    """Without μ, s is an Ornstein-Uhlenbeck process with variance 1 and autocorrelation time 1/κ₂ = 2."""
    keys = {"time.end": end, "time.steps": 2 * end, "study.records": 2 * end}
    entries = run(study(LONG, keys), paths=paths).summary["invariant"]["observables"]["mean_z"]
    exact = np.sqrt(2 * 2 / (end - 12) / (paths / 2))
    assert np.mean([entry["stderr"] for entry in entries]) == pytest.approx(exact, rel=0.07 if paths > 2 else 0.45)
    if paths > 2:
        assert np.mean([entry["autocorrelation_time"] for entry in entries]) == pytest.approx(2, rel=0.14)


def test_runs_that_remember_their_start_say_so(run):
    summary = run(study(LONG, {"time.end": 0.5, "time.steps": 50, "study.burn_in": 0.1}), paths=100).summary
    assert any("not forgotten" in warning for warning in summary["warnings"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "have not mixed"),
        ({"study.initials": [[0, 0, 0.81]]}, "Add [0, 0, -0.81] to study.initials"),
        ({"study.initials": [[0.5, 0, 0.5]]}, "cannot show mixing"),
        ({"study.initials": [[0, 0, -0.81]]}, "not forgotten"),
        ({"material.temperature": 800, "material.field": [0, 0, 100]}, None),
    ],
    ids=["the default start at zero", "one start", "one well", "both wells", "no wells"],
)
def test_starts_that_cannot_show_mixing_are_told_so(run, keys, message):
    cold = {"material.temperature": 300, "material.initial": [0, 0, 0.81], "time": {"end": "60 ps", "dt": "5 fs"}}
    warnings = " ".join(run(study(cold, {"study": {"kind": "invariant"}}, keys, base=GRAIN)).summary["warnings"])
    assert (not message or message in warnings) and ("mixing" in warnings) == (
        message not in (None, "not forgotten", "have not mixed")
    )
