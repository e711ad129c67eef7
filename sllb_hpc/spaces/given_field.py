"""An initial state that is given at the vertices of some mesh of the domain."""

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.loading.given_initial import GivenValues
from sllb_hpc.spaces.mesh import Mesh
from sllb_hpc.spaces.space import p1_space


class GivenField:
    """The P1 function with those values. An array without a mesh of its own belongs to `mesh`."""

    degree = np.inf

    def __init__(self, given: GivenValues, mesh: Mesh, key: str) -> None:
        own = mesh if given.points is None or given.cells is None else Mesh(given.points, given.cells)
        if len(given.values) != len(own.points):
            raise InputError(
                f"{key}: the array has shape {given.values.shape}, but the mesh needs ({len(own.points)}, 3)"
            )
        self._space, self._values = p1_space(own), given.values
        if own.dimension != mesh.dimension or (own.dimension and not own.holds(mesh.inner_points)):
            raise InputError(f"{key}: that run's mesh does not cover this study's domain")

    def __call__(self, points: np.ndarray, axis: int | None = None) -> np.ndarray:
        values = self._space.evaluation(points.reshape(-1, points.shape[-1]), axis) @ self._values
        return values.reshape(*points.shape[:-1], 3)

    def at_vertices(self, mesh: Mesh) -> np.ndarray:
        return self._space.at_vertices_of(mesh) @ self._values if mesh.dimension else self._values

    def gradient(self, points: np.ndarray) -> np.ndarray:
        return np.stack([self(points, axis) for axis in range(points.shape[-1])], axis=-2)
