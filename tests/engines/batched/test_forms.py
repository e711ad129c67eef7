"""Forms that are compiled for lanes give the paths that DOLFINx and PETSc give."""

import logging

import numpy as np
import pytest
import ufl
from custom.analysts_schemes import step
from support import BALL, C1, SQUARE, study
from ufl import cross, dot, grad, inner

import sllb_hpc
from sllb_hpc import InputError
from sllb_hpc.engines.batched.forms import machine_code
from sllb_hpc.engines.batched.forms.machine_code import CELL, Addition, load
from sllb_hpc.machine import Limit

FIELDS = {"study": {"frames": 1, "field_paths": [0, 1]}, "sampling.paths": 2, "time.steps": 3, "time.end": 0.03}
NOISE = {"model.noise": [["cos(2*x)", 0.2, "x"], [0, "exp(x)", 0.3]]}
UNIT = {"model.initial": ["sin(cos(pi*x))", 0, "cos(cos(pi*x))"]}
BOX = {"mesh": {"shape": "box", "cells": 2, "size": [1, 0.7, 0.5]}}


@sllb_hpc.scheme("functions", same_equation=False)
def with_every_function(s):
    (u, v, w), x = s.u, s.x[0]
    (old,) = s.previous
    test = ufl.Or(ufl.And(x > 0.3, ufl.ne(s.number, 1)), ufl.Not(ufl.le(old[1], 0.05)))
    source = [
        ufl.sin(u) * ufl.cos(x + s.t) + ufl.tan(v / 2) + ufl.exp(-w) + ufl.ln(2 + u) + ufl.erf(v) + (1 + u**2) ** -0.75,
        ufl.sinh(v) + ufl.cosh(old[0]) * ufl.tanh(w) + ufl.asin(v / 9) + ufl.acos(w / 9) + ufl.atan(u) + 2**x * v**3,
        ufl.conditional(test, abs(v), ufl.max_value(w, 0.5)) + ufl.min_value(u, old[2]) + ufl.atan2(v, 2 + u),
    ]
    matrix = ufl.inv(ufl.Identity(3) + ufl.outer(old, old)) / ufl.sqrt(s.k + s.dW[1] ** 2 + 1)
    return step(s) + s.k * inner(matrix * ufl.as_vector(source), s.phi) * s.dx(degree=3)


@sllb_hpc.scheme("boundaries", history=2, same_equation=False)
def with_boundaries_and_geometry(s):
    """Nitsche's terms, noise on the boundary, a lumped term, and derivatives of the noise."""
    mesh = s.dx.ufl_domain()
    normal, h = ufl.FacetNormal(mesh), ufl.CellDiameter(mesh)
    old, older = s.previous
    wall = 20 / h * inner(s.u, s.phi) - inner(grad(s.u) * normal, s.phi) - inner(s.u, grad(s.phi) * normal)
    form = step(s) + s.k * s.kappa1 * ufl.conditional(s.x[0] < 0.5, 1, 0) * wall * ufl.ds
    form += inner(cross(older, s.noise_increment) + s.k * s.noise_covariance * s.u, s.phi) * s.x[0] * ufl.ds(degree=3)
    lumped_wall = ufl.ds(scheme="vertex", degree=1) if len(s.x) > 1 else ufl.ds  # FFCx has no such rule on a point
    form += s.k * ufl.FacetArea(mesh) * inner(s.u, s.phi) * lumped_wall
    form += s.k * ufl.CellVolume(mesh) * dot(old, older) * inner(s.u, s.phi) * s.dx(scheme="vertex", degree=1)
    return (
        form
        + ufl.conditional(ufl.lt(1, 2), 0.1, 7)
        * inner(s.noise_increment.dx(0) + s.k * s.noise[1].dx(0), s.phi + s.phi.dx(0))
        * s.dx
    )


@sllb_hpc.scheme("tangent-plane", fields=3, same_equation=False)
def with_a_multiplier(s):
    """The multiplier's own block is singular, and its equation comes before that of the velocity."""
    (u, multiplier, v), (phi, psi, chi), (old,) = s.unknowns, s.tests, s.previous
    lumped = s.dx(scheme="vertex", degree=1)
    moved = old + s.k * v + cross(old, s.noise_increment)
    form = inner(u - moved / ufl.sqrt(dot(moved, moved)), phi) + inner(v + cross(old, v) + multiplier[0] * old, chi)
    form += psi[0] * dot(old, v) + multiplier[1] * psi[1] + multiplier[2] * psi[2]
    return form * lumped + inner(grad(old + s.k * v), grad(chi)) * s.dx


def assert_same_fields(run, *keys, **options):
    batched, petsc = (run(study(FIELDS, *keys, **options), engine=engine) for engine in ("batched", "petsc"))
    assert batched.summary["paths"]["failed"] == 0
    np.testing.assert_allclose(batched["fields"], petsc["fields"], rtol=0, atol=1e-9 * np.abs(petsc["fields"]).max())


@pytest.mark.parametrize(
    ("scheme", "keys"),
    [
        ("functions", {"mesh.cells": 5}),
        ("boundaries", {"mesh.cells": 5}),
        ("boundaries", {"mesh": {"shape": "polygon", "cells": 2, "vertices": [[0, 0], [2, 0], [1, 2], [-0.2, 0.5]]}}),
        ("tangent-plane", UNIT),
        ("mixed-two-step", {"model.correlated_noise": {"amplitude": 0.3, "correlation_length": 0.2, "modes": 1}}),
        ("example-two-step", SQUARE | {"mesh.cells": 20}),
        (
            "implicit",
            SQUARE | {"mesh.cells": 14, "model.field": [0, "x", "t"], "model.noise": ["sign(x - 0.3)", 0.3, 0]},
        ),
        pytest.param("boundaries", BOX | {"model.noise": [["x*y", 0.2, "z"], [0, "x*z", 0.3]]}, marks=pytest.mark.slow),
        pytest.param("functions", BALL, marks=pytest.mark.slow),
        pytest.param("tangent-plane", UNIT | SQUARE | {"mesh.cells": 16}, marks=pytest.mark.slow),
    ],
)
def test_both_engines_give_the_same_fields(run, scheme, keys):
    assert_same_fields(run, NOISE, keys, {"time.scheme": scheme})


@pytest.mark.parametrize("keys", [{"mesh.cells": 1}, {"mesh.cells": 14, "model.field": [0, "x", "t"]}])
def test_so_they_do_in_the_c1_space(run, keys):
    assert_same_fields(run, keys, base=C1)


@pytest.mark.parametrize(
    ("cubic", "leak"), [(0, 0), (1e-30, 0), (1e-30, 1e-19)], ids=["linear", "Newton", "tiny pivots"]
)
def test_a_form_that_needs_rows_exchanged_is_still_solved(run, cubic, leak):
    """Each equation for u_x is tested with the second field's function, so every 3 × 3 block is singular."""

    @sllb_hpc.scheme("crossed", fields=2, same_equation=False)
    def crossed(s):
        (u, w), (phi, chi) = s.unknowns, s.tests
        first, second = ufl.as_vector([chi[0], phi[1], phi[2]]), ufl.as_vector([phi[0], chi[1], chi[2]])
        negligible = cubic * dot(u, u) * inner(u, phi) + leak * (inner(u, phi) + inner(w, chi))
        return (inner(u - w, first) + inner(2 * w - s.previous[0], second) + negligible) * s.dx

    keys = {"time.scheme": "crossed", "model.noise": [], "model.initial": [8, 16, 24], "time.steps": 3}
    final = run(study(keys), engine="batched", paths=1).per_path()
    np.testing.assert_allclose([final[f"mean_{axis}"][0] for axis in "xyz"], [1, 2, 3], rtol=1e-12)


@pytest.mark.parametrize(
    ("addition", "words"),
    [
        (lambda s: inner(ufl.jump(s.u), ufl.avg(s.phi)) * ufl.dS, "an integral over inner facets"),
        (lambda s: ufl.bessel_J(1, s.x[0]) * s.phi[0] * s.dx, "UFL's BesselJ"),
        (lambda s: inner(s.u, s.phi) * s.dx(scheme="GLL", degree=3), "the quadrature rule 'GLL'"),
    ],
)
def test_a_form_that_it_cannot_compile_is_refused_by_name(run, addition, words):
    sllb_hpc.scheme("unusual", same_equation=False)(lambda s: step(s) + addition(s))
    with pytest.raises(InputError, match=f"the scheme 'unusual' has {words}"):
        run(study({"time.scheme": "unusual"}), engine="batched")


def test_auto_then_takes_petsc_and_says_why_once(run, caplog):
    sllb_hpc.scheme("jumping")(lambda s: step(s) + inner(ufl.jump(s.u), ufl.avg(s.phi)) * ufl.dS)
    with caplog.at_level(logging.INFO, "sllb_hpc"):
        points = run(study(FIELDS, {"scan": {"time.scheme": ["jumping", "mine"]}})).summary["scan"]
    assert [point["summary"]["engine"] for point in points] == ["petsc", "batched"]
    assert caplog.text.count("the scheme 'jumping' has an integral over inner facets") == 1
    energies = [point["summary"]["final"]["energy"]["mean"] for point in points]
    assert energies[0] == pytest.approx(energies[1], rel=1e-10)


def test_a_mesh_whose_eight_matrices_do_not_fit_runs_on_petsc(run, caplog, monkeypatch):
    monkeypatch.setattr("sllb_hpc.runs.execution.job.least_memory", lambda _: Limit(2e5, "the test's limit"))
    with caplog.at_level(logging.INFO, "sllb_hpc"):
        assert run(study(FIELDS, SQUARE, {"time.scheme": "implicit"})).summary["engine"] == "petsc"
    assert "eight paths need about" in caplog.text


def test_compiled_forms_are_kept_and_a_damaged_one_is_compiled_again(tmp_path, monkeypatch):
    monkeypatch.setattr(machine_code, "cache_root", lambda: tmp_path)
    program = [Addition(CELL, load(machine_code.UNKNOWN, CELL) * 3)]
    code = machine_code._machine_code("tripled", program)
    (file,) = (tmp_path / "forms").iterdir()
    assert machine_code._machine_code("tripled", []) == code
    file.write_bytes(file.read_bytes()[:-20])
    assert machine_code._machine_code("tripled", program) == code
    assert machine_code._machine_code("tripled", []) == code
