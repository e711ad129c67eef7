"""A solve must not stop early beside a far larger field, or on the stiff side of a kink."""

import numpy as np
import pytest
import ufl
from support import study
from ufl import cross, dot, grad, inner

import sllb_hpc
from sllb_hpc.results.corrections import EARLY_STOP
from sllb_hpc.results.store import Store

ENGINES = pytest.mark.parametrize("engine", ["batched", "petsc"])
STILL = {"model.noise": [], "sampling.paths": 1}


def heat(s):
    return inner(s.u - s.previous[0] - s.noise_increment, s.phi) + s.k * s.kappa1 * inner(grad(s.u), grad(s.phi))


@sllb_hpc.scheme("old-laplacian", fields=2, same_equation=False)
def with_the_laplacian_of_the_last_state(s):
    (u, w), (phi, chi), (old,) = s.unknowns, s.tests, s.previous
    drift = s.gamma * cross(u, w) - 20 * dot(u, u) * u
    return (heat(s) - s.k * inner(drift, phi) + inner(w, chi) + inner(grad(old), grad(chi))) * s.dx


@sllb_hpc.scheme("late-giant", fields=2, same_equation=False)
def with_a_field_that_grows_large(s):
    (u, w), (phi, chi) = s.unknowns, s.tests
    cubic = 20 * s.k * dot(u, u) * inner(u, phi) if s.parameters["cubic"] else 0
    return (heat(s) + cubic + inner(w - s.parameters["size"] * s.t * ufl.as_vector([1, 2, 3]), chi)) * s.dx


@sllb_hpc.scheme("obstacle", same_equation=False)
def held_below_an_obstacle(s):
    lumped = s.dx(scheme="vertex", degree=1)
    held = s.parameters["penalty"] * ufl.max_value(s.u[0] - 0.45, 0) * s.phi[0]
    return (inner(s.u - s.previous[0] - s.noise_increment + s.k * s.u, s.phi) + held) * lumped


@ENGINES
def test_a_laplacian_in_nanometres_gives_the_path_that_it_gives_in_units_of_one(run, engine):
    def final(length):
        model = {"kappa1": 0.2 * length**2, "gamma": 0.5 * length**2, "initial": [0.5, f"cos(pi*x/{length})", 0.5]}
        keys = {f"model.{key}": value for key, value in model.items()} | {"mesh.size": length, "mesh.cells": 4}
        results = run(study(STILL, keys, {"time.scheme": "old-laplacian", "time.steps": 5}), engine=engine)
        return results.per_path()["mean_z"], EARLY_STOP in Store(results.directory).header.corrections

    (plain, plain_is_corrected), (tiny, tiny_is_corrected) = final(1), final(1e-8)
    np.testing.assert_allclose(tiny, plain, rtol=1e-10)
    assert (plain_is_corrected, tiny_is_corrected) == (False, True)


@pytest.mark.parametrize(("engine", "cubic", "cells"), [("batched", 0, 24), ("batched", 1, 3), ("petsc", 1, 3)])
def test_a_field_that_grows_far_larger_than_u_does_not_change_it(run, engine, cubic, cells):
    keys = {"time.scheme": "late-giant", "time.steps": 4, "mesh": {"shape": "rectangle", "cells": cells}}
    small, large = (
        run(study(STILL, keys, {"parameters": {"size": size, "cubic": cubic}}), engine=engine).per_path()
        for size in (1, 1e10)
    )
    np.testing.assert_allclose(large["energy"], small["energy"], rtol=1e-8)


@ENGINES
@pytest.mark.parametrize("penalty", [1e4, 1e10])
def test_paths_meet_a_stiff_obstacle_and_leave_it(run, tmp_path, engine, penalty):
    increments = np.random.default_rng(3).normal(0, 0.1, (6, 16, 1))
    np.save(tmp_path / "increments.npy", increments)
    keys = {"time.scheme": "obstacle", "parameters.penalty": penalty, "model.initial": [0.5, 0, 0], "mesh.cells": 2}
    keys |= {"model.noise": [1, 0, 0], "sampling": {"increments": tmp_path / "increments.npy"}}
    u = np.full(6, 0.5)
    for increment in increments[..., 0].T:
        free = (u + increment) / (1 + 0.2 / 16)
        u = np.where(free > 0.45, (u + increment + 0.45 * penalty) / (1 + 0.2 / 16 + penalty), free)
    np.testing.assert_allclose(run(study(keys), engine=engine).per_path()["mean_x"], u, rtol=1e-9)


@ENGINES
def test_a_step_without_a_solution_is_a_failed_path(run, engine):
    @sllb_hpc.scheme("neumann", fields=2, same_equation=False)
    def neumann(s):
        (_, w), (phi, chi) = s.unknowns, s.tests
        return (heat(s) + s.k * inner(w, phi) + inner(grad(w), grad(chi)) - inner(s.previous[0], chi)) * s.dx

    keys = {"time.scheme": "neumann", "mesh": {"shape": "rectangle", "cells": 6}}
    (failure,) = run(study(STILL, keys), engine=engine).failures()
    assert "singular" in failure["reason"]
