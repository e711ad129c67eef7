"""The solvers of general block systems on lanes, against dense solves."""

import numpy as np
import pytest
from support import BALL, study

from sllb_hpc.engines.batched.sparse import methods
from sllb_hpc.engines.batched.sparse.direct import Direct
from sllb_hpc.engines.batched.sparse.layout import Pivots, choose_pivots, scalar_matrix
from sllb_hpc.engines.batched.sparse.rooms import is_precessing
from sllb_hpc.lanes.layout import WIDTH, zeros
from sllb_hpc.machine import rank_memory
from sllb_hpc.runs.systems import read_system
from sllb_hpc.spaces.assembly import Assembly, cross_blocks
from sllb_hpc.spaces.space import p1_space

SQUARE = {"mesh": {"shape": "rectangle", "cells": 9}}


def assembly_on(keys):
    loaded = study(keys)
    return Assembly(p1_space(read_system(loaded, rank_memory()).mesh(loaded.mesh.parts)))


def mixed_blocks(assembly):
    """A step of u with its discrete Laplacian, in which each lane precesses about its own axis."""
    generator = np.random.default_rng(1)
    mass, stiffness = (entries[:, None, None] for entries in (assembly.mass, assembly.stiffness))
    identity = np.eye(3).reshape(9, 1)
    turn = np.cross(np.eye(3)[:, None], generator.normal(size=(WIDTH, 3))).transpose(0, 2, 1).reshape(9, WIDTH)
    blocks = np.empty((len(mass), 2, 2, 9, WIDTH))
    blocks[:, 0, 0] = blocks[:, 1, 1] = mass * identity
    blocks[:, 0, 1] = -0.01 * mass * (identity + turn)
    blocks[:, 1, 0] = stiffness * identity
    return blocks


def solved_by(name, assembly, blocks, pivots):
    room = methods.Methods(assembly).room(name, pivots, np.float32)
    method = room.method(blocks[..., 0], 1e-12)
    method.system.blocks[: len(blocks)] = blocks
    side, x = zeros(2, blocks.shape[1] * assembly.space.size, 3)
    side[:] = np.random.default_rng(2).normal(size=side.shape)
    unsolved = np.ones(WIDTH)
    methods.solve(method, side, x, unsolved)
    return method, side, x, 1 - unsolved


def dense_solution(assembly, blocks, side, lane):
    matrix = scalar_matrix(assembly.graph, blocks[..., lane]).toarray()
    return np.linalg.solve(matrix, side[..., lane].ravel()).reshape(-1, 3)


@pytest.mark.parametrize("name", ["direct", "multigrid", "incomplete", "complete", "isotropic"])
@pytest.mark.parametrize("mesh", [SQUARE, BALL | {"mesh.cells": 1}], ids=["square", "ball"])
def test_each_method_gives_each_lane_its_own_solution(name, mesh):
    assembly = assembly_on(mesh)
    blocks = mixed_blocks(assembly)
    _, side, x, solved = solved_by(name, assembly, blocks, Pivots((1, 0), (0, 1)))
    assert solved.all()
    for lane in (0, 5):
        expected = dense_solution(assembly, blocks, side, lane)
        np.testing.assert_allclose(x[..., lane], expected, rtol=0, atol=1e-9 * np.abs(expected).max())


@pytest.mark.parametrize("name", ["direct", "multigrid"])
def test_a_lane_without_a_solution_is_reported_and_changes_no_other(name):
    assembly = assembly_on(SQUARE)
    blocks = mixed_blocks(assembly)
    _, _, sound, _ = solved_by(name, assembly, blocks, Pivots((0, 1), (0, 1)))
    blocks[7, 0, 0, 4, 2] = np.nan
    blocks[:, 0, :, :, 3] = 0
    blocks[:, 0, 0, :, 3] = blocks[:, 1, 0, :, 3]  # the Laplacian alone, which is singular only up to rounding
    method, side, x, solved = solved_by(name, assembly, blocks, Pivots((0, 1), (0, 1)))
    assert np.flatnonzero(solved == 0).tolist() == [2, 3]
    np.testing.assert_array_equal(x[..., solved > 0], sound[..., solved > 0])
    assert [methods.Methods(assembly).pivoted_solution(method.system, side, lane) for lane in (2, 3)] == [None, None]


def test_a_lane_whose_pivot_is_zero_is_solved_with_exchanges():
    assembly = assembly_on(SQUARE)
    blocks = mixed_blocks(assembly)
    blocks[:, 0, 0, :, 6] = 0
    blocks[:, 1, 0, :, 6] += blocks[:, 1, 1, :, 6]
    method, side, _, solved = solved_by("direct", assembly, blocks, Pivots((0, 1), (0, 1)))
    assert np.flatnonzero(solved == 0).tolist() == [6]
    found = methods.Methods(assembly).pivoted_solution(method.system, side, 6)
    expected = dense_solution(assembly, blocks, side, 6)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9 * np.abs(expected).max())


def test_a_multiplier_is_eliminated_after_the_field_that_it_constrains():
    constraint = np.diag([0.5, 0, 0])
    diagonal = np.array([[[np.diag([0.0, 1, 1]), constraint], [constraint, 0.1 * np.eye(3)]]])
    assert choose_pivots(diagonal) == Pivots((1, 0), (1, 0))


@pytest.mark.parametrize(("cells", "is_direct"), [(3, True), (24, False)])
def test_a_small_mesh_is_factorised_and_a_larger_one_iterated(cells, is_direct):
    assembly = assembly_on(SQUARE | {"mesh.cells": cells})
    blocks = mixed_blocks(assembly)[..., 0]
    method = methods.Methods(assembly).quickest(blocks, 1e-11).method
    assert isinstance(method, Direct) == is_direct


def test_the_semi_implicit_matrix_alone_counts_as_precessing():
    assembly = assembly_on(SQUARE)
    turns = np.outer(assembly.stiffness, [0.3, -1, 2])
    blocks = cross_blocks(turns, assembly.mass).reshape(-1, 1, 1, 9)
    assert is_precessing(assembly, blocks)
    anisotropic = blocks + np.outer(assembly.mass, np.diag([0, 0, 1e-6]))[:, None, None]
    convected = blocks * np.where(assembly.rows < assembly.columns, 1.001, 1)[:, None, None, None]
    assert not is_precessing(assembly, anisotropic)
    assert not is_precessing(assembly, convected)
