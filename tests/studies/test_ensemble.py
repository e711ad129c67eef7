import numpy as np
import pytest
from scipy import stats
from support import C1, CONSTANT, study

UNIT = dict.fromkeys(("model.kappa1", "model.gamma", "model.kappa2", "model.mu"), 1)


@pytest.mark.parametrize("scheme", ["semi-implicit", "implicit", "splitting"])
@pytest.mark.slow
def test_the_ito_balance_closes_as_the_step_falls(run, scheme):
    keys = UNIT | {"study.measure": "balance", "time.scheme": scheme, "mesh.cells": 8, "sampling.paths": 8000}
    keys |= {"model.noise": [[1, "cos(pi*x)", 0], [0, 0, "x"]], "time.end": 0.5}
    coarse, fine = (run(study(keys, {"time.steps": steps})).summary["balance"] for steps in (5, 500))
    assert fine["supplied"] == pytest.approx(0.52 + 0.5 * (1.5 + 1 / 3), rel=1e-5)
    assert abs(fine["residual"]["mean"]) < 4 * fine["residual"]["stderr"] < 0.04 * fine["supplied"]
    assert abs(coarse["residual"]["mean"]) > 2 * abs(fine["residual"]["mean"])


def test_the_regularised_balance_includes_the_bending_term(run):
    keys = {"model.noise": [], "model.epsilon": 0.1, "study.measure": "balance", "time.steps": 400}
    balance = run(study(keys, base=C1), paths=1).summary["balance"]
    assert abs(balance["residual"]["mean"]) < 0.003 * balance["supplied"]


def test_stability_moments_of_one_decaying_mode(run):
    """cos πx is an eigenvector of the discrete Laplacian, so without γ and μ every sum is geometric."""
    keys = {"model.gamma": 0, "model.mu": 0, "model.noise": [], "model.initial": ["cos(pi*x)", 0, 0]}
    results = run(study(keys, {"study.measure": "moments", "time.scheme": "implicit"}), paths=1)
    k, angle = 0.2 / 16, np.pi / 16
    nu = 6 * 16**2 * (1 - np.cos(angle)) / (2 + np.cos(angle))
    norms = np.sqrt(results["l2_squared_mean"][0]) * (1 + k * (0.2 * nu + 0.5)) ** -np.arange(17.0)
    jumps, integral = np.sum(np.diff(norms) ** 2), k * np.sum(norms[1:] ** 2)
    expected = {"max_l2": norms[0] ** 2, "max_h1": (1 + nu) * norms[0] ** 2, "jumps_l2": jumps}
    expected |= {"jumps_h1": (1 + nu) * jumps, "integral_h1": (1 + nu) * integral}
    for name, value in (expected | {"integral_laplacian": nu**2 * integral}).items():
        found = [entry["mean"] for entry in results.summary["moments"][name]]
        assert found == pytest.approx([value, value**2, value**4], rel=1e-9), name


def test_exponential_moments_and_the_small_noise_test(run):
    keys = CONSTANT | UNIT | {"study.measure": "exponential", "model.noise": [0, 0, 0.2], "sampling.paths": 2000}
    results = run(study(keys))
    l2, gradient = results.summary["exponential"].values()
    assert (l2["rate"], gradient["rate"]) == pytest.approx((1 / 0.16, 1 / 0.64))
    assert l2["log_bound"] == pytest.approx(np.log(3) + (1 + 0.2 * 0.04) / 0.16)
    assert l2["log_moment"]["mean"] == pytest.approx(np.log(np.exp(results.per_path()["supremum_l2"] / 0.16).mean()))
    assert l2["within_bound"] and gradient["within_bound"]
    assert results.summary["small_noise"] == pytest.approx({"beta0": 1 / 0.64, "g0": 0.2**4, "passed": True})
    assert run(study(keys, {"model.noise": [0, 0, 0.3]})).summary["small_noise"]["passed"] is False
    assert run(study(keys, {"model.gamma": 2})).summary["small_noise"]["passed"] is None


def test_a_mean_that_few_paths_carry_draws_a_warning(run):
    keys = CONSTANT | UNIT | {"study.measure": "exponential", "model.noise": [0, 0, 0.001], "model.mu": 30}
    summary = run(study(keys, {"model.initial": [0, 0, 1], "model.mu": 1e3, "time.end": 1e-3}), paths=200).summary
    assert summary["exponential"]["l2"]["log_moment"]["mean"] > 1e5  # far past what a double can hold
    summary = run(study(keys, {"model.noise": [0, 0, 2], "model.mu": 3000, "time.steps": 2}), paths=200).summary
    assert summary["exponential"]["l2"]["effective_paths"] < 30
    assert any("carry the exponential moment" in warning for warning in summary["warnings"])


def test_series_and_fields_are_the_statistics_of_the_paths(run):
    keys = {"snapshots": [0, 0.1], "field_paths": list(range(21)), "field_statistics": True, "records": 4}
    results = run(study({"study": keys}))
    assert results["time"] == pytest.approx([0, 0.05, 0.1, 0.15, 0.2])
    assert results.dims("fields") == ("field_path", "snapshot_time", "vertex", "component")
    np.testing.assert_allclose(results["energy_std"], results["energy_samples"].std(axis=0, ddof=1), atol=1e-14)
    np.testing.assert_allclose(results["field_variance"], results["fields"].var(axis=0, ddof=1), atol=1e-14)
    np.testing.assert_array_equal(results["energy_samples"][:, -1], results.per_path()["energy"])


def test_a_target_error_stops_the_run_and_paths_caps_it(run):
    keys = {"sampling.relative_stderr": 0.02, "sampling.paths": 10**6}
    summary = run(study(keys)).summary
    worst = max(estimate["stderr"] / estimate["mean"] for estimate in list(summary["final"].values())[:3])
    assert 0.015 < worst <= 0.02
    assert summary["complete"]
    capped = run(study(keys), paths=150).summary
    assert capped["paths"]["completed"] == 150
    assert "caps the run" in capped["warnings"][-1]


def test_g0_has_the_gradient_and_both_fourth_powers(run):
    keys = UNIT | {"study.measure": "exponential", "model.noise": ["0.5*x", 0, 0]}
    assert run(study(keys)).summary["small_noise"]["g0"] == pytest.approx(0.5**2 + 0.5**4 / 5 + 0.5**4)


def test_the_exponential_moments_match_sums_over_the_fields(run):
    keys = {"measure": "exponential", "frames": 16, "field_paths": list(range(21))}
    results, h, k = run(study({"study": keys, "model.mu": 3, "model.noise": [2, "3*cos(pi*x)", 0]})), 1 / 16, 0.2 / 16
    u, (nodes, weights) = results["fields"], np.polynomial.legendre.leggauss(3)
    squares = np.stack([((u[:, :, :-1] * (1 - s) + u[:, :, 1:] * (1 + s)) ** 2).sum(axis=3) / 4 for s in nodes], -1)
    slopes = (np.diff(u, axis=2) ** 2).sum(axis=3) / h**2
    l2, l4, weighted = (h / 2 * (f @ weights).sum(axis=2) for f in (squares, squares**2, squares * slopes[..., None]))
    gradient, ends = h * slopes.sum(axis=2), np.diag(np.r_[1, np.full(15, 2), 1])
    beside = np.eye(17, k=1) + np.eye(17, k=-1)
    load = (ends - beside) / h @ u
    laplacian = (load * np.linalg.solve(h / 6 * (2 * ends + beside), load)).sum(axis=(2, 3))
    sums = {"l2": (l2, 2 * (0.2 * gradient + 1.5 * l4)), "gradient": (gradient, gradient + laplacian + weighted / 2)}
    for name, (size, rate) in sums.items():
        supremum = (size + k * (np.cumsum(rate, axis=1) - rate[:, :1])).max(axis=1)
        np.testing.assert_allclose(results.per_path()[f"supremum_{name}"], supremum, rtol=1e-10)
        moment = results.summary["exponential"][name]
        exponentials = np.exp(moment["rate"] * supremum)
        assert moment["log_moment"]["stderr"] == pytest.approx(stats.sem(exponentials) / exponentials.mean())
