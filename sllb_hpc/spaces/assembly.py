"""Integrals of a space's basis functions. All matrices share one pattern, and are kept as its entries."""

from functools import cached_property

import numpy as np
from scipy import sparse

from sllb_hpc.spaces.polynomials import Rule, bernstein
from sllb_hpc.spaces.space import Space

_CROSS = np.cross(np.eye(3), np.eye(3)[:, None]).reshape(3, 9)  # b to the entries of v ↦ b × v


class Assembly:
    def __init__(self, space: Space) -> None:
        self.space = space
        pairs = (space.dofs[:, :, None] * space.size + space.dofs[:, None, :]).ravel()
        keys, slots = np.unique(pairs, return_inverse=True)
        self.rows, self.columns = (np.ascontiguousarray(part) for part in np.divmod(keys, space.size))
        self.starts = np.searchsorted(self.rows, np.arange(space.size + 1))
        self._add_up = sparse.csc_array((np.ones(len(slots)), slots, np.arange(len(slots) + 1)))

    def matrix(self, entries: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array((entries, self.columns, self.starts), (self.space.size,) * 2)

    @property
    def graph(self) -> sparse.csr_array:
        return self.matrix(np.ones(len(self.columns)))

    def vector_matrix(self, blocks: np.ndarray) -> sparse.csr_array:
        """From 3 × 3 blocks, for states flattened as (dof, component)."""
        return sparse.bsr_array((blocks, self.columns, self.starts), (3 * self.space.size,) * 2).tocsr()

    def _entries(self, local: np.ndarray) -> np.ndarray:
        """From averages over pieces (piece, column, polynomial, polynomial) to (entry, column)."""
        if (ordinates := self.space.ordinates) is not None:
            pieces, columns, polynomials, _ = local.shape
            local = (local.reshape(pieces, -1, polynomials) @ ordinates).reshape(pieces, columns, polynomials, -1)
            local = ordinates.transpose(0, 2, 1)[:, None] @ local
        local = np.moveaxis(local, 1, -1) * self.space.pieces.volumes[:, None, None, None]
        return self._add_up @ local.reshape(-1, local.shape[-1])

    def _table(self, rule: Rule, order: int) -> np.ndarray:
        table = bernstein(self.space.degree, rule.points, order)
        return table.reshape(*table.shape[:2], -1)

    def _physical_table(self, rule: Rule, order: int) -> np.ndarray:
        """Values, gradients or the Laplacian: (piece, point, polynomial, part)."""
        directions = self.space.directions(order)
        if order == 2:
            directions = directions[..., :1] + directions[..., 3:]
        return np.einsum("qba,pad->pqbd", self._table(rule, order), directions, optimize=True)

    def weighted_mass(self, weights: np.ndarray, rule: Rule) -> np.ndarray:
        """∫ w φ_i φ_j for weights (piece, point, column)."""
        table = self._table(rule, 0)[..., 0]
        products = np.einsum("q,qi,qj->qij", rule.weights, table, table)
        return self._entries(np.tensordot(weights, products, axes=(1, 0)))

    def weighted_stiffness(self, functions: np.ndarray) -> np.ndarray:
        """∫ f ∇φ_i·∇φ_j for functions (dof, column) of the space itself."""
        space = self.space
        local = space.on_pieces(functions)
        # The barycentric gradients sum to zero, so one metric coefficient for each edge says it all.
        first, second = np.triu_indices(space.mesh.dimension + 1, 1)
        metric = -(space.pieces.gradients[:, first] * space.pieces.gradients[:, second]).sum(axis=2)
        rule = space.rule(3 * space.degree - 2)
        along = self._table(rule, 1)[..., first] - self._table(rule, 1)[..., second]
        triples = np.einsum("q,qk,qie,qje->ekij", rule.weights, self._table(rule, 0)[..., 0], along, along)
        return self._entries(np.tensordot(np.einsum("pe,pkc->pcek", metric, local), triples, axes=2))

    def transport(self, gradients: np.ndarray, rule: Rule) -> np.ndarray:
        """∫ φ_j ∇f·∇φ_i for gradients (piece, point, dimension, column)."""
        values, slopes = self._table(rule, 0)[..., 0], self._physical_table(rule, 1)
        return self._entries(np.einsum("q,pqdc,pqid,qj->pcij", rule.weights, gradients, slopes, values, optimize=True))

    def load(self, data: np.ndarray, rule: Rule, order: int = 0) -> np.ndarray:
        """∫ f·Dφ_i, with D the identity, gradient or Laplacian, for data (piece, point, part, column)."""
        space = self.space
        if order:
            local = np.einsum("q,pqbd,pqdc->pbc", rule.weights, self._physical_table(rule, order), data, optimize=True)
        else:
            local = (self._table(rule, 0)[..., 0].T * rule.weights) @ data[:, :, 0]
        if space.ordinates is not None:
            local = space.ordinates.transpose(0, 2, 1) @ local
        total = np.zeros((space.size, data.shape[-1]))
        np.add.at(total, space.dofs, local * space.pieces.volumes[:, None, None])
        return total

    def _gram(self, order: int) -> np.ndarray:
        rule = self.space.rule(2 * max(0, self.space.degree - order))
        table = self._physical_table(rule, order)
        return self._entries(np.einsum("q,pqid,pqjd->pij", rule.weights, table, table, optimize=True)[:, None])[:, 0]

    @cached_property
    def mass(self) -> np.ndarray:
        return self._gram(0)

    @cached_property
    def stiffness(self) -> np.ndarray:
        return self._gram(1)

    @cached_property
    def bending(self) -> np.ndarray:
        """∫ Δφ_i Δφ_j, which is zero for P1."""
        return self._gram(2) if self.space.degree > 1 else np.zeros(len(self.columns))


def cross_blocks(vectors: np.ndarray, scalars: np.ndarray | float = 0.0) -> np.ndarray:
    """The matrices of v ↦ a v + b × v for vectors b, (entry, 3), and scalars a."""
    blocks = vectors @ _CROSS
    blocks[:, 0] = blocks[:, 4] = blocks[:, 8] = scalars
    return blocks.reshape(-1, 3, 3)


def scalar_blocks(scalars: np.ndarray) -> np.ndarray:
    return scalars[:, None, None] * np.eye(3)
