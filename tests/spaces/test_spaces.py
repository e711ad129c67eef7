import numpy as np
import pytest
from support import study

from sllb_hpc.expressions.fields import ExpressionField
from sllb_hpc.lanes.layout import to_lanes
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.spaces.distance import Distance
from sllb_hpc.spaces.domains import base_mesh
from sllb_hpc.spaces.hct import hct_space
from sllb_hpc.spaces.mesh import Mesh
from sllb_hpc.spaces.norms import Norms
from sllb_hpc.spaces.refinement import subdivide
from sllb_hpc.spaces.space import p1_space

ANGLES = 0.3 + np.pi / 3 * np.arange(6)


def mesh_of(**domain):
    return subdivide(base_mesh(study({"mesh": domain}).mesh)[0], domain["cells"])


def distorted_square():
    mesh = mesh_of(shape="rectangle", cells=5)
    shifts = np.random.default_rng(0).uniform(-0.05, 0.05, mesh.points.shape)
    return Mesh(mesh.points + shifts * ((mesh.points > 1e-9) & (mesh.points < 1 - 1e-9)), mesh.cells)


def hexagon(cells=3):
    return mesh_of(shape="polygon", cells=cells, vertices=np.stack([np.cos(ANGLES), np.sin(ANGLES)], 1).tolist())


def random_state(space):
    return np.random.default_rng(space.size).normal(size=(space.size, 3))


def jet(space, u, points):
    return np.stack([space.evaluation(points, axis) @ u for axis in (None, 0, 1)], axis=1)


def along_edges(mesh, edges):
    ends = mesh.points[edges]
    return 0.37 * ends[:, 0] + 0.63 * ends[:, 1], (ends[:, 1] - ends[:, 0])[:, ::-1] * [1, -1]


@pytest.mark.parametrize("mesh", [distorted_square(), hexagon()], ids=["distorted", "hexagon"])
def test_hct_functions_are_c1_and_satisfy_the_neumann_condition(mesh):
    space = hct_space(mesh)
    u = random_state(space)
    edges, uses, _ = mesh.facet_uses
    inner_edges = space.cell_mesh.cells[:, 1:]  # from a corner to the centroid
    for points, normals in (along_edges(mesh, edges[uses == 2]), along_edges(space.cell_mesh, inner_edges)):
        one_side, other_side = (jet(space, u, points + side * 1e-8 * normals) for side in (-1, 1))
        assert np.abs(one_side).max() > 1
        np.testing.assert_allclose(one_side, other_side, rtol=0, atol=2e-5)
    points, normals = along_edges(mesh, mesh.boundary_facets)
    gradients = jet(space, u, points)[:, 1:]
    assert np.abs(gradients).max() > 1
    assert np.abs(np.einsum("pd,pdc->pc", normals, gradients)).max() < 1e-11


def test_the_c1_projection_converges_to_its_data():
    field, errors = ExpressionField("u", ["cos(pi*x)*cos(2*pi*y)", "0", "1"]), []
    for cells in (8, 16):
        space = hct_space(mesh_of(shape="rectangle", cells=cells))
        u, rule = Discretisation(space, study().model, []).project(field, 0.01), space.data_rule()
        laplacian = space.sample(u, rule, 2)[:, :, ::3].sum(axis=2)
        errors.append(space.integrate((laplacian - field.laplacian(space.points(rule))) ** 2, rule).sum() ** 0.5)
    assert np.log2(errors[0] / errors[1]) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("mesh", [mesh_of(shape="interval", cells=7, size=2), hexagon()], ids=["interval", "hexagon"])
def test_p1_norm_kernels_match_quadrature(mesh):
    space = p1_space(mesh)
    u, rule = random_state(space), space.rule(6)
    size, slope = ((space.sample(u, rule, order) ** 2).sum(axis=(2, 3)) for order in (0, 1))
    expected = [space.integrate(part, rule) for part in (size, slope, size**2, size * slope)]
    norms, lanes = Norms(space), to_lanes(u[None])
    found = np.ravel([*norms.sizes(lanes, 1), norms.weighted_gradient_squared(lanes, 1)])
    np.testing.assert_allclose(found, expected, rtol=1e-13)


@pytest.mark.parametrize("space_on", [p1_space, hct_space])
@pytest.mark.parametrize("ratio", [2, 3])
def test_transfer_keeps_a_coarse_function_whole(space_on, ratio):
    coarse, fine = space_on(hexagon(2)), space_on(hexagon(2 * ratio))
    states = [to_lanes(random_state(space)[None]) for space in (coarse, fine)]
    for kept, space in enumerate((coarse, fine)):
        found = Distance(coarse, fine).squared(*(state * (index == kept) for index, state in enumerate(states)), 1)
        expected = np.cumsum([Norms(space).seminorm_squared(states[kept], 1, order) for order in range(len(found))])
        np.testing.assert_allclose(np.ravel(found), expected, rtol=1e-10)


def test_a_point_outside_the_mesh_is_an_error_and_not_a_zero():
    with pytest.raises(RuntimeError, match="outside"):
        p1_space(hexagon()).evaluation(np.array([[2.0, 0.0]]))
