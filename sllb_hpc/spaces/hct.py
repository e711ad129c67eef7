"""Reduced Hsieh-Clough-Tocher elements are C¹ cubics on the split of each triangle about its centroid.

The element is not affine-equivalent, so each triangle gets its own basis, written as Bézier ordinates.
A vertex has a value and two derivatives, less those that the Neumann condition removes.
"""

import numpy as np

from sllb_hpc.spaces.mesh import Mesh
from sllb_hpc.spaces.polynomials import exponents
from sllb_hpc.spaces.refinement import split_about_centroids
from sllb_hpc.spaces.space import Space

STRAIGHT = 1e-7  # the sine of a bend that counts as none


def _free_gradients(mesh: Mesh) -> np.ndarray:
    """Return the gradient that each derivative dof stands for, as (vertex, dof, dimension), or 0 if removed."""
    gradients = np.tile(np.eye(2), (len(mesh.points), 1, 1))
    vertices, along = mesh.boundary_directions()
    straight = np.abs(np.linalg.det(along)) < STRAIGHT
    gradients[vertices] = 0
    gradients[vertices[straight], 0] = along[straight, 0]
    # Scaled so that all dofs have the size of a value, which the iterative solvers need.
    return gradients / mesh.diameters.mean()


def _ordinates(mesh: Mesh, gradients: np.ndarray) -> np.ndarray:
    """Return the Bézier ordinates of the basis, as (cell, subtriangle, polynomial, local function).

    Subtriangle i has the corners i and i + 1, and the centroid.
    """
    here = mesh.corners
    following = np.roll(here, -1, axis=1)
    centroid = here.mean(axis=1, keepdims=True)

    def tangent_plane(target: np.ndarray) -> np.ndarray:
        """Return at each corner the tangent plane's height a third of the way to `target`."""
        slopes = np.einsum("cifd,cid->cif", gradients[mesh.cells], (target - here) / 3)
        heights = np.concatenate([np.ones_like(slopes[..., :1]), slopes], axis=2)
        return np.einsum("cif,ij->cijf", heights, np.eye(3)).reshape(-1, 3, 9)

    def of_next(values: np.ndarray) -> np.ndarray:
        return np.roll(values, -1, axis=1)

    b = {(3, 0, 0): tangent_plane(here), (2, 1, 0): tangent_plane(following), (2, 0, 1): tangent_plane(centroid)}
    b[0, 3, 0] = of_next(b[3, 0, 0])
    b[0, 2, 1] = of_next(b[2, 0, 1])
    b[1, 2, 0] = of_next(tangent_plane(np.roll(here, 1, axis=1)))

    # The reduction: the normal derivative is linear along the outer edge.
    edge = following - here
    foot = (((centroid - here) * edge).sum(axis=2) / (edge * edge).sum(axis=2))[..., None]
    at_start = b[2, 0, 1] - (1 - foot) * b[3, 0, 0] - foot * b[2, 1, 0]
    at_end = b[0, 2, 1] - (1 - foot) * b[1, 2, 0] - foot * b[0, 3, 0]
    b[1, 1, 1] = (at_start + at_end) / 2 + (1 - foot) * b[2, 1, 0] + foot * b[1, 2, 0]

    # C¹ across the inner edges.
    b[1, 0, 2] = (b[2, 0, 1] + b[1, 1, 1] + np.roll(b[1, 1, 1], 1, axis=1)) / 3
    b[0, 1, 2] = of_next(b[1, 0, 2])
    b[0, 0, 3] = np.repeat(b[1, 0, 2].mean(axis=1, keepdims=True), 3, axis=1)
    return np.stack([b[i, j, k] for i, j, k in exponents(3, 3)], axis=2)


def hct_space(mesh: Mesh) -> Space:
    gradients = _free_gradients(mesh)
    free = np.column_stack([np.ones(len(mesh.points), dtype=bool), gradients.any(axis=2)])
    # A removed dof has the zero function, so it can share its neighbour's number.
    numbers = np.cumsum(free).reshape(-1, 3) - 1
    # Each subtriangle lists the functions from its own first corner on. So all have their zeros in the same places.
    rolled = (np.arange(9) + 3 * np.arange(3)[:, None]) % 9
    dofs = numbers[mesh.cells].reshape(-1, 9)[:, rolled]
    ordinates = np.take_along_axis(_ordinates(mesh, gradients), rolled[None, :, None], axis=3)
    split = split_about_centroids(mesh, halve_edges=False)
    return Space(mesh, split, 3, dofs.reshape(-1, 9), ordinates.reshape(-1, 10, 9), is_smooth=True)
