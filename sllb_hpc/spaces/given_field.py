"""An initial state may be given by its values at the vertices of any mesh that covers the domain."""

import numpy as np
from scipy import sparse

from sllb_hpc.errors import InputError
from sllb_hpc.loading.given_initial import GivenValues
from sllb_hpc.spaces.cellular import Cellular
from sllb_hpc.spaces.mesh import Mesh
from sllb_hpc.spaces.space import p1_space


def _own_mesh(given: GivenValues) -> Mesh | None:
    if given.points is not None and given.boxes is not None:
        cells = np.arange(len(given.points))[:, None]
        measures = np.ptp(given.boxes, axis=1).prod(axis=1)
        return Cellular(given.points, cells, measures=measures, boxes=given.boxes, outlines=given.outlines)
    return None if given.points is None or given.cells is None else Mesh(given.points, given.cells)


class GivenField:
    """This is the P1 or cellwise function with the given values. An array without a mesh belongs to `mesh`."""

    degree = np.inf

    def __init__(self, given: GivenValues, mesh: Mesh, key: str) -> None:
        source = _own_mesh(given) or mesh
        if len(given.values) != len(source.points):
            raise InputError(
                f"{key}: the array has shape {given.values.shape}, but the mesh needs ({len(source.points)}, 3)"
            )
        self.mesh = source
        self._space = p1_space(source)
        self._values = given.values
        if not self._covers(mesh):
            raise InputError(f"{key}: that run's mesh does not cover this study's domain")

    def __call__(self, points: np.ndarray, axis: int | None = None) -> np.ndarray:
        values = self._space.evaluation(points.reshape(-1, points.shape[-1]), axis) @ self._values
        return values.reshape(*points.shape[:-1], 3)

    def _is_on(self, mesh: Mesh) -> bool:
        return isinstance(mesh, Cellular) and np.array_equal(self._space.mesh.points, mesh.points)

    def _covers(self, mesh: Mesh) -> bool:
        if self.mesh.dimension != mesh.dimension:
            return False
        return not mesh.dimension or self._is_on(mesh) or self.mesh.holds(mesh.inner_points)

    def transfer(self, mesh: Mesh) -> sparse.csr_array:
        """Return the matrix from the field's own vertices to those of a mesh."""
        if not mesh.dimension or self._is_on(mesh):
            return sparse.eye_array(len(self._values), format="csr")
        return self._space.at_vertices_of(mesh)

    def at_vertices(self, mesh: Mesh) -> np.ndarray:
        return self.transfer(mesh) @ self._values

    def gradient(self, points: np.ndarray) -> np.ndarray:
        return np.stack([self(points, axis) for axis in range(points.shape[-1])], axis=-2)
