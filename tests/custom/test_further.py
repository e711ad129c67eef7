"""A scheme has scalar and real fields, earlier fields and increments, integrals, and the study's forcing."""

import functools

import numpy as np
import pytest
import ufl
from support import SQUARE, study
from ufl import dot, grad, inner

import sllb_hpc

FEW = {"sampling.paths": 3, "time.steps": 4, "mesh.cells": 4}
LINE = FEW | {"model.initial": ["x", 0, 0], "model.noise": [], "sampling.paths": 1}


@pytest.fixture(params=["batched", "petsc"])
def on_either(request, run):
    return functools.partial(run, engine=request.param)


def own(function, **options):
    sllb_hpc.scheme("further", same_equation=False, **options)(function)
    return {"time.scheme": "further"}


def final(results, name):
    return results.summary["final"][name]["mean"]


@pytest.mark.parametrize("space", [{"mesh.size": 2}, SQUARE | {"mesh.size": [2, 3], "mesh.degree": 2}])
def test_a_real_field_is_one_number_whose_equation_is_an_integral(on_either, space):
    """The step takes a tenth of the new mean of u₁ from it everywhere, and leaves the gradient as it is."""

    def step(s):
        (u, mean), (phi, rho) = s.unknowns, s.tests
        return (inner(u - s.previous[0], phi) + 0.1 * mean * phi[0] + (mean - u[0]) * rho) * s.dx

    results = on_either(study(LINE, space, own(step, fields={"u": "vector", "mean": "real"})))
    assert final(results, "mean_x") == pytest.approx(1.1**-4, rel=1e-10)
    assert final(results, "grad_squared") == pytest.approx(results["grad_squared_mean"][0], rel=1e-10)


def test_an_observable_sees_a_real_field_from_the_start(run):
    def step(s):
        (u, mean), (phi, rho) = s.unknowns, s.tests
        return (inner(u - s.previous[0], phi) - s.k * phi[0] + (mean - u[0]) * rho) * s.dx

    keys = own(step, fields={"u": "vector", "Mean": "real"}) | {"observables.twice": {"formula": "2*Mean"}}
    results = run(study(LINE, keys), check=True)
    np.testing.assert_allclose(results["twice_mean"], 1 + 2 * results["time"], rtol=1e-6)
    assert results.summary["resolution"]["verdict"] == "resolved"


def test_a_real_multiplier_keeps_a_norm_in_a_nonlinear_step(on_either):
    def step(s):
        (u, lam), (phi, rho), old = s.unknowns, s.tests, s.previous[0]
        heat = inner(u - old + lam * u, phi) + s.k * inner(grad(u), grad(phi))
        return (heat + (dot(u, u) - dot(old, old)) * rho) * s.dx

    results = on_either(study(LINE, own(step, fields={"u": "vector", "lam": "real"})))
    assert final(results, "l2_squared") == pytest.approx(1 / 3, rel=1e-12)
    assert final(results, "grad_squared") < 0.2


def test_a_scalar_field_and_its_earlier_values(on_either):
    """The counter is n in step n, and u gains the one of two steps before: 0, 0, 1 and 2."""

    def step(s):
        (u, count), (phi, chi) = s.unknowns, s.tests
        (old, last), (_, before) = s.previous_unknowns
        return (inner(u - old, phi) - before * phi[2] + (count - last - 1) * chi) * s.dx

    results = on_either(study(LINE, own(step, fields={"u": "vector", "count": "scalar"}, history=2)))
    assert final(results, "mean_z") == pytest.approx(3, rel=1e-12)


def test_earlier_increments_are_those_of_the_earlier_steps(on_either, tmp_path):
    increments = np.random.default_rng(3).normal(size=(2, 4, 4))
    np.save(tmp_path / "dw.npy", increments)

    def step(s):
        gain = ufl.as_vector([sum(s.dW), s.previous_dW[0][1], s.previous_dW[1][3]])
        return inner(s.u - s.previous[0] - gain, s.phi) * s.dx

    keys = {"model.noise": [[1, 0, 0]] * 4, "sampling": {"increments": tmp_path / "dw.npy"}, "mesh.cells": 1}
    paths = on_either(study(LINE, keys, own(step, history=2))).per_path()
    np.testing.assert_allclose(paths["mean_y"], increments[:, :3, 1].sum(axis=1), rtol=1e-12)
    np.testing.assert_allclose(paths["mean_z"], increments[:, :2, 3].sum(axis=1), rtol=1e-12)


def test_integrals_may_be_of_vectors_and_of_each_other(on_either):
    def step(s):
        old = s.previous[0]
        variance = s.integral((old[0] - s.integral(old)[0] / s.integral(1)) ** 2)
        return (inner(s.u - old, s.phi) - variance * s.phi[1]) * s.dx

    results = on_either(study(LINE, {"mesh.size": 3}, own(step)))
    assert final(results, "mean_y") == pytest.approx(4 * 27 / 12, rel=1e-12)


def test_the_forcing_is_the_built_in_schemes_where_that_is_linear_in_space(on_either):
    keys = FEW | {
        "model.field": ["sin(t)", 0, 1],
        "model.potential": "0.3*uz",
        "model.source": ["cos(3*x)*W1", "ux*t", "t"],
    }
    built_in, form = (
        on_either(study(keys, {"time.scheme": name})) for name in ("semi-implicit", "example-semi-implicit")
    )
    np.testing.assert_allclose(form.per_path()["energy"], built_in.per_path()["energy"], rtol=1e-9)


def test_the_forcing_may_be_taken_later_in_the_step(run):
    def step(s):
        return inner(s.u - s.previous[0] - s.k * s.forcing(s.u, at=0.5), s.phi) * s.dx

    results = run(study(LINE, {"model.source": [0, "t", "where(ux > -1, 2, 0)"]}, own(step)))
    assert [final(results, "mean_y"), final(results, "mean_z")] == pytest.approx([0.02, 0.4], rel=1e-12)


def test_a_periodic_side_is_no_boundary_to_an_integral(on_either):
    def step(s):
        return inner(s.u - s.previous[0], s.phi) * s.dx - s.phi[1] * ufl.ds

    results = on_either(study(LINE, SQUARE, {"mesh.size": [2, 3], "mesh.periodic": "x"}, own(step)))
    assert final(results, "mean_y") == pytest.approx(4 * (2 + 2) / 6, rel=1e-10)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (lambda s: s.integral(s.u[0]), "add a 'real' field"),
        (lambda s: s.integral(s.previous[0][0] * s.dx), "without \\* s.dx"),
        (lambda s: s.forcing(s.u[0])[0], "a state with three components"),
        (lambda s: s.forcing(s.u, at=s.k)[0], "a share of the step"),
        (lambda s: s.previous_unknowns[1][0][0], "have `history` such lists"),
    ],
)
def test_a_mistake_is_named(term, message):
    with pytest.raises(sllb_hpc.InputError, match=message):
        study(LINE, own(lambda s: (inner(s.u, s.phi) + term(s) * s.phi[0]) * s.dx))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"r": "real"}, "the first field is u"),
        ({"u": "vector", "r": "number"}, "must be 'vector', 'scalar' or 'real'"),
        ({"u": "vector", "a b": "real"}, "a field's name"),
        ({"u": "vector", "U": "real"}, "two fields have one name"),
        ({}, "from 1 to 8"),
    ],
)
def test_fields_are_checked_as_they_are_declared(fields, message):
    with pytest.raises(sllb_hpc.InputError, match=message):
        sllb_hpc.scheme("further", fields=fields)


def _on_the_unit_sphere(s):
    (u, r), (phi, rho) = s.unknowns, s.tests
    heat = inner(u - s.previous[0] + s.k * r * u, phi) + s.k * inner(grad(u), grad(phi))
    return (heat + (dot(u, u) - 1) * rho) * s.dx


def test_a_multiplier_starts_at_its_true_value_though_the_projection_misses_the_constraint(run):
    keys = {"model.initial": ["sqrt(2)*cos(pi*x)", 0, 0], "mesh.cells": 16, "observables.o": {"formula": "r"}}
    results = run(study(LINE, keys, own(_on_the_unit_sphere, fields={"u": "vector", "r": "real"})))
    np.testing.assert_allclose(results["o_mean"], -(np.pi**2), rtol=0.005)


def test_a_real_field_whose_name_is_taken_is_warned_of(run):
    keys = {"model.initial": [1, 0, 0], "observables.o": {"formula": "E"}}
    with pytest.warns(RuntimeWarning, match="E is not the scheme's real field"):
        run(study(LINE, keys, own(_on_the_unit_sphere, fields={"u": "vector", "E": "real"})))


def test_an_integral_of_a_narrow_function_is_warned_of(run):
    def step(s):
        spot = s.integral(ufl.exp(-(((s.x[0] - 0.3) / 0.02) ** 2)))
        return (inner(s.u - s.previous[0], s.phi) - s.k * spot * s.phi[0]) * s.dx

    with pytest.warns(RuntimeWarning, match="that its quadrature misses"):
        run(study(LINE, own(step)))


@pytest.mark.parametrize(
    ("steps", "words"), [([2, 8, 16], "4, 2 times coarser"), ([4, 6, 9, 36], "9, 6, 4 times coarser")]
)
def test_the_orders_of_fields_are_doubted_as_those_of_u_are(run, steps, words):
    def step(s):
        (u, copy), (phi, chi) = s.unknowns, s.tests
        return (inner(u - s.previous[0] + s.k * u, phi) + inner(copy - u, chi)) * s.dx

    keys = {
        "model.exact": ["x*exp(-t)", 0, 0],
        "time.steps": steps[-1],
        "study": {"kind": "convergence", "steps": steps},
    }
    with pytest.warns(RuntimeWarning, match=words):
        run(study(LINE, keys, own(step, fields={"u": "vector", "copy": "vector"})))
