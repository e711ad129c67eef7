"""Assembly sums integrals over the cells. All matrices of a space share one pattern, and are kept as its entries."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from sllb_hpc.lanes.compiler import kernel
from sllb_hpc.spaces import elements
from sllb_hpc.spaces.polynomials import Rule
from sllb_hpc.spaces.space import Space

_CROSS = np.cross(np.eye(3), np.eye(3)[:, None]).reshape(3, 9)  # b to the entries of v ↦ b × v
# A symmetric 3 × 3 block is kept as these six entries.
SYMMETRIC = np.array([[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]])
IDENTITY = np.array([1.0, 1, 1, 0, 0, 0])


@kernel
def _add_entries(
    starts: np.ndarray, columns: np.ndarray, dofs: np.ndarray, volumes: np.ndarray, local: np.ndarray, out: np.ndarray
) -> None:
    for cell in range(len(dofs)):
        for i in range(dofs.shape[1]):
            for j in range(dofs.shape[1]):
                entry = starts[dofs[cell, i]]
                while columns[entry] != dofs[cell, j]:
                    entry += 1
                for column in range(out.shape[1]):
                    out[entry, column] += volumes[cell] * local[cell, column, i, j]


def add_load(part: Space, local: np.ndarray, out: np.ndarray) -> None:
    """Add means over the cells, (cell, column, polynomial), to (dof, column)."""
    if part.ordinates is not None:
        local = local @ part.ordinates
    local = local * part.cell_mesh.volumes[:, None, None]
    first = part.dofs.min()
    for column in range(out.shape[1]):
        sums = np.bincount(part.dofs.ravel() - first, local[:, column].ravel())
        out[first : first + len(sums), column] += sums


class Assembly:
    """This sums integrals over the elements of a space into its sparse matrices and load vectors."""

    def __init__(self, space: Space) -> None:
        self.space = space
        # Two dofs have an entry if some cell uses both.
        ends = np.arange(0, space.dofs.size + 1, space.dofs.shape[1], dtype=np.int32)
        uses = sparse.csr_array(
            (np.ones(space.dofs.size, bool), space.dofs.astype(np.int32).ravel(), ends), (len(ends) - 1, space.size)
        )
        pattern = sparse.csr_array(uses.T.tocsr() @ uses)
        pattern.sort_indices()
        self.starts = pattern.indptr.astype(np.int32, copy=False)
        self.columns = pattern.indices.astype(np.int32)

    @property
    def rows(self) -> np.ndarray:
        return np.repeat(np.arange(self.space.size, dtype=np.int32), np.diff(self.starts))

    def matrix(self, entries: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array((entries, self.columns, self.starts), (self.space.size,) * 2)

    @property
    def graph(self) -> sparse.csr_array:
        return self.matrix(np.ones(len(self.columns), np.float32))

    def symmetric_pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """Mark the entries with i ≤ j, and give every entry the place of itself or its mirror image among them."""
        numbers = np.arange(len(self.columns), dtype=np.uint32)
        first = np.minimum(numbers, self.matrix(numbers).T.tocsr().data)
        is_upper = first == numbers
        places = np.cumsum(is_upper, dtype=np.uint32) - np.uint32(1)
        return is_upper, places[first]

    def vector_matrix(self, blocks: np.ndarray) -> sparse.csr_array:
        """Build a matrix from 3 × 3 blocks, for states that are flattened as (dof, component)."""
        return sparse.bsr_array((blocks, self.columns, self.starts), (3 * self.space.size,) * 2).tocsr()

    def add_entries(self, part: Space, local: np.ndarray, out: np.ndarray) -> None:
        """Add means over the cells, as `elements` gives them, to (entry, column)."""
        ordinates = part.ordinates
        if ordinates is not None:
            cells, columns, polynomials, _ = local.shape
            local = (local.reshape(cells, -1, polynomials) @ ordinates).reshape(cells, columns, polynomials, -1)
            local = ordinates.transpose(0, 2, 1)[:, None] @ local
        _add_entries(self.starts, self.columns, part.dofs, part.cell_mesh.volumes, np.ascontiguousarray(local), out)

    def entries(self, columns: int, rule: Rule, integrand: Callable[[Space], np.ndarray]) -> np.ndarray:
        """Assemble matrices as (entry, column), from one part of the space at a time."""
        out = np.zeros((len(self.columns), columns))
        for part in self.space.parts(rule):
            self.add_entries(part, integrand(part), out)
        return out

    def load(self, columns: int, rule: Rule, integrand: Callable[[Space], np.ndarray]) -> np.ndarray:
        """Assemble load vectors as (dof, column), from one part of the space at a time."""
        out = np.zeros((self.space.size, columns))
        for part in self.space.parts(rule):
            add_load(part, integrand(part), out)
        return out

    def _gram(self, order: int) -> np.ndarray:
        return self.entries(1, self.space.rule(2 * self.space.degree), lambda part: elements.gram(part, order)).ravel()

    @cached_property
    def mass(self) -> np.ndarray:
        return self._gram(0)

    @cached_property
    def stiffness(self) -> np.ndarray:
        return self._gram(1)

    @cached_property
    def bending(self) -> np.ndarray | float:
        """Return the entries ∫ Δφ_i Δφ_j, which only the C¹ space has."""
        return self._gram(2) if self.space.is_smooth else 0.0


def cross_blocks(vectors: np.ndarray, scalars: np.ndarray | float = 0.0) -> np.ndarray:
    """Return the matrices of v ↦ a v + b × v, for vectors b as (entry, 3) and scalars a."""
    blocks = vectors @ _CROSS
    blocks[:, 0] = blocks[:, 4] = blocks[:, 8] = scalars
    return blocks.reshape(-1, 3, 3)


def scalar_blocks(scalars: np.ndarray) -> np.ndarray:
    return scalars[:, None, None] * np.eye(3)


def symmetric_blocks(entries: np.ndarray) -> np.ndarray:
    return entries[:, [[0, 3, 4], [3, 1, 5], [4, 5, 2]]]
