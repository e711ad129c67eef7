"""Errors are measured against a known solution, which a manufactured source may make one."""

import numpy as np
import pytest
from scipy.integrate import quad
from support import C1, SQUARE, study

import sllb_hpc

MODEL = {"kappa1": 0.5, "gamma": 1, "kappa2": 0.5, "mu": 1, "noise": [0, 0, 0.5], "manufactured": True}


def turning(v, w):
    return {"model": MODEL | {"exact": [f"{v}*cos(0.5*W1)", f"-{v}*sin(0.5*W1)", f"{w} + 0.25*W1"]}}


NATURAL = turning("exp(-t)*cos(pi*x)", "cos(t)*cos(pi*x)")
PERIODIC = turning("exp(-t)*sin(2*pi*x + 1)", "cos(t)") | {"mesh.periodic": "x"}
GIVEN = turning("exp(-t)*sin(2*x + 1)", "exp(x + t)") | {"model.dirichlet": {}}
IN_SPACE = {"time": {"scheme": "strang", "end": 0.002, "steps": 64}, "sampling.paths": 8}
IN_SPACE |= {"study": {"kind": "convergence", "cells": [8, 16]}}
AT_REST = {"kappa1": 0, "gamma": 0, "kappa2": 0, "mu": 0}


def warnings_of(results, words):
    return [text for text in results.summary["warnings"] if words in text]


@pytest.mark.parametrize(("keys", "degree"), [(NATURAL, 1), (PERIODIC, 2), (GIVEN, 3)])
def test_the_orders_in_space_are_those_of_the_degree(run, keys, degree):
    results = run(study(keys, IN_SPACE, {"mesh.degree": degree}))
    space = results.summary["space"]
    assert [space["l2_order"], space["h1_order"]] == pytest.approx([degree + 1, degree], abs=0.1)
    assert results.summary["reference"] == "exact"
    assert not warnings_of(results, "model.exact")


@pytest.mark.slow
def test_the_bundled_studies_have_the_orders_of_the_theory(run):
    for name in ("known-solution", "known-solution-square"):
        results = run(sllb_hpc.load_study(name, {"sampling.paths": 8}))
        np.testing.assert_allclose(results["space_l2_order"], [2, 3, 4], atol=0.1)
        np.testing.assert_allclose(results["space_h1_order"], [1, 2, 3], atol=0.1)
    in_time = run(sllb_hpc.load_study("known-solution-time", {"sampling.paths": 400}))
    np.testing.assert_allclose(in_time["time_l2_order"], [0.5, 1], atol=0.12)


@pytest.mark.parametrize("scheme", ["implicit", "example-midpoint"])
def test_the_source_balances_the_studys_own_terms_too(run, scheme):
    terms = {"model.field": ["t", 0, "cos(pi*x)"], "model.potential": "uz**2*ux", "model.source": ["W1*uy", 0, 1]}
    sweep = {"study": {"kind": "convergence", "cells": [4, 8, 16], "step_exponent": 2}}
    keys = {"time": {"scheme": scheme, "end": 0.05, "steps": 256}, "sampling.paths": 16}
    space = run(study(NATURAL, terms, keys, sweep)).summary["space"]
    assert space["steps"] == [16, 64, 256]
    assert space["l2_order"] > 1.5 and space["l2"][-1] < 5e-3


@pytest.mark.slow
def test_the_regularised_scheme_converges_to_its_manufactured_solution(run):
    keys = turning("exp(-t)*cos(pi*x)*cos(pi*y)", "cos(pi*y)") | {"model.epsilon": 0.01, "sampling.paths": 8}
    sweep = {"time.end": 1e-4, "study": {"kind": "convergence", "cells": [4, 8, 16]}}
    results = run(study(C1, keys, sweep))
    assert results.summary["space"]["h2_order"] == pytest.approx(1, abs=0.15)
    assert not warnings_of(results, "model.exact")


def test_errors_are_integrals_against_the_function_and_not_its_interpolant(run):
    """The solution stays the interpolant of sin 3x, whose distance from its own interpolant would be zero."""
    keys = {"model": AT_REST | {"exact": ["sin(3*x)", 0, 0], "projection": "nodal"}, "sampling.paths": 1}
    keys |= {"study": {"kind": "convergence", "cells": [1, 3], "path_errors": True}, "time.steps": 2}
    keys |= {"observables": {"there": {"value": "ddx(ux)", "at": [0.2]}, "twice": {"formula": "2*mean_x"}}}
    space = run(study(keys)).summary["space"]
    l2 = quad(lambda x: (np.sin(3 * x) - x * np.sin(3)) ** 2, 0, 1)[0]
    slope = quad(lambda x: (3 * np.cos(3 * x) - np.sin(3)) ** 2, 0, 1)[0]
    found = [space[norm][0] ** 2 for norm in ("l2", "h1", "path_l2")]
    assert found == pytest.approx([l2, l2 + slope, l2 + 0.2 * slope], rel=1e-10)
    assert space["weak"]["there"]["error"][0] == pytest.approx(np.sin(3) - 3 * np.cos(0.6), rel=1e-10)
    assert space["weak"]["twice"]["error"][0] == pytest.approx(np.sin(3) - 2 * (1 - np.cos(3)) / 3, rel=1e-10)


def test_each_path_is_compared_at_its_own_value_of_w(run, tmp_path):
    """With constant data a step multiplies the part across g by 1 − (γc)²k/2 − iγcΔW, where the solution turns."""
    increments = np.random.default_rng(0).normal(0, 0.2, (3, 4, 1))
    np.save(tmp_path / "dw.npy", increments)
    model = AT_REST | {"gamma": 2, "noise": [0, 0, 1], "exact": ["cos(2*W1)", "-sin(2*W1)", 0]}
    keys = {"model": model, "sampling": {"increments": tmp_path / "dw.npy"}, "time.steps": 4}
    results = run(study(keys, {"study": {"kind": "convergence", "steps": [2, 4]}}))
    for steps in (2, 4):
        summed = increments.reshape(3, steps, -1).sum(axis=2)
        errors = np.prod(1 - 2 * 0.2 / steps - 2j * summed, axis=1) - np.exp(-2j * summed.sum(axis=1))
        found = results.per_path()[f"l2_error_squared_16_cells_{steps}_steps"]
        np.testing.assert_allclose(found, np.abs(errors) ** 2, rtol=1e-10)
    assert not warnings_of(results, "model.exact")


def test_next_compares_each_level_with_the_next_finer_one(run):
    def errors(cells, reference, sweep):
        keys = {"mesh.cells": cells, "study": {"kind": "convergence", "cells": sweep, "reference": reference}}
        return run(study(keys, {"sampling.paths": 8})).summary["space"]["h1"]

    assert errors(8, "next", [4, 2, 8]) == pytest.approx(errors(8, "finest", [4]) + errors(4, "finest", [2]), rel=1e-12)


def test_unequal_ratios_and_floors_draw_warnings(run):
    uneven = run(study({"study": {"kind": "convergence", "cells": [2, 4], "reference": "next"}}))
    assert warnings_of(uneven, "are 2, 4 times coarser")
    keys = {"mesh.cells": 4, "time.scheme": "strang", "study": {"kind": "convergence", "steps": [4, 8, 16]}}
    assert warnings_of(run(study(NATURAL, keys)), "The error of the mesh puts a floor")


@pytest.mark.parametrize("reference", ["exact", "finest"])
def test_the_summed_laplacian_of_the_error(run, reference):
    """On one cell Δ_h x is 6 − 12x, whose square has the integral 12. The Ritz projection of x² is x − 1/6."""
    model = AT_REST | {"initial": ["x**2", 0, 0], "exact": ["x**2", 0, 0], "projection": "nodal"}
    sweep = {"kind": "convergence", "cells": [1], "path_errors": True, "reference": reference}
    keys = {"model": model, "time.scheme": "implicit", "study": sweep, "sampling.paths": 1}
    assert run(study(keys)).summary["space"]["path_laplacian"][0] < 1e-10
    # The L² projection of x³ has the slope 9/10, and its Ritz projection the slope 1.
    cubic = {"model.initial": ["x**3", 0, 0], "model.exact": ["x**3", 0, 0], "model.projection": "l2"}
    space = run(study(keys, cubic, {"mesh.cells": 256})).summary["space"]
    assert space["path_laplacian"][0] ** 2 == pytest.approx(0.2 * 12 * 0.1**2, rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"model.exact": ["cos(0.5*W1)", "sin(0.5*W1)", "0.25*W1"]}, "its dW term, which is its derivative by W1"),
        ({"model.noise": [[0, 0, 0.5], [1, 0, 0]]}, "its derivative by W2"),
        ({"parameters.w1": 2}, "the parameter w1 hides that process"),
        (turning("x", "0"), r"∂u/∂n = 0, but at x = [01],"),
        (turning("cos(pi*x)", "y") | SQUARE | {"model.dirichlet": {"where": "y == 0"}}, "∂u/∂n = 0, but at .* y = 1,"),
        ({"model.dirichlet": {"value": [0, 0, 0]}}, r"the boundary value of model.dirichlet\[0\]"),
        ({"mesh.periodic": "x"}, "periodic in x, so it must be the same"),
        (turning("sin(pi*x)", "0") | {"mesh.periodic": "x"}, "its derivative by x must be the same"),
    ],
)
def test_what_no_source_can_mend_is_named(run, keys, words):
    with pytest.raises(sllb_hpc.InputError, match=words):
        run(study(NATURAL, keys))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"model.manufactured": False}, "its derivative by t must be the drift"),
        ({"model.manufactured": False, "model.noise": [0, 0, 0.4]}, "its dW term"),
        ({"model.initial": [0, 0, 1]}, "differs from model.initial"),
        ({"time.scheme": "example-no-ito"}, "derived for the paper's equation"),
    ],
)
def test_a_function_that_is_not_the_solution_draws_a_warning(run, keys, words):
    assert warnings_of(run(study(NATURAL, keys, {"sampling.paths": 2})), words)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"model.exact": None}, "model.initial is missing"),
        ({"model.exact": None, "model.initial": [0, 0, 1]}, "so it needs model.exact"),
        ({"model.exact": ["abs(x - 0.5)", 0, 0]}, "needs two derivatives"),
        ({"model.exact": ["1/t", 0, 0]}, "not finite at t = 0"),
        ({"model.exact": ["ux", 0, 0]}, "out of place"),
        ({"study": {"kind": "convergence", "steps": [32]}}, "32 must divide time.steps = 16"),
        ({"study": {"kind": "convergence", "cells": [2, 4], "step_exponent": 2}}, "2 cells 0.25 steps"),
        ({"study": {"kind": "convergence", "steps": [16], "reference": "next"}}, "has no next one"),
        ({"study": {"kind": "rare", "event": "mean_z > 1"}}, "do not keep W1"),
    ],
)
def test_a_study_that_cannot_be_is_refused(keys, words):
    with pytest.raises(sllb_hpc.InputError, match=words):
        study(NATURAL, keys)
