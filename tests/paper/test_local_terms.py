"""Field, potential and source."""

import numpy as np
import pytest
from support import C1, CONSTANT, KINDS, REFERENCE, SQUARE, assert_close, study

TERMS = {f"model.{key}": REFERENCE["interval-implicit-terms"]["model"][key] for key in ("field", "potential", "source")}
P1 = ["semi-implicit", "implicit", "splitting", "strang"]
# u = cos(πx) (cos t, sin t, 0) + (0, 0, 1/2), in a field (0, 0, t) with the potential −uz²/2.
U = ["cos(pi*x)*cos(t)", "cos(pi*x)*sin(t)", "0.5"]
_DAMPING = "(0.2*pi**2 + 0.5*(1.25 + cos(pi*x)**2) + eps*pi**4)"
_TURN = "(1 + gam*(0.5*pi**2 + t + 0.5))"
MANUFACTURED = {
    "parameters": {"gam": 0.3, "eps": 0},
    "model": {"kappa1": 0.2, "gamma": "gam", "kappa2": 0.5, "mu": 1, "initial": ["cos(pi*x)", 0, 0.5]},
    "model.field": [0, 0, "t"],
    "model.potential": "-uz**2/2",
    "model.source": [
        f"{_DAMPING}*{U[0]} - {_TURN}*{U[1]}",
        f"{_DAMPING}*{U[1]} + {_TURN}*{U[0]}",
        "0.25*(1.25 + cos(pi*x)**2) - 0.2*(t + 0.5)",
    ],
    "observables": {"error": {"mean": "+".join(f"(u{c} - {exact})**2" for c, exact in zip("xyz", U, strict=True))}},
    "time.end": 0.5,
    "study.records": 1,
}


def error(run, scheme, cells, steps, *overrides):
    loaded = study(MANUFACTURED, {"time.scheme": scheme, "mesh.cells": cells, "time.steps": steps}, *overrides)
    return np.sqrt(run(loaded, paths=1).summary["final"]["error"]["mean"])


@pytest.mark.parametrize(("scheme", "order"), [("semi-implicit", 1), ("implicit", 1), ("splitting", 2)])
def test_a_manufactured_solution(run, scheme, order):
    in_time = [error(run, scheme, 1024, steps) for steps in (20, 40)]
    in_space = [error(run, scheme, cells, 200 if order == 2 else 10_000) for cells in (8, 16)]
    assert np.log2(in_time[0] / in_time[1]) == pytest.approx(order, abs=0.1)
    assert np.log2(in_space[0] / in_space[1]) == pytest.approx(2, abs=0.1)
    assert max(in_time[1], in_space[1]) < 0.02


def test_a_manufactured_solution_of_the_regularised_equation(run):
    keys = {"parameters.eps": 0.01, "model.epsilon": "eps", "mesh": {"shape": "rectangle", "cells": 6}}
    coarse, fine = (error(run, "regularised", 6, steps, keys) for steps in (4, 8))
    assert np.log2(coarse / fine) == pytest.approx(1, abs=0.15)
    assert fine < 0.06


@pytest.mark.parametrize("scheme", P1)
def test_a_wall_below_the_curie_point_stays_at_rest(run, scheme):
    wall = "sqrt(b/0.5)*tanh((x - 4)*sqrt(b/0.4))"
    keys = {"parameters": {"a": 7.5, "b": "0.2*a - 0.5"}, "model.potential": "-a*(ux**2 + uy**2 + uz**2)/2"}
    keys |= {"model.initial": [0, 0, wall], "model.noise": [], "observables.drift": {"mean": f"(uz - {wall})**2"}}
    keys |= {"mesh.size": 8, "time": {"scheme": scheme, "end": 5, "steps": 100}}
    drifts = [
        run(study(keys, {"mesh.cells": cells}), paths=1).summary["final"]["drift"]["mean"] ** 0.5 for cells in (64, 128)
    ]
    assert drifts[1] < min(drifts[0] / 3.5, 5e-4)


def test_the_splitting_scheme_keeps_its_order(run):
    keys = {
        "time": {"scheme": "splitting", "end": 0.2, "steps": 2048},
        "study": {"kind": "convergence", "steps": [32, 64, 128]},
    }
    assert run(study(TERMS, keys), paths=200).summary["time"]["l2_order"] == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("scheme", P1)
def test_the_engines_agree_in_every_study(run, kind, scheme):
    loaded = study(TERMS, KINDS[kind], {"time.scheme": scheme, "sampling.paths": 2})
    assert_close(run(loaded).summary, run(loaded, engine="petsc").summary, 1e-8)


@pytest.mark.parametrize("base", [{}, SQUARE, {"mesh": C1["mesh"], "time.scheme": "regularised", "model.epsilon": 0}])
def test_the_spectrum_has_the_resonance_of_field_and_anisotropy(run, base):
    keys = {"model.initial": [0, 0, 0.8], "model.field": [0, 0, 0.3], "model.potential": "-0.7*uz**2/2", "model.mu": 0}
    found = np.array(run(study(keys, base, {"study": {"kind": "spectrum", "count": 3}})).summary["eigenvalues"]) @ [
        1,
        1j,
    ]
    turn = 4j * (0.3 + 0.7 * 0.8)
    assert found == pytest.approx([0.2 * 0.7 - 0.5, -0.5 + turn, -0.5 - turn])


def test_the_energy_and_the_ito_balance_include_the_terms(run):
    keys = {
        "model.field": [0, 0, "2 + t"],
        "model.potential": "ux**2",
        "time.steps": 400,
        "study.measure": ["balance", "exponential"],
    }
    results = run(study(CONSTANT, keys, {"model.gamma": 0.5}), paths=2000)
    assert results["energy_mean"][0] == pytest.approx(0.25 + 0.2 * (0.36 - 1.6))
    residual = results.summary["balance"]["residual"]
    assert abs(residual["mean"]) < 4 * residual["stderr"] < 0.01
    assert results.summary["exponential"]["l2"]["log_bound"] is None
    assert "without field, potential and source" in results.summary["warnings"][0]


@pytest.mark.parametrize("engine", ["batched", "petsc"])
@pytest.mark.parametrize(
    ("keys", "key"),
    [
        ({"model.field": [0, 0, "log(0.1 - t)"], "model.source": [0, 0, 1]}, "model.field"),
        ({"model.field": [0, 0, 1], "model.potential": "sqrt(ux - 0.4)"}, "model.potential"),
        ({"model.source": ["asin(uy*(1 + 20*t))", 0, 0], "time.scheme": "splitting"}, "model.source"),
        ({"observables.bad": {"mean": "log(uz - 0.3)"}}, "observables.bad"),
        ({"observables.bad": {"first_time": "sqrt(mean_z - 0.4) > 9"}}, "observables.bad"),
    ],
)
def test_a_value_that_is_not_finite_fails_the_path_under_its_key(run, engine, keys, key):
    failures = run(study(keys), engine=engine, paths=9).failures()
    assert failures and all(failure["reason"].startswith(f"{key} is not finite") for failure in failures)
    assert all(1 <= failure["step"] <= 16 for failure in failures)
