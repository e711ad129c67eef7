"""A user's form gets the rule that it needs, and a warning where its data are beyond that."""

import numpy as np
import pytest
import ufl
from support import study
from ufl import dot, inner

import sllb_hpc
from sllb_hpc.custom.registry import REGISTERED
from sllb_hpc.custom.residual import Residual
from sllb_hpc.results.corrections import POWERS
from sllb_hpc.results.store import Store

ONE_CELL = {"mesh.cells": 1, "time.steps": 1, "time.end": 1, "sampling.paths": 1, "model.noise": []}


def _with_power(name, exponent):
    @sllb_hpc.scheme(name, same_equation=False)
    def step(s):
        old = s.previous[0]
        return inner(s.u - dot(old, old) ** exponent(s) * old, s.phi) * s.dx

    return {"time.scheme": name, "parameters.p": 3.0}


def test_a_power_whose_exponent_is_a_float_is_integrated_exactly(run):
    results = run(study(ONE_CELL, _with_power("seventh-power", lambda s: 3.0), {"model.initial": ["x", 0, 0]}))
    # The projection of x⁷ has the mean 1/8 and the slope 7/12.
    assert results.summary["final"]["mean_x"]["mean"] == pytest.approx(1 / 8, rel=1e-12)
    assert results.summary["final"]["grad_squared"]["mean"] == pytest.approx((7 / 12) ** 2, rel=1e-12)
    assert POWERS in Store(results.directory).header.corrections


@pytest.mark.parametrize(
    ("exponent", "degree", "is_corrected"),
    [
        (lambda s: s.parameters["p"], 8, True),
        (lambda s: 1.5 * s.parameters["p"], 10, True),
        (lambda s: 2.0, 6, False),
        (lambda s: -0.25, 6, False),
    ],
)
def test_other_exponents_get_at_least_the_degree_of_the_whole_number_below(exponent, degree, is_corrected):
    loaded = study(ONE_CELL, _with_power("any-power", exponent))
    residual = Residual(REGISTERED["any-power"], loaded, 1)
    assert residual.parts[0][0].integrals()[0].metadata()["quadrature_degree"] == degree
    assert residual.has_underrated_powers == is_corrected


@sllb_hpc.scheme("wave-source", same_equation=False)
def wave_source(s):
    source = ufl.cos(s.parameters["waves"] * ufl.pi * s.x[0] - s.t)
    return (inner(s.u - s.previous[0], s.phi) - s.k * source * s.phi[0]) * s.dx


@pytest.mark.parametrize(("waves", "warns"), [(32, True), (1, False)])
def test_a_function_of_position_that_the_forms_rule_misses_draws_a_warning(run, waves, warns):
    results = run(study(ONE_CELL, {"time.scheme": "wave-source", "parameters.waves": waves, "mesh.cells": 2}))
    assert any("function of s.x" in text for text in results.summary["warnings"]) == warns


@pytest.mark.slow
@pytest.mark.parametrize("gamma", [0, 1])
def test_rough_noise_reaches_a_form_whole_except_in_the_ito_correction(run, gamma):
    keys = {"model.noise": [0, 0, "x*cos(32*pi*x)"], "model.gamma": gamma, "mesh.cells": 2, "sampling.paths": 2}
    own, built_in = (run(study(keys, {"time.scheme": name})) for name in ("example-semi-implicit", "semi-implicit"))
    warnings = " ".join(own.summary["warnings"])
    assert ("of the variance" in warnings) == bool(gamma)
    assert "another equation" not in warnings
    difference = np.abs(own.per_path()["energy"] / built_in.per_path()["energy"] - 1).max()
    assert difference > 1e-3 if gamma else difference < 1e-8
