import numpy as np
import pytest
from scipy import stats
from support import CONSTANT, KINDS, SQUARE, assert_same_run, study

# Along g the magnetisation is then 0.8 + W(t).
WALK = CONSTANT | {"model.kappa1": 1, "model.kappa2": 0, "model.gamma": 0, "model.noise": [0, 0, 1]}
WALK |= {"time": {"scheme": "splitting", "end": 1, "steps": 64}}
WALK["observables"] = {"mz": {"mean": "uz"}, "down": {"formula": "mz < 0"}, "flip": {"first_time": "down"}}
DOWN = stats.norm.cdf(-0.8)


@pytest.mark.parametrize("mesh", [{}, SQUARE], ids=["interval", "square"])
def test_observables_match_the_kept_fields(run, mesh):
    observables = {
        "mz": {"mean": "uz"},
        "twist": {"integral": "ux*uy*(1 + x + t)"},
        "centre": {"value": "uz**2", "at": [0.5, 0.25][: 1 + bool(mesh)]},
        "variation": {"mean": "(uz - mz)**2"},
        "ratio": {"formula": "centre/l2_squared + t"},
    }
    results = run(study(mesh, {"observables": observables, "study": {"frames": 16, "field_paths": list(range(21))}}))
    u, points, cells, time = results["fields"], results["points"], results["cells"], results["time"]
    weights = np.bincount(cells.ravel()) / cells.size
    centre = u[:, :, np.abs(points - observables["centre"]["at"]).sum(axis=1).argmin(), 2] ** 2
    expected = {
        "mz": u[..., 2] @ weights,
        "twist": (u[..., 0] * u[..., 1] * (1 + points[:, 0] + time[:, None])) @ weights,
    }
    expected |= {"centre": centre, "variation": (u[..., 2] - expected["mz"][..., None]) ** 2 @ weights}
    expected |= {"ratio": centre / results["l2_squared_samples"] + time, "mean_x": u[..., 0] @ weights}
    for name, values in expected.items():
        np.testing.assert_allclose(results[f"{name}_samples"], values, atol=1e-13)
        np.testing.assert_allclose(results.per_path()[name], values[:, -1], atol=1e-13)
        assert results.summary["final"][name] == pytest.approx(
            {"mean": values[:, -1].mean(), "stderr": stats.sem(values[:, -1])}
        )


@pytest.mark.slow
def test_a_probability_and_a_first_passage_of_brownian_motion(run):
    results = run(study(WALK, {"study.records": 4}), paths=20_000, check=True, report=True)
    down, flip = (results.summary["final"][name] for name in ("down", "flip"))
    assert abs(down["mean"] - DOWN) < 4 * down["stderr"]
    assert down["interval"] == pytest.approx(
        stats.binomtest(round(20_000 * down["mean"]), 20_000).proportion_ci(method="wilson")
    )
    # Checking at the steps alone moves the barrier by 0.5826 √k (Broadie, Glasserman and Kou).
    survival = 1 - 2 * stats.norm.cdf(-(0.8 + 0.5826 / 8) / np.sqrt(results["time"][1:]))
    assert results["flip_survival"] == pytest.approx([1, *survival], abs=0.014)
    assert flip["passed"]["mean"] == pytest.approx(1 - results["flip_survival"][-1])
    paths = results.per_path()
    assert (paths["flip"][paths["flip_passed"] == 0] == 1).all() and (paths["flip"] < 1).any()
    assert {"mz", "down", "flip"} <= results.summary["resolution"]["errors"].keys()
    assert results.summary["resolution"]["errors"]["flip"]["mean"] > 0
    assert (results.directory / "figures/observable-flip.png").exists()


def test_a_passage_survives_a_checkpoint(tmp_path, run):
    loaded = study(WALK, {"time.steps": 8})
    while not (stopped := run(loaded, tmp_path / "a", max_time=1e-9)).summary["complete"]:
        pass
    assert_same_run(stopped, run(loaded))


@pytest.mark.parametrize(("quantity", "exact"), [("down", DOWN), ("mz", 0.8)])
def test_an_observable_as_a_multilevel_quantity(run, quantity, exact):
    keys = {"study": {"kind": "multilevel", "quantity": quantity, "tolerance": 0.005}, "time.steps": 2}
    assert run(study(WALK, keys), paths=10**6).summary["estimate"]["mean"] == pytest.approx(exact, abs=0.015)


def test_a_rare_event_as_a_stopping_target(run):
    """The first hundred paths have no such event, and that is no reason to stop."""
    keys = {"observables.rare": {"formula": "mz < -2.3"}, "sampling": {"relative_stderr": 0.2, "targets": "rare"}}
    rare = run(study(WALK, keys, {"time.steps": 1})).summary["final"]["rare"]
    assert 0.1 < rare["stderr"] / rare["mean"] < 0.2


def test_an_observable_of_the_invariant_measure(run):
    keys = {
        "model.kappa2": 0.5,
        "time.end": 100,
        "time.steps": 500,
        "observables": {"high": {"value": "uz > 1", "at": 0.3}},
    }
    for entry in run(study(WALK, KINDS["invariant"], keys), paths=400).summary["invariant"]["observables"]["high"]:
        assert abs(entry["mean"] - stats.norm.sf(1)) < 4 * entry["stderr"] < 0.03
