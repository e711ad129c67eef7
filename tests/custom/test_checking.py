"""The author is told when a scheme converges to the wrong equation, and not when it is right."""

import pytest
import ufl
from custom.analysts_schemes import step
from support import SQUARE, WAVE, study

import sllb_hpc
from sllb_hpc.cautions.schemes import OTHER_EQUATION
from sllb_hpc.report.tables.verdict import verdict_line
from sllb_hpc.results.results import cautions_of

ONE = {"sampling.paths": 1, "time.steps": 2}
TWO_NOISES = {"model.noise": [[0.5, "x", 0], [0, 0.3, "1-x"]]}
slow = pytest.mark.slow


def complaints(results):
    return [caution.fields["why"] for caution in cautions_of(results)[0] if OTHER_EQUATION.fits(caution)]


@pytest.mark.parametrize(
    ("factors", "words"),
    [
        ({"ito": 0}, "without the Itô correction"),
        pytest.param({"ito": 2}, "counted twice", marks=slow),
        pytest.param({"noise": -1}, "its noise is 200% off", marks=slow),
        pytest.param({"precession": -1}, "on a wavy state its drift", marks=slow),
        pytest.param({"damping": 1.05}, "on a uniform state its drift", marks=slow),
    ],
)
def test_a_wrong_term_is_found_however_coarse_the_run(run, factors, words):
    sllb_hpc.scheme("slip")(lambda s: step(s, **factors))
    (why,) = complaints(run(study(ONE, WAVE, {"time.scheme": "slip"})))
    assert words in why


@pytest.mark.parametrize("scheme", ["lumped", "example-two-step", "example-midpoint", "mixed-two-step"])
@pytest.mark.parametrize(
    "keys",
    [
        {},
        pytest.param(SQUARE | TWO_NOISES, marks=slow),
        pytest.param({"model.noise": [], "model.initial": [0, 0, 0]}, marks=slow),
    ],
)
def test_a_right_scheme_draws_no_such_warning(run, scheme, keys):
    assert not complaints(run(study(ONE, keys, {"time.scheme": scheme})))


@slow
def test_the_check_compares_with_strang(run):
    keys = {"time.steps": 64, "sampling.paths": 8}
    runs = [run(study(keys, {"time.scheme": name}), check=True) for name in ("example-midpoint", "no-ito")]
    right, wrong = (results.summary for results in runs)
    assert right["resolution"]["reference"]["scheme"] == wrong["resolution"]["reference"]["scheme"] == "strang"
    assert right["resolution"]["verdict"] == "resolved"
    line = verdict_line(wrong, cautions_of(runs[1])[0])
    assert line == "resolution: unresolved (the scheme converges to another equation)"


def test_another_equation_is_refined_against_itself(run):
    keys = {"time.scheme": "robin", "parameters.biot": 2, "model.noise": [], "sampling.paths": 1, "time.end": 1}
    keys |= {"model.initial": [0.5, 0, 0.5], "study.records": 1}
    coarse, fine = (run(study(keys, {"time.steps": steps}), check=True) for steps in (4, 256))
    found = coarse.summary["resolution"]
    assert (found["reference"]["scheme"], found["verdict"]) == ("robin", "unresolved")
    assert "only with itself" in found["note"]
    assert not complaints(coarse)
    difference = coarse["l2_squared_mean"][-1] - fine["l2_squared_mean"][-1]
    assert found["errors"]["l2_squared"]["mean"] == pytest.approx(difference, rel=0.05)
    assert fine.summary["resolution"]["verdict"] == "resolved"


@slow
@pytest.mark.parametrize(
    "slip", [lambda s: 1 / s.k, lambda s: 1 + s.t, lambda s: ufl.sqrt(ufl.dot(s.previous[0], s.previous[0]))]
)
def test_so_is_a_missing_step_size_and_a_slip_that_the_start_does_not_show(run, slip):
    sllb_hpc.scheme("slip")(lambda s: step(s, damping=slip(s)))
    assert complaints(run(study(ONE, WAVE, {"time.scheme": "slip", "time.end": 1})))


@slow
def test_a_tamed_scheme_is_consistent_however_slowly_it_gets_there(run):
    sllb_hpc.scheme("tamed")(lambda s: step(s, damping=1 / (1 + s.k**0.25 * ufl.dot(s.previous[0], s.previous[0]))))
    assert not complaints(run(study(ONE, {"time.scheme": "tamed", "model.initial": [3, 0, 1]})))


@pytest.mark.parametrize(
    "source",
    [
        lambda t: ufl.cos(2 * ufl.pi * 64 * t),
        lambda t: 100 * ufl.exp(-(((t - 0.51) / 0.002) ** 2)),
    ],
    ids=["a wave", "a pulse"],
)
@slow
def test_a_source_that_the_steps_miss_is_not_called_resolved(run, source):
    sllb_hpc.scheme("driven", same_equation=False)(lambda s: step(s) - s.k * source(s.t) * s.phi[2] * s.dx)
    keys = {"time.scheme": "driven", "model.noise": [], "model.initial": [0, 0, 0.1], "time.end": 1, "mesh.cells": 4}
    summary = run(study(ONE, keys, {"time.steps": 8}), check=True).summary
    assert summary["resolution"]["verdict"] == "unresolved"
    assert any("faster than 8 steps" in warning for warning in summary["warnings"])


def test_no_decay_rate_is_predicted_for_another_equation(run):
    """The paper's drift would give +2 here."""
    sllb_hpc.scheme("growing", same_equation=False)(lambda s: step(s, damping=-1))
    keys = {"model.noise": [], "model.initial": [0, 0, 0], "model.kappa2": 1, "time.scheme": "growing"}
    results = run(study(ONE, keys, {"time.steps": 40, "study": {"kind": "stability", "amplitudes": [1e-4]}}))
    stability = results.summary["stability"]
    assert stability["decay_rate"] == pytest.approx([-2], rel=0.01)
    assert stability["predicted_decay_rate"] is None
    assert stability["decay_rate_at_zero"] is None
