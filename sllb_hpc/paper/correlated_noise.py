"""Correlated noise is a truncated Q-Wiener process, built from the Neumann eigenfunctions of the study's mesh."""

import functools
from collections.abc import Callable

import numpy as np
from scipy import sparse

from sllb_hpc.errors import InputError
from sllb_hpc.schema.equation import CorrelatedNoise
from sllb_hpc.spaces.assembly import Assembly
from sllb_hpc.spaces.mesh import Mesh
from sllb_hpc.spaces.space import Space, p1_space

# A mesh splits a repeated eigenvalue slightly, so eigenvalues this close count as one.
_CLUSTER_GAP = 0.01
_ROUNDING_GAP = 1e-8
_SPARE_MODES = 8  # and a fortieth more: enough to see past a cluster at the truncation

type Eigensolver = Callable[[sparse.csr_array, sparse.csr_array, int], tuple[np.ndarray, np.ndarray]]


def _probes(mesh: Mesh, count: int, eigenvalue: float) -> np.ndarray:
    """Return plane waves near the cluster's wavelength, in directions that respect no symmetry of a domain."""
    index = np.arange(1, count + 1)
    angles = 0.4 + np.pi * (3 - np.sqrt(5)) * index  # in steps of the golden angle
    waves = np.stack([np.cos(angles), np.sin(angles)]) if mesh.dimension > 1 else 1 + 0.01 * index[None]
    if mesh.dimension == 3:
        height = 2 * (0.2 + np.sqrt(2) * index) % 1.8 - 0.9
        waves = np.vstack([np.sqrt(1 - height**2) * waves, height])
    offsets = mesh.points - mesh.points.min(axis=0)
    return np.cos(np.sqrt(eigenvalue) * offsets @ waves + 0.3 * index)


def _clusters(eigenvalues: np.ndarray, indices: np.ndarray, gap: float) -> list[np.ndarray]:
    """Split the indices wherever two neighbouring eigenvalues differ by more than this relative gap."""
    values = eigenvalues[indices]
    return np.split(indices, np.flatnonzero(np.diff(values) > gap * values[1:]) + 1)


def noise_modes(mesh: Mesh, spec: CorrelatedNoise, lowest_eigenpairs: Eigensolver) -> tuple[np.ndarray, bool]:
    """Return √q_j e_j as (vertex, mode), with q_j = amplitude² (1 + ℓ²ν_j)^−(smoothness + d/2).

    An eigensolver may return any sign, and any basis of a repeated eigenvalue. Each cluster is therefore
    rotated until its products with fixed probe functions form a triangular matrix with a positive
    diagonal. That basis is unique, and a rotation leaves the covariance as it is.

    That fails for a cluster that the truncation cuts, unless it is really one eigenvalue. High eigenvalues
    lie so close that they chain into a wide cluster, which is taken apart. The second result says if one was.
    """
    if spec.modes > len(mesh.points):
        raise InputError(f"model.correlated_noise.modes: this mesh has only {len(mesh.points)} eigenfunctions")
    assembly = Assembly(p1_space(mesh))
    mass = assembly.matrix(assembly.mass)
    count = min(len(mesh.points), spec.modes + _SPARE_MODES + spec.modes // 40)
    eigenvalues, functions = lowest_eigenpairs(assembly.matrix(assembly.stiffness), mass, count)
    floor = mesh.extent**-2.0
    eigenvalues = np.where(eigenvalues > 1e-6 * floor, eigenvalues, 0)
    all_clusters = _clusters(eigenvalues, np.arange(count), _CLUSTER_GAP)
    *clusters, last = (cluster for cluster in all_clusters if cluster[0] < spec.modes)
    is_chain = last[-1] >= spec.modes and np.ptp(eigenvalues[last]) > _CLUSTER_GAP * eigenvalues[last[-1]]
    clusters += _clusters(eigenvalues, last, _ROUNDING_GAP) if is_chain else [last]
    weights = (1 + spec.correlation_length**2 * eigenvalues) ** (-spec.smoothness / 2 - mesh.dimension / 4)
    modes = spec.amplitude * weights * functions
    for cluster in clusters:
        probes = _probes(mesh, len(cluster), max(eigenvalues[cluster[0]], floor))
        rotation, triangle = np.linalg.qr(functions[:, cluster].T @ (mass @ probes))
        modes[:, cluster] = modes[:, cluster] @ (rotation * np.where(np.diag(triangle) < 0, -1, 1))
    return modes[:, : spec.modes], bool(is_chain)


class _SharedEvaluation:
    """This evaluates modes at points. All modes are asked for at the same points, so those are located once."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self.mesh = space.mesh
        self._to_vertices = functools.lru_cache(maxsize=1)(space.at_vertices_of)
        self._points: np.ndarray | None = None
        self._matrices: dict[int | None, sparse.csr_array] = {}

    def at_vertices(self, function: np.ndarray, mesh: Mesh) -> np.ndarray:
        return self._to_vertices(mesh) @ function

    def __call__(self, function: np.ndarray, points: np.ndarray, axis: int | None = None) -> np.ndarray:
        if points is not self._points:
            self._points = points
            self._matrices = {}
        if axis not in self._matrices:
            self._matrices[axis] = self._space.evaluation(points.reshape(-1, points.shape[-1]), axis)
        return (self._matrices[axis] @ function).reshape(points.shape[:-1])


class ModeField:
    """This field is one mode along one direction of R³. It is the same P1 function on every level."""

    degree = np.inf

    def __init__(self, evaluate: _SharedEvaluation, mode: np.ndarray, number: int, direction: np.ndarray) -> None:
        self._evaluate = evaluate
        self._mode = mode
        self._direction = direction
        self.mesh = evaluate.mesh
        self.number = number  # from 0, in the order of the eigenvalues

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self._evaluate(self._mode, points)[..., None] * self._direction

    @property
    def size_squared(self) -> float:
        """Return the field's squared L² norm, by the vertex rule."""
        return float(self.mesh.vertex_volumes @ self._mode**2 * (self._direction @ self._direction))

    def at_vertices(self, mesh: Mesh) -> np.ndarray:
        return self._evaluate.at_vertices(self._mode, mesh)[:, None] * self._direction

    def gradient(self, points: np.ndarray) -> np.ndarray:
        slopes = [self._evaluate(self._mode, points, axis) for axis in range(points.shape[-1])]
        return np.stack(slopes, axis=-1)[..., None] * self._direction


def mode_fields(mesh: Mesh, spec: CorrelatedNoise, modes: np.ndarray) -> list[ModeField]:
    evaluate = _SharedEvaluation(p1_space(mesh))
    directions = np.array([spec.direction]) if spec.direction else np.eye(3)
    return [
        ModeField(evaluate, mode, number, direction) for number, mode in enumerate(modes.T) for direction in directions
    ]
