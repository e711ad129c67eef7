"""The geometry of a magnet: sites with volumes, and bonds between them."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from sllb_hpc.spaces.mesh import Mesh

type ValueAt = Callable[[np.ndarray], np.ndarray]  # a value of the material, at any points


class Cells(NamedTuple):
    """The pieces of a sample that stand for a continuous magnet, and so have to resolve its walls."""

    sites: np.ndarray  # (cell, corner)
    centres: np.ndarray
    widths: np.ndarray


class Sample(Protocol):
    points: np.ndarray  # (site, dimension)
    volumes: np.ndarray  # in m³

    def bonds(self, stiffness: ValueAt) -> sparse.csr_array:
        """The symmetric c with no diagonal for which ∫A|∇m|² is the sum of c_ij |m_i − m_j|² over the pairs."""

    def cells(self) -> Iterator[Cells]:
        """In parts of bounded size."""


class MeshSample:
    """The vertices of a P1 mesh, whose bonds are minus the entries of its stiffness matrix."""

    def __init__(self, mesh: Mesh, depth: float) -> None:
        """`depth` turns the mesh's lengths or areas into volumes."""
        self._mesh, self._depth = mesh, depth
        self.points, self.volumes = mesh.points, depth * mesh.vertex_volumes

    def _parts(self) -> Iterator[Mesh]:
        return (part for _, part in self._mesh.runs() if self._mesh.dimension)

    def bonds(self, stiffness: ValueAt) -> sparse.csr_array:
        total, corners = sparse.csr_array((len(self.points),) * 2), self._mesh.cells.shape[1]
        for part in self._parts():
            weights = self._depth * part.volumes * stiffness(part.centres)
            local = np.einsum("c,cid,cjd->cij", weights, part.gradients, part.gradients)
            places = np.repeat(part.cells, corners), np.tile(part.cells, corners).ravel()
            total += sparse.csr_array((local.ravel(), places), total.shape)
        entries = total.tocoo()
        # Right angles give entries that are zero up to rounding, and would only cost time.
        kept = (entries.row != entries.col) & (np.abs(entries.data) > 1e-11 * total.diagonal()[entries.row])
        return sparse.csr_array((-entries.data[kept], (entries.row[kept], entries.col[kept])), total.shape)

    def cells(self) -> Iterator[Cells]:
        return (Cells(part.cells, part.centres, np.ptp(part.corners, axis=1).max(axis=1)) for part in self._parts())
