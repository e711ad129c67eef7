"""The built-in schemes work in Lagrange spaces of any degree, with periodic and Dirichlet boundaries."""

import numpy as np
import pytest
from support import SQUARE, study

import sllb_hpc

HEAT = {"model": {"kappa1": 0.5, "gamma": 0, "kappa2": 0, "mu": 0, "initial": ["sin(pi*x)", 0, 0]}, "sampling.paths": 1}
ENDS = {"model.dirichlet": {"value": [0, 0, 0]}}
MOVING = {"model.dirichlet": {"where": "x == 0", "value": ["0.5 + t", "0.2*cos(W1)", 0.5]}}
SCHEMES = ["semi-implicit", "implicit", "strang"]


def final(results, name):
    return results.summary["final"][name]["mean"]


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("keys", "waves"), [(ENDS, 1), ({"mesh.periodic": "x", "model.initial": ["sin(2*pi*x)", 0, 0]}, 2)]
)
def test_a_sine_decays_as_the_time_stepping_says(run, scheme, keys, waves):
    """Cubics on 16 cells leave only the error of the steps, whose factor is known. With ∂u/∂n = 0 it would not."""
    z = 0.2 / 16 * 0.5 * (waves * np.pi) ** 2
    theta = 1 - np.sqrt(0.5)
    factor = (1 - (1 - 2 * theta) * z) / (1 + theta * z) ** 2 if scheme == "strang" else 1 / (1 + z)
    results = run(study(HEAT, keys, {"time.scheme": scheme, "mesh.degree": 3}))
    assert final(results, "l2_squared") == pytest.approx(factor**32 / 2, rel=1e-6)


def test_later_parts_of_the_boundary_win_and_the_rest_is_natural(run):
    """The steady state between two sides of a square is linear."""
    parts = [{"where": "x == 0 or x == 1", "value": [1, 0, 0]}, {"where": "x == 1", "value": [3, 0, 0]}]
    results = run(study(HEAT, SQUARE, {"model.dirichlet": parts, "time.end": 100}))
    assert [final(results, "mean_x"), final(results, "grad_squared")] == pytest.approx([2, 4], rel=1e-9)


@pytest.mark.parametrize(
    "keys",
    [
        MOVING | {"mesh.degree": 2, "time.scheme": "implicit"},
        SQUARE | MOVING | {"mesh.periodic": ["y"], "time.scheme": "strang"},
        pytest.param(SQUARE | {"mesh.degree": 3, "mesh.periodic": ["x", "y"]}, marks=pytest.mark.slow),
        pytest.param(SQUARE | MOVING | {"mesh.cells": 24}, marks=pytest.mark.slow),
        pytest.param({"mesh": {"shape": "box", "cells": 2, "degree": 2, "periodic": "z"}}, marks=pytest.mark.slow),
    ],
)
def test_both_engines_give_the_same_paths(run, keys):
    loaded = study(keys, {"sampling.paths": 2, "time.steps": 4, "model.field": ["t", 0, "x"]})
    batched, petsc = (run(loaded, engine=engine).per_path() for engine in ("batched", "petsc"))
    for name in ("energy", "grad_squared", "mean_y"):
        np.testing.assert_allclose(batched[name], petsc[name], rtol=1e-8)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_periodic_line_is_a_natural_one_with_its_mirror_image(run, scheme):
    """So the forms take the steps of the kernels that are written by hand."""
    keys = {"time.scheme": scheme, "model.noise": [0.5, "0.3*cos(pi*x)", 0]}
    half = run(study(keys)).per_path()
    whole = run(study(keys, {"mesh.size": 2, "mesh.cells": 32, "mesh.periodic": "x"})).per_path()
    np.testing.assert_allclose(whole["energy"], 2 * half["energy"], rtol=1e-8)


@pytest.mark.parametrize(("projection", "mean"), [("l2", 1 / 4), ("ritz", 1 / 4), ("nodal", 1 / 4 + 1 / 64)])
def test_the_initial_state_is_made_as_asked(run, projection, mean):
    keys = {"model.initial": ["x**3", 0, 0], "model.projection": projection, "mesh.cells": 4}
    results = run(study(HEAT, keys))
    assert results["mean_x_mean"][0] == pytest.approx(mean, rel=1e-12)
    of_interpolant = 4 * np.sum(np.diff(np.linspace(0, 1, 5) ** 3) ** 2)
    assert (results["grad_squared_mean"][0] == pytest.approx(of_interpolant, rel=1e-12)) == (projection != "l2")


@pytest.mark.parametrize(("keys", "waves"), [(ENDS, [1, 1, 1, 2]), ({"mesh.periodic": "x"}, [0, 0, 0, 2])])
def test_the_spectrum_has_the_boundary_condition(run, keys, waves):
    about_zero = {"model.initial": [0, 0, 0], "mesh.degree": 3, "study": {"kind": "spectrum", "count": 4}}
    values = run(study(keys, about_zero))["eigenvalues"]
    np.testing.assert_allclose(values, -0.5 - 0.2 * (np.pi * np.array(waves)) ** 2, rtol=1e-7)


def test_a_part_that_ends_within_a_coarse_facet_draws_a_warning(run):
    keys = {"model.dirichlet": {"where": "y == 0 and x < 0.25", "value": [0, 0, 0]}}
    results = run(study(HEAT, SQUARE, keys, {"study": {"kind": "convergence", "cells": [2]}}))
    assert any("On 2 cells, model.dirichlet picks another part" in text for text in results.summary["warnings"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"mesh.degree": 4}, "mesh.degree: must be at most 3"),
        ({"mesh.periodic": ["y"]}, "periodic names y, but this mesh has only x"),
        ({"mesh": {"shape": "polygon", "vertices": [[0, 0], [1, 0], [0, 1]], "cells": 1, "periodic": "x"}}, "a box"),
        (ENDS | {"mesh.periodic": "x"}, r"model.dirichlet\[0\] has no part of the boundary"),
        ({"model.dirichlet": {"where": "x == 0.5", "value": [0, 0, 0]}}, "no part of the boundary"),
        ({"model.dirichlet": {"value": [0, 0, "1/x"]}}, "not finite"),
        ({"model.dirichlet": {"value": [0, 0, "W2"]}}, "'w2' is unknown"),
        ({"model.dirichlet": {"values": [0, 0, 0]}}, "did you mean 'value'"),
        (ENDS | {"study.measure": ["balance"]}, "lack the flux"),
        (SQUARE | {"time.scheme": "regularised", "model.epsilon": 0.1, "mesh.degree": 2}, "its own C¹ space"),
    ],
)
def test_what_cannot_be_is_refused_with_its_reason(run, keys, message):
    with pytest.raises(sllb_hpc.InputError, match=message):
        run(study(keys))
