import numpy as np
import pytest
import scipy.linalg
from mpi4py import MPI
from support import assert_close, study

from sllb_hpc.engines.petsc.startup import start_petsc
from sllb_hpc.paper.correlated_noise import noise_modes
from sllb_hpc.spaces.domains import base_mesh
from sllb_hpc.spaces.refinement import subdivide

NOISE = {"model.correlated_noise": {"amplitude": 0.7, "correlation_length": 0.2, "smoothness": 2, "modes": 5}}
HEXAGON = {"shape": "polygon", "vertices": [[np.cos(a), np.sin(a)] for a in np.pi / 3 * np.arange(6)]}


def slepc(*arguments):
    start_petsc(MPI.COMM_WORLD)
    from sllb_hpc.engines.petsc.eigenvalues import lowest_eigenpairs

    return lowest_eigenpairs(*arguments)


def modes(domain, cells, solver=slepc, count=5):
    loaded = study(NOISE, {"mesh": domain | {"cells": cells}, "model.correlated_noise.modes": count})
    mesh = subdivide(base_mesh(loaded.mesh)[0], cells)
    return mesh.points, noise_modes(mesh, loaded.model.correlated_noise, solver)[0]


def test_modes_on_an_interval_are_weighted_cosines():
    x, found = modes({"shape": "interval"}, 400)
    j = np.arange(5)
    expected = 0.7 * (1 + (0.2 * np.pi * j) ** 2) ** -1.25 * np.where(j, np.sqrt(2), 1) * np.cos(np.pi * j * x)
    np.testing.assert_allclose(found * np.sign(found[0]), expected, atol=2e-4)


@pytest.mark.parametrize("count", [2, 5], ids=["cut inside a pair", "whole pairs"])
def test_the_eigensolvers_choice_of_signs_and_basis_does_not_matter(count):
    def scrambled(stiffness, mass, wanted):
        values, vectors = scipy.linalg.eigh(stiffness.toarray(), mass.toarray(), subset_by_index=(0, wanted - 1))
        vectors[:, 1:3] = vectors[:, 1:3] @ [[0.6, 0.8], [0.8, -0.6]]  # the hexagon's first repeated pair
        return values, -vectors

    np.testing.assert_allclose(modes(HEXAGON, 12, count=count)[1], modes(HEXAGON, 12, scrambled, count)[1], atol=1e-9)


def test_modes_converge_with_the_mesh_although_it_splits_repeated_eigenvalues():
    (_, coarse), (_, fine) = (modes({"shape": "rectangle"}, cells, count=6) for cells in (20, 40))
    np.testing.assert_allclose(coarse, fine.reshape(41, 41, -1)[::2, ::2].reshape(coarse.shape), atol=5e-3)


@pytest.mark.slow
def test_every_level_and_engine_sees_the_same_noise(run):
    sweep = {"study": {"kind": "convergence", "cells": [4, 8]}, "mesh": {"shape": "rectangle", "cells": 32}}
    loaded = study(NOISE, sweep, {"model.noise": [], "model.gamma": 1, "time.steps": 4, "sampling.paths": 4})
    summary = run(loaded).summary
    assert summary["space"]["l2_order"] > 1.7  # another noise on a coarse level would leave an error of order 1
    assert_close(summary, run(loaded, engine="petsc").summary, 1e-8)


def test_the_matern_exponent_has_the_dimension():
    points, found = modes({"shape": "rectangle", "size": [2, 1]}, 48, count=2)
    expected = 0.7 * (1 + (0.2 * np.pi / 2) ** 2) ** -1.5 * np.cos(np.pi * points[:, 0] / 2)
    np.testing.assert_allclose(found[:, 1] * np.sign(found[0, 1]), expected, atol=1e-3)


@pytest.mark.parametrize(("shape", "cells", "count"), [("interval", 1200, 1000), ("rectangle", 36, 1000)])
def test_a_thousand_modes_have_the_stated_covariance_after_one_eigensolve(shape, cells, count):
    solves = []

    def counted(*arguments):
        solves.append(slepc(*arguments))
        return solves[-1]

    _, found = modes({"shape": shape}, cells, counted, count)
    ((values, vectors),) = solves
    weights = 0.7**2 * (1 + 0.04 * values[:count]) ** (-2 - (0.5 if shape == "interval" else 1))
    # Mode by mode, since the high ones are far too weak to show in the sum.
    shares = np.linalg.lstsq(vectors, found, rcond=None)[0]
    np.testing.assert_allclose((shares**2).sum(axis=1)[: count - 4], weights[:-4], rtol=1e-6)
