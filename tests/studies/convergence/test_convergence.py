import numpy as np
import pytest
from support import C1, KINDS, study


def squared_norms(e):
    """Of P1 functions (..., vertex, 3) on the unit interval."""
    left, right, h = e[..., :-1, :], e[..., 1:, :], 1 / (e.shape[-2] - 1)
    return h / 3 * (left**2 + left * right + right**2).sum(axis=(-2, -1)), ((right - left) ** 2).sum(axis=(-2, -1)) / h


def test_errors_match_those_worked_out_from_separate_runs(run):
    def trajectories(cells, steps):
        keys = {"mesh.cells": cells, "time.steps": steps, "study": {"frames": steps, "field_paths": list(range(21))}}
        return run(study(keys))["fields"]

    fine, coarse = trajectories(16, 16), trajectories(4, 4)
    coarse = np.apply_along_axis(lambda values: np.interp(np.arange(17) / 4, np.arange(5), values), 2, coarse)
    l2, gradient = squared_norms(coarse - fine[:, ::4])
    path_error, size = l2.max(axis=1) + 0.05 * gradient[:, 1:].sum(axis=1), sum(squared_norms(fine)).max(axis=1)
    kappa, threshold = np.mean(size), np.mean(path_error) / (0.25**2 + 0.05**0.9) ** 0.75
    keys = {"joint_steps": [4], "joint_cells": [4], "path_errors": True, "kappa": kappa, "thresholds": threshold}
    joint = run(study({"study": {"kind": "convergence"} | keys})).summary["joint"]
    expected = {"l2": l2[:, -1], "h1": (l2 + gradient)[:, -1], "path_l2": path_error}
    for name, squares in (expected | {"path_h1": (l2 + gradient).max(axis=1)}).items():
        assert joint[name] == pytest.approx([np.sqrt(squares.mean())], rel=1e-10)
        assert joint[f"{name}_stderr"] == pytest.approx([squares.std(ddof=1) / np.sqrt(21) / 2 / joint[name][0]])
    assert joint["localised"]["probability"] == pytest.approx([np.mean(size <= kappa)])
    assert joint["localised"]["error"][0] == pytest.approx([np.sqrt(np.mean(path_error * (size <= kappa)))])
    assert joint["exceedance"]["probability"][0] == pytest.approx([np.mean(path_error >= path_error.mean())])


def test_joint_refinement_follows_the_exponent(run):
    keys = {"mesh.cells": 64, "time.steps": 256, "study": {"kind": "convergence", "joint_steps": [1, 16]}}
    joint = run(study(keys), paths=2).summary["joint"]
    assert (joint["cells"], joint["exponent"]) == ([1, 8], pytest.approx(0.75))


@pytest.mark.slow
def test_the_error_bar_of_an_order_matches_its_spread_over_seeds(run):
    fits = [run(study(KINDS["convergence"]), paths=300, seed=seed).summary["space"] for seed in range(25)]
    spread = np.std([fit["l2_order"] for fit in fits], ddof=1)
    assert np.mean([fit["l2_order_stderr"] for fit in fits]) == pytest.approx(spread, rel=0.45)


def test_a_target_error_applies_to_every_level(run):
    keys = {"study": {"kind": "convergence", "steps": [2, 4]}, "sampling.relative_stderr": 0.02}
    time = run(study(keys), paths=10**6).summary["time"]
    worst = max(np.max(np.divide(time[f"{name}_stderr"], time[name])) for name in ("l2", "h1"))
    assert 0.015 < worst <= 0.02


def test_warnings_come_when_they_should_and_only_then(run):
    warnings = " ".join(run("warnings", check=True).summary["warnings"])
    for words in ("unresolved", "inflates the order", "lost in the sampling noise", "cannot be trusted"):
        assert words in warnings
    assert run("splitting", paths=200, check=True).summary["warnings"] == []


def test_the_distance_to_the_unregularised_solution_is_of_order_epsilon(run):
    """One mode without γ, μ or noise decays by 1 + k(κ₁π² + κ₂ + επ⁴) in each step."""
    keys = {"model.gamma": 0, "model.mu": 0, "model.noise": [], "model.initial": ["cos(pi*x)", 0, 0], "mesh.cells": 12}
    keys |= {"study": {"kind": "regularisation", "epsilons": [1e-2, 1e-3]}}
    found = run(study(keys, base=C1), paths=1).summary["regularisation"]
    sizes = (1 + 0.005 * (0.5 * np.pi**2 + 0.2 + np.array([0, 1e-2, 1e-3]) * np.pi**4)) ** -10 / np.sqrt(2)
    assert found["l2"] == pytest.approx(sizes[0] - sizes[1:], rel=0.03)
    assert found["l2_order"] == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("kind", ["ensemble", "stability", "invariant", "multilevel"])
def test_the_regularised_scheme_runs_in_every_sampling_study(run, kind):
    summary = run(study(KINDS[kind], {"mesh.cells": 1, "time.steps": 2}, base=C1), paths=4).summary
    assert summary["complete"]
    assert summary["paths"]["completed"] >= 4


def test_local_orders_show_a_fit_that_is_no_straight_line(run):
    summary = run("simulation-1").summary
    time = summary["time"]
    assert time["l2_local_orders"] == pytest.approx(-np.diff(np.log2(time["l2"])))
    assert time["l2_local_orders"] == pytest.approx([0.18, 0.40, 1.07], abs=0.04)
    assert not time["l2_straight"] and summary["space"]["h1_straight"]
    assert any("time errors (l2, h1) do not lie on a straight line" in warning for warning in summary["warnings"])


@pytest.mark.parametrize(
    ("keys", "order"),
    [
        ({"model.noise": [[0.5, 0, 0], [0, 0.5, 0]]}, 0.5),
        ({"model.noise": [["x", "x*x", 0], [-2, "-2*x", 0]]}, 1),
        ({"model.noise": [[0.5, 0, 0], [0, 0.5, 0]], "model.gamma": 0}, 1),
        ({"model.noise": [[0.5, 0, 0], [1, 0, 0], [1, 0, "x"]]}, 0.5),
    ],
)
def test_the_nominal_order_allows_for_noises_that_do_not_commute(run, keys, order):
    assert run(study(KINDS["convergence"], keys, {"time.scheme": "splitting"})).summary["strong_order"] == order


@pytest.mark.parametrize(("scheme", "norm"), [("implicit", "path_h1"), ("semi-implicit", "path_l2")])
def test_each_scheme_is_localised_in_its_theorems_norm(run, scheme, norm):
    time = run(study(KINDS["convergence"], {"time.scheme": scheme, "study.kappa": 1e9})).summary["time"]
    assert time["localised"]["error"][0] == pytest.approx(time[norm])
    assert time["path_h1"] != pytest.approx(time["path_l2"], rel=0.1)
