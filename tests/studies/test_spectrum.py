import numpy as np
import pytest
import scipy.linalg
from support import C1, KINDS, SQUARE, WAVE, study

from sllb_hpc import InputError
from sllb_hpc.expressions.fields import ExpressionField
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.paper.linearised import drift_jacobian
from sllb_hpc.spaces.domains import base_mesh
from sllb_hpc.spaces.refinement import subdivide
from sllb_hpc.spaces.space import p1_space


def closed_form(model, size, laplacian_eigenvalues, count):
    nu = np.array(laplacian_eigenvalues)
    common = -model.kappa1 * nu - model.epsilon * nu**2 - model.kappa2 * (1 + model.mu * size**2)
    along, turn = common - 2 * model.kappa2 * model.mu * size**2, 1j * model.gamma * size * nu
    return np.array(sorted([*along, *(common + turn), *(common - turn)], key=lambda value: -value.real)[:count])


def spectrum(run, *overrides, count, **base):
    loaded = study({"study": {"kind": "spectrum", "count": count}}, *overrides, **base)
    return loaded.model, np.array(run(loaded).summary["eigenvalues"]) @ [1, 1j]


def assert_same_spectrum(found, expected, tolerance):
    assert (np.diff(found.real) < 1e-6).all()
    np.testing.assert_allclose(found.real, expected.real, rtol=tolerance)
    np.testing.assert_allclose(np.sort(found.imag), np.sort(expected.imag), rtol=tolerance, atol=1e-6)


@pytest.mark.parametrize("cells", [16, 400], ids=["dense", "Krylov-Schur"])
def test_interval_with_fast_spin_waves(run, cells):
    model, found = spectrum(run, {"model.initial": [0.6, 0, 0.8], "mesh.cells": cells}, count=12)
    cosines = np.cos(np.pi * np.arange(9) / cells)
    assert_same_spectrum(found, closed_form(model, 1, 6 * cells**2 * (1 - cosines) / (2 + cosines), 12), 1e-8)


@pytest.mark.parametrize("size", [0, 0.5])
def test_square_with_repeated_eigenvalues(run, size):
    model, found = spectrum(run, SQUARE, {"model.initial": [0, size, 0], "mesh.cells": 24}, count=12)
    assert_same_spectrum(found, closed_form(model, size, np.pi**2 * np.array([0, 1, 1, 2]), 12), 0.01)


def test_a_spectrum_without_diffusion_is_refused_on_a_large_mesh(run):
    with pytest.raises(InputError, match="kappa1 = 0"):
        spectrum(run, {"model.kappa1": 0, "mesh.cells": 400}, count=3)


def test_regularised_drift(run):
    model, found = spectrum(run, {"model.initial": [0, 0.5, 0], "mesh.cells": 8}, count=9, base=C1)
    assert_same_spectrum(found, closed_form(model, 0.5, np.pi**2 * np.array([0, 1, 1]), 9), 0.005)


def test_the_jacobian_about_a_varying_state_is_the_derivative_of_the_drift():
    loaded = study(SQUARE)
    problem = Discretisation(p1_space(subdivide(base_mesh(loaded.mesh)[0], 4)), loaded.model, [])
    u, v = (problem.project(ExpressionField("u", texts), 0) for texts in (["x*y", "cos(3*x)", "y"], ["y*y", "1", "x"]))

    def drift(state):
        linear = problem.assembly.matrix(problem.linear_drift(0)) @ state
        return -linear.ravel() - problem.assembly.vector_matrix(problem.frozen_drift(state)) @ state.ravel()

    expected = (drift(u + 1e-5 * v) - drift(u - 1e-5 * v)) / 2e-5
    np.testing.assert_allclose(drift_jacobian(problem, u) @ v.ravel(), expected, atol=1e-8)


WALL = {"model.initial": ["tanh(40*(x-0.5))", "1/(1+1600*(x-0.5)**2)", "0"]}


@pytest.mark.parametrize(
    "overrides",
    [
        WALL | {"mesh.cells": 100},
        WAVE | {"mesh.cells": 150},
        SQUARE | {"model.initial": ["y", "-x", 0], "mesh.cells": 10, "model.kappa1": 2},
    ],
    ids=["wall", "wave", "square"],
)
def test_the_rightmost_eigenvalues_about_a_varying_state(run, overrides):
    loaded = study(overrides, {"study": {"kind": "spectrum", "count": 3}})
    problem = Discretisation(p1_space(subdivide(base_mesh(loaded.mesh)[0], loaded.mesh.cells)), loaded.model, [])
    every = scipy.linalg.eigvals(
        drift_jacobian(problem, problem.initial_state(0)).toarray(), problem.vector_mass().toarray()
    )
    summary = run(loaded).summary
    assert [real for real, _ in summary["eigenvalues"]] == pytest.approx(-np.sort(-every.real)[:3], rel=1e-7)
    assert summary["none_missed"] and not summary["warnings"]


def test_a_search_that_cannot_be_exhaustive_says_so(run):
    summary = run(study(WALL, {"mesh.cells": 1500, "study": {"kind": "spectrum", "count": 1}})).summary
    assert summary["eigenvalues"][0][0] > 2000
    assert not summary["none_missed"] and "may have missed" in summary["warnings"][0]


@pytest.mark.parametrize(("initial", "at_rest"), [([0, 0, 0], True), (WAVE["model.initial"], False)])
def test_a_decay_rate_is_shown_as_a_prediction_only_about_an_equilibrium(run, initial, at_rest):
    results = run(study(KINDS["stability"], {"model.initial": initial}), report=True)
    assert results.summary["stability"]["predicted_decay_rate"] is not None
    assert ("predicted" in (results.directory / "stability.csv").read_text()) == at_rest
