"""Lagrange spaces of a higher degree and periodic ones hold the functions that they should."""

import numpy as np
import pytest

from sllb_hpc.expressions.fields import ExpressionField
from sllb_hpc.lanes.layout import to_lanes
from sllb_hpc.schema.setup import Domain
from sllb_hpc.spaces.assembly import Assembly
from sllb_hpc.spaces.boundary import Boundary
from sllb_hpc.spaces.data_quadrature import state_quadrature
from sllb_hpc.spaces.distance import Distance
from sllb_hpc.spaces.domains import base_mesh
from sllb_hpc.spaces.lagrange import Nodes, lagrange_space
from sllb_hpc.spaces.projection import Fixed, ritz_projection
from sllb_hpc.spaces.refinement import subdivide


def cube(dimension, cells):
    shape = ("interval", "rectangle", "box")[dimension - 1]
    return subdivide(base_mesh(Domain(shape=shape, cells=1, size=[1] * dimension))[0], cells)


def interpolant(space, function):
    nodes = Nodes(space)
    return nodes.interpolation @ np.outer(function(nodes.points), [1, 0, 0])


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("degree", [2, 3])
def test_a_polynomial_of_the_degree_is_its_own_interpolant(dimension, degree):
    space = lagrange_space(cube(dimension, 2), degree)
    assert space.size == (2 * degree + 1) ** dimension

    def polynomial(points):
        return (0.3 + points @ [1, -2, 0.7][:dimension]) ** degree

    points = np.random.default_rng(1).uniform(size=(20, dimension))
    state = interpolant(space, polynomial)
    np.testing.assert_allclose((space.evaluation(points) @ state)[:, 0], polynomial(points), atol=1e-13)
    np.testing.assert_allclose((Nodes(space).values @ state)[:, 0], polynomial(Nodes(space).points), atol=1e-13)


@pytest.mark.parametrize(("dimension", "periodic"), [(1, "x"), (2, "y"), (2, "xy"), (3, "xz")])
@pytest.mark.parametrize("degree", [1, 3])
def test_any_function_of_a_periodic_space_is_the_same_on_opposite_sides(dimension, periodic, degree):
    mesh = cube(dimension, 2)
    space = lagrange_space(mesh, degree, periodic)
    assert space.size == (2 * degree) ** len(periodic) * (2 * degree + 1) ** (dimension - len(periodic))
    generator = np.random.default_rng(2)
    function = generator.normal(size=space.size)
    for axis in map("xyz".index, periodic):
        low, high = np.tile(generator.uniform(size=(9, dimension)), (2, 1, 1))
        low[:, axis], high[:, axis] = 0, 1
        np.testing.assert_allclose(space.evaluation(low) @ function, space.evaluation(high) @ function, atol=1e-13)
    assert not Boundary(mesh, periodic).normals[:, list(map("xyz".index, periodic))].any()


def test_the_distance_between_two_meshes_is_an_exact_integral():
    coarse, fine = (lagrange_space(cube(2, cells), 2) for cells in (1, 3))
    first = interpolant(coarse, lambda points: points[:, 0] ** 2)
    second = interpolant(fine, lambda points: points[:, 0] ** 2 + points[:, 0] * points[:, 1])
    squares = Distance(coarse, fine).squared(to_lanes(first[None]), to_lanes(second[None]), 1)
    np.testing.assert_allclose(np.ravel(squares), [1 / 9, 1 / 9 + 2 / 3], rtol=1e-12)


@pytest.mark.parametrize(("fixed", "shift"), [(Fixed(), -1 / 96), (Fixed(np.array([0]), np.zeros((1, 3))), 0)])
def test_on_a_line_the_ritz_projection_is_the_interpolant_up_to_a_constant(fixed, shift):
    """The interpolant of x² exceeds it by h²/6 in the mean."""
    space = lagrange_space(cube(1, 4))
    field = ExpressionField("initial", ["x ** 2", "0", "0"])
    projection = ritz_projection(Assembly(space), state_quadrature(space, field, 0), field, fixed)
    np.testing.assert_allclose(projection[:, 0], space.mesh.points[:, 0] ** 2 + shift, atol=1e-14)
