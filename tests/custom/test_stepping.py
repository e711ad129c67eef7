"""A scheme of the user's takes the steps that its form says."""

import functools

import numpy as np
import pytest
import ufl
from custom import analysts_schemes
from support import BALL, KINDS, MILD, SQUARE, assert_close, assert_matches_reference, reference_study, study
from ufl import inner

import sllb_hpc

FEW = {"sampling.paths": 3, "time.steps": 4}
STILL = {"model.noise": [], "sampling.paths": 1, "mesh.cells": 4}
MODES = {"model.correlated_noise": {"amplitude": 0.3, "correlation_length": 0.2, "modes": 2, "direction": [0, 1, 1]}}


@pytest.fixture(params=["batched", "petsc"])
def on_either(request, run):
    return functools.partial(run, engine=request.param)


def assert_same_paths(first, second):
    for name in ("energy", "grad_squared", "mean_y"):
        np.testing.assert_allclose(first.per_path()[name], second.per_path()[name], rtol=1e-8)


@pytest.mark.parametrize(
    "name",
    [
        "interval-implicit-stalling-newton",
        "square-semi-implicit",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("interval-implicit-two-modes", "square-implicit", "cube-semi-implicit", "cube-implicit")
        ),
    ],
)
def test_the_papers_schemes_written_as_forms_match_the_reference_paths(on_either, tmp_path, name):
    case = reference_study(name, tmp_path)
    assert_matches_reference(name, on_either(sllb_hpc.load_study(case, {"time.scheme": f"example-{case.time.scheme}"})))


@pytest.mark.parametrize(
    "keys",
    [
        pytest.param({"model.noise": ["cos(2*pi*x)", 0, "exp(x)"], "mesh.cells": 4}, id="noise that is no polynomial"),
        pytest.param(MODES, id="correlated noise"),
        pytest.param({"mesh": {"shape": "rectangle", "cells": 16}}, id="multigrid", marks=pytest.mark.slow),
        pytest.param(BALL, id="a mesh file", marks=pytest.mark.slow),
        pytest.param({"mesh": {"shape": "box", "cells": 6}}, id="a box", marks=pytest.mark.slow),
    ],
)
@pytest.mark.parametrize("scheme", ["semi-implicit", pytest.param("implicit", marks=pytest.mark.slow)])
def test_they_equal_the_built_in_ones(run, scheme, keys):
    assert_same_paths(*(run(study(FEW, keys, {"time.scheme": name})) for name in (scheme, f"example-{scheme}")))


@pytest.mark.parametrize("length", [1e-9, pytest.param(1e6, marks=pytest.mark.slow)])
def test_the_unit_of_length_changes_nothing(on_either, length):
    model = {"kappa1": 0.2 * length**2, "gamma": 4 * length**2, "initial": [0.5, f"0.2*cos(pi*x/{length})", 0.5]}
    model["noise"] = [0.5 / length**2, f"{0.3 / length**2}*(1+x/{length})", 0]
    scaled = {f"model.{key}": value for key, value in model.items()} | {"mesh.size": length}
    own = on_either(study(FEW, scaled, {"time.scheme": "example-implicit"})).per_path()["mean_y"]
    np.testing.assert_allclose(own, on_either(study(FEW, {"time.scheme": "implicit"})).per_path()["mean_y"], rtol=1e-8)


def test_nor_does_a_factor_on_the_whole_form(on_either):
    sllb_hpc.scheme("scaled")(lambda s: -1e-20 * analysts_schemes.step(s))
    assert_same_paths(*(on_either(study(FEW, {"time.scheme": name})) for name in ("scaled", "semi-implicit")))


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_study_takes_it(on_either, kind):
    keys = {"sampling.paths": 4} | ({"study.tolerance": 0.1, "time.steps": 2} if kind == "multilevel" else {})
    built_in, own = (
        on_either(study(KINDS[kind], keys, {"time.scheme": name})).summary for name in ("semi-implicit", "mine")
    )
    for summary in (built_in, own):
        for sweep in ("space", "time"):
            summary.get(sweep, {}).pop("cost", None)
    assert_close(built_in, own, 1e-6, ignored="_stderr")


def test_it_serves_as_the_reference_and_in_a_scan(run):
    keys = {"study": {"kind": "convergence", "steps": [2, 4], "reference_scheme": "mine"}}
    scan = run(study(FEW, keys, {"scan": {"time.scheme": ["semi-implicit", "lumped"]}})).summary["scan"]
    same, other = (point["summary"]["time"]["l2"] for point in scan)
    assert same[1] < 1e-12 < 1e-5 < other[1] < same[0]


def test_the_time_the_number_and_the_earlier_states_are_those_of_the_step(on_either):
    @sllb_hpc.scheme("recurrence", history=3, same_equation=False)
    def recurrence(s):
        old, older, oldest = s.previous
        return inner(s.u - old - 2 * older + oldest - ufl.as_vector([s.t, s.number, s.k]), s.phi) * s.dx

    states = [np.array([1.0, 2, 3])] * 3
    for number in range(5):
        states.append(states[-1] + 2 * states[-2] - states[-3] + [0.04 * number, number, 0.04])
    final = on_either(
        study(STILL, {"model.initial": [1, 2, 3], "time.scheme": "recurrence", "time.steps": 5})
    ).per_path()
    np.testing.assert_allclose([final[f"mean_{axis}"][0] for axis in "xyz"], states[-1], rtol=1e-12)


def test_a_jump_in_the_unknown_is_not_taken_for_linear(on_either):
    @sllb_hpc.scheme("friction", same_equation=False)
    def friction(s):
        return (inner(s.u - s.previous[0], s.phi) + s.k * ufl.sign(s.u[0]) * s.phi[0]) * s.dx

    final = on_either(study(STILL, {"model.initial": [1, 0, 0], "time.scheme": "friction"})).summary["final"]
    assert final["mean_x"]["mean"] == pytest.approx(1 - MILD["time"]["end"], rel=1e-10)


def test_a_boundary_integral_gives_the_decay_of_a_robin_condition(on_either):
    """cos(a(x − ½)) decays at the rate κ₁a², where κ₁ a tan(a/2) is the coefficient."""
    keys = {"parameters.biot": 0.2 * 2 * np.tan(1), "model.initial": ["cos(2*(x-0.5))", 0, 0], "model.kappa2": 0}
    results = on_either(study(STILL, keys, {"time.scheme": "robin", "mesh.cells": 64}))
    assert results["mean_x_mean"][-1] == pytest.approx(np.sin(1) * (1 + 0.8 * 0.2 / 16) ** -16, rel=1e-4)


@pytest.mark.slow
def test_two_quadrature_rules_and_inner_facets_share_a_form(run):
    """Each added term is zero: the weight is constant on a cell, and u is continuous."""

    @sllb_hpc.scheme("many-rules")
    def many_rules(s):
        flux = inner(ufl.cross(s.previous[0], s.u.dx(0)), s.phi.dx(0))
        added = flux * s.dx(degree=1) - flux * s.dx(degree=4) + inner(ufl.jump(s.u), ufl.avg(s.phi)) * ufl.dS
        return analysts_schemes.step(s) + added

    assert_same_paths(*(run(study(FEW, SQUARE, {"time.scheme": name})) for name in ("many-rules", "semi-implicit")))


@pytest.mark.slow
def test_a_study_s_value_can_steer_python(run):
    @sllb_hpc.scheme("switched")
    def switched(s):
        return analysts_schemes.step(s, ito=0 if s.parameters["plain"] == 1 else 1)

    scan = run(study(FEW, {"time.scheme": "switched", "parameters.plain": 0, "scan.plain": [0, 1]}))
    expected = [run(study(FEW, {"time.scheme": name}))["energy_mean"][-1] for name in ("semi-implicit", "no-ito")]
    np.testing.assert_allclose(scan["energy"], expected, rtol=1e-10)


def test_a_step_that_is_not_finite_is_a_failed_path(on_either):
    @sllb_hpc.scheme("root", same_equation=False)
    def root(s):
        return inner(s.u - s.previous[0] * ufl.sqrt(2.5 - s.number), s.phi) * s.dx

    (failure,) = on_either(study(STILL, {"time.scheme": "root"})).failures()
    assert (failure["step"], failure["reason"].split(" (")[0]) == (4, "the solution is not finite")


def test_the_convection_example_decays_as_its_slowest_mode_does(run):
    """With a = v/2κ₁, e^(ax) (cos πx − (a/π) sin πx) has no flux at the ends, and the rate κ₁(π² + a²) + κ₂."""
    keys = {"model.initial": ["exp(2*x)*(cos(pi*x) - 2/pi*sin(pi*x))", 0, 0], "model.mu": 0, "parameters.speed": 0.8}
    results = run(study(STILL, keys, {"time.scheme": "example-convection", "mesh.cells": 64, "time.steps": 32}))
    ratio = results["l2_squared_mean"][-1] / results["l2_squared_mean"][0]
    assert ratio == pytest.approx(np.exp(-0.4 * (0.2 * (np.pi**2 + 4) + 0.5)), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("scheme", "order"), [("example-two-step", 2), ("example-midpoint", 2), ("mine", 1)])
def test_without_noise_the_examples_have_the_orders_of_their_methods(run, scheme, order):
    keys = {"study": {"kind": "convergence", "steps": [64, 128, 256], "reference_scheme": "strang"}}
    found = run(study(STILL, keys, {"time.scheme": scheme, "time.steps": 2048})).summary["time"]
    assert found["l2_order"] == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize(
    ("mesh", "is_linear"),
    [({"shape": "rectangle", "cells": 16}, True), ({"shape": "interval", "cells": 32}, False)],
    ids=["iterations", "Newton"],
)
@pytest.mark.parametrize("start", [0, pytest.param(0.05, marks=pytest.mark.slow)])
def test_a_large_penalty_does_not_hide_the_other_equations(on_either, mesh, is_linear, start):
    """Held at zero on the boundary, a product of sines decays at the rate κ₁π² for each dimension."""

    @sllb_hpc.scheme("held", same_equation=False)
    def held(s):
        cubic = 0 if is_linear else 1e-6 * ufl.dot(s.u, s.u)
        heat = inner((1 + cubic) * s.u - s.previous[0], s.phi) + s.k * s.kappa1 * inner(ufl.grad(s.u), ufl.grad(s.phi))
        return heat * s.dx + ufl.conditional(s.t < start, 1e3, 1e12) * inner(s.u - s.previous[0], s.phi) * ufl.ds

    shape, dimension = ("sin(pi*x)*sin(pi*y)", 2) if is_linear else ("sin(pi*x)", 1)
    means = on_either(study(STILL, {"time.scheme": "held", "mesh": mesh, "model.initial": [shape, 0, 0]}))[
        "mean_x_mean"
    ]
    assert means[-1] / means[0] == pytest.approx((1 + 0.2 / 16 * 0.2 * dimension * np.pi**2) ** -16, rel=0.01)


def test_a_weight_that_no_rule_integrates_exactly_leaves_a_state_at_rest(on_either):
    @sllb_hpc.scheme("weighted", same_equation=False)
    def weighted(s):
        (old,), weight = s.previous, ufl.conditional(s.x[0] < 0.3, 1, 5)
        return (weight * inner(s.u - old, s.phi) + 1e-30 * ufl.dot(old, old) ** 2 * inner(old, s.phi)) * s.dx

    energy = on_either(study(STILL, {"time.scheme": "weighted"}))["energy_mean"]
    assert energy[-1] == pytest.approx(energy[0], rel=1e-12)
