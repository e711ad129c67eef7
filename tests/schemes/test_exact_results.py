"""Closed forms for constant data."""

import numpy as np
import pytest
from support import CONSTANT, SQUARE, study

from sllb_hpc.noise.brownian import BrownianPaths

SCHEMES = ["semi-implicit", "implicit", "splitting", "strang"]


@pytest.mark.parametrize(("scheme", "order"), [("semi-implicit", 1), ("implicit", 1), ("splitting", 2)])
def test_noise_free_decay(run, scheme, order):
    keys = CONSTANT | {"model.noise": [], "model.mu": 2, "time.end": 1, "time.scheme": scheme, "sampling.paths": 1}
    exact = np.exp(-1) / (1 + 2 * (1 - np.exp(-1)))
    errors = [abs(run(study(keys, {"time.steps": n}))["l2_squared_mean"][-1] - exact) for n in (100, 200)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.05)
    assert errors[1] < 200.0**-order


@pytest.mark.parametrize("scheme", SCHEMES)
def test_mean_square_size(run, scheme):
    keys = {"model.kappa1": 1, "model.gamma": 1, "time.end": 1, "time.steps": 500, "time.scheme": scheme}
    results = run(study(CONSTANT, keys), paths=20_000)
    decay = np.exp(-results["time"])
    deviation = np.abs(results["l2_squared_mean"] - (decay + 0.25 * (1 - decay)))
    assert (deviation <= 4 * results["l2_squared_stderr"] + 1 / 500).all()
    assert results["l2_squared_stderr"][-1] < 0.005


def _normal_part_error(run, steps, *overrides, engine="auto"):
    keys = {"time.steps": steps, "study": {"frames": 1, "field_paths": list(range(16))}, "sampling.paths": 16}
    loaded = study(CONSTANT, keys, *overrides)
    u = run(loaded, engine=engine)["fields"][:, -1, 0]
    wiener = BrownianPaths(1, 1, 0.2).increments(np.arange(16), steps, 0, steps).sum(axis=(0, 1))
    exact = 0.6 * np.exp(-loaded.model.kappa2 * 0.2 - 1j * loaded.model.gamma * 0.5 * wiener)
    return np.sqrt(np.mean(np.abs(u[:, 0] + 1j * u[:, 1] - exact) ** 2))


@pytest.mark.parametrize("scheme", SCHEMES[:2])
def test_the_papers_schemes_approach_the_exact_rotation(run, scheme):
    coarse, fine = (_normal_part_error(run, steps, {"time.scheme": scheme}) for steps in (64, 4096))
    assert fine < min(coarse / 4, 0.01)


@pytest.mark.parametrize("engine", ["batched", "petsc"])
@pytest.mark.parametrize("overrides", [{}, SQUARE, {"model.gamma": 300}], ids=["interval", "square", "many turns"])
def test_splitting_rotates_exactly(run, engine, overrides):
    assert _normal_part_error(run, 4, {"time.scheme": "splitting", "model.kappa2": 0}, overrides, engine=engine) < 1e-11


def test_two_solutions_approach_each_other_at_twice_kappa2(run):
    keys = {"study": {"kind": "stability", "direction": [0, 0, 1], "amplitudes": [0.1, 0.001]}, "time.steps": 400}
    summary = run(study(CONSTANT, keys)).summary["stability"]
    assert summary["decay_rate"] == pytest.approx([2 * np.log(1 + 0.5 / 2000) * 2000] * 2, rel=1e-8)
    assert summary["predicted_decay_rate"] == pytest.approx(1.0, rel=1e-9)
    finals = [estimate["mean"] for estimate in summary["final_distance_squared"]]
    assert finals == pytest.approx(np.exp(-0.2) * np.array([0.1, 0.001]) ** 2, rel=1e-4)
