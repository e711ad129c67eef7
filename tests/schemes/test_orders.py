import numpy as np
import pytest
from support import C1, SQUARE, study

from sllb_hpc import load_study

SPLITTING = {"time.scheme": "splitting"}


def test_simulation_1_matches_the_separate_solver(run):
    summary = run("simulation-1", paths=600).summary
    assert summary["paths"]["failed"] == 0
    assert summary["space"]["l2"] == pytest.approx([0.474, 0.144, 0.0364, 0.0069], rel=0.04)
    assert summary["space"]["h1"] == pytest.approx([1.60, 0.499, 0.140, 0.0392], rel=0.04)
    assert summary["time"]["l2"] == pytest.approx([0.293, 0.259, 0.196, 0.0925], rel=0.04)
    assert summary["time"]["h1"] == pytest.approx([1.097, 0.912, 0.662, 0.308], rel=0.04)


@pytest.mark.slow
def test_simulation_2_matches_the_paper_in_space(run):
    space = run(load_study("simulation-2", {"study.steps": []})).summary["space"]
    assert space["l2"] == pytest.approx([0.013, 0.0034, 0.00084, 0.00018], rel=0.2)
    assert space["h1"] == pytest.approx([0.12, 0.058, 0.028, 0.012], rel=0.2)


@pytest.mark.slow
def test_regularised_orders_in_space(run):
    keys = {"mesh.cells": 48, "time.steps": 4, "time.end": 0.02, "study": {"kind": "convergence", "cells": [6, 12]}}
    space = run(study(keys, base=C1), paths=2).summary["space"]
    assert 1.8 < space["l2_order"] < 3
    assert space["h1_order"] == pytest.approx(2, abs=0.35)
    assert space["h2_order"] == pytest.approx(1, abs=0.2)
    assert space["h1"][-1] < 0.03


@pytest.mark.slow
def test_regularised_order_in_time(run):
    keys = {"mesh.cells": 2, "time.steps": 256, "study": {"kind": "convergence", "steps": [8, 16, 32]}}
    time = run(study(keys, base=C1), paths=24).summary["time"]
    assert time["l2_order_interval"][0] > 0.45
    assert time["l2"][-1] < 0.05


def time_sweep(run, *overrides):
    keys = {"time.steps": 4096, "study": {"kind": "convergence", "steps": [64, 128, 256, 512]}, "sampling.paths": 200}
    return run(study(keys, *overrides)).summary["time"]


@pytest.mark.parametrize(
    "overrides", [{}, pytest.param(SQUARE | {"sampling.paths": 48}, marks=pytest.mark.slow)], ids=["interval", "square"]
)
def test_splitting_has_order_one(run, overrides):
    time = time_sweep(run, SPLITTING, overrides)
    assert time["l2_order_interval"][0] > 0.9
    assert time["l2"][-1] < 1e-3


def test_the_semi_implicit_scheme_has_order_one_half(run):
    assert time_sweep(run)["l2_order"] == pytest.approx(0.55, abs=0.12)


def test_splitting_falls_to_one_half_for_modes_that_do_not_commute(run):
    noise = {"model.noise": [[0.5, 0, 0], [0, 0.5, 0]]}
    assert time_sweep(run, SPLITTING, noise)["l2_order"] == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("scheme", ["semi-implicit", "implicit"])
@pytest.mark.slow
def test_splitting_has_the_limit_of_the_papers_schemes(run, scheme):
    def final_fields(name, cells, steps):
        keys = {"time.scheme": name, "mesh.cells": cells, "time.steps": steps, "sampling.paths": 8}
        return run(study(keys, {"study": {"frames": 1, "field_paths": list(range(8))}}))["fields"][:, -1]

    gaps = [
        np.sqrt(np.mean((final_fields("splitting", cells, 1024) - final_fields(scheme, cells, steps)) ** 2))
        for cells, steps in ((16, 1024), (48, 65536))
    ]
    assert gaps[1] < min(gaps[0] / 4, 3e-3)


@pytest.mark.parametrize("size", [10, 1e3, 1e6])
def test_splitting_stays_bounded_for_any_noise(run, size):
    """Without the additive part the equation cannot increase ‖u‖, and the paper's schemes overflow here."""
    keys = {"model.noise": [f"{size}", f"{size}*cos(9*x)", f"{size}*x"], "model.kappa1": 0, "time.steps": 200}
    results = run(study(SPLITTING, keys, {"time.end": 2}))
    assert results.summary["paths"]["failed"] == 0
    assert results["l2_squared_samples"].max() < 1.5 * results["l2_squared_mean"][0]
    additive = run(study(SPLITTING, keys, {"time.end": 2, "model.kappa1": 0.2}))
    assert additive.summary["paths"]["failed"] == 0
    # Itô's balance: E‖u‖² ≤ ‖u₀‖² + κ₁² t ‖g‖²
    assert (additive["l2_squared_mean"] <= 0.53 + 0.04 * additive["time"] * 1.9 * size**2).all()
