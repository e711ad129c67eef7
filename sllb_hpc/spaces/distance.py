"""The difference of states on two levels is taken where both are polynomials, and so is integrated exactly."""

from functools import cached_property

import numpy as np
from scipy import sparse

from sllb_hpc.lanes.layout import zeros
from sllb_hpc.lanes.p1_norms import add_product
from sllb_hpc.spaces.lagrange import Nodes
from sllb_hpc.spaces.norms import Norms
from sllb_hpc.spaces.pointwise import multiplied
from sllb_hpc.spaces.polynomials import bernstein, exponents
from sllb_hpc.spaces.refinement import split_about_centroids
from sllb_hpc.spaces.space import Space


def _broken_cubics(fine: Space) -> Space:
    """Return the cubics on the finest mesh's six-way split. They hold all the C¹ spaces, which are not nested."""
    split = split_about_centroids(fine.mesh, halve_edges=True)
    return Space(fine.mesh, split, 3, np.arange(10 * len(split.cells)).reshape(-1, 10))


def _embedding(space: Space, common: Space) -> sparse.csr_array:
    """Return the matrix that writes a function of a space in a larger one."""
    if space is common:
        return sparse.eye_array(space.size, format="csr")
    if common.is_p1:
        return space.at_vertices_of(common.mesh)
    if not space.is_smooth:
        lagrange = Nodes(common)
        return lagrange.interpolation @ space.evaluation(lagrange.points, beside=lagrange.inner_points)
    nodes = np.array(exponents(3, 3)) / 3
    to_ordinates = sparse.kron(sparse.eye_array(len(common.dofs)), np.linalg.inv(bernstein(3, nodes)), format="csr")
    return to_ordinates @ space.evaluation((nodes @ common.cell_mesh.corners).reshape(-1, 2))


class Distance:
    """This measures the error e between states on `coarse` and on `fine`, which is the same space or a finer one."""

    def __init__(self, coarse: Space, fine: Space) -> None:
        common = _broken_cubics(fine) if fine.is_smooth and coarse is not fine else fine
        self._norms = Norms(common)
        self._spaces = (coarse, fine)
        terms = () if coarse is fine else (_embedding(coarse, common), -_embedding(fine, common))
        self._terms = [(term.indptr.astype(np.int64), term.indices.astype(np.int64), term.data) for term in terms]

    @cached_property
    def _to_vertices(self) -> list[sparse.csr_array]:
        coarse, fine = self._spaces
        return [fine.at_vertices if coarse is fine else coarse.at_vertices_of(fine.mesh), fine.at_vertices]

    @cached_property
    def _restriction(self) -> sparse.csr_array:
        return sparse.csr_array(_embedding(*self._spaces).T)

    def restricted(self, loads: np.ndarray) -> np.ndarray:
        """Turn integrals against the finer Lagrange basis into those against the coarser one."""
        return multiplied(self._restriction, loads)

    def largest_squared(self, coarse: np.ndarray, fine: np.ndarray, paths: int) -> np.ndarray:
        """Return the largest |e|² at the vertices of the finer mesh. For P1 it is nowhere larger."""
        first, second = map(multiplied, self._to_vertices, (coarse, fine))
        first -= second
        return np.einsum("pvcl,pvcl->pvl", first, first).max(axis=1).ravel()[:paths]

    def squared(self, coarse: np.ndarray, fine: np.ndarray, paths: int) -> list[np.ndarray]:
        """Return ‖e‖² in L² and in H¹, and for the C¹ space also in H²."""
        norms = self._norms
        difference = zeros(len(fine), norms.space.size, 3)
        if not self._terms:
            np.subtract(coarse, fine, out=difference)
        for term, state in zip(self._terms, (coarse, fine), strict=False):
            add_product(*term, state, difference)
        if norms.space.is_p1:
            sizes = norms.sizes(difference, paths)
            return [sizes.l2_squared, sizes.h1_squared]
        orders = range(3 if self._spaces[1].is_smooth else 2)
        return list(np.cumsum([norms.seminorm_squared(difference, paths, order) for order in orders], axis=0))
