"""PETSc matrices from serial ones, with a run of rows on each rank."""

from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

_ROWS_AT_ONCE = 2**12


def own_rows(size: int, comm: MPI.Comm) -> np.ndarray:
    return np.arange(size * comm.rank // comm.size, size * (comm.rank + 1) // comm.size)


def scalar_matrix(own: sparse.csr_array, columns: int, comm: MPI.Comm) -> Any:
    """Build a matrix from this rank's rows. `columns` is its share of the columns."""
    pattern = (own.indptr.astype(PETSc.IntType), own.indices.astype(PETSc.IntType), own.data)
    return PETSc.Mat().createAIJ(((own.shape[0], None), (columns, own.shape[1])), csr=pattern, comm=comm)


def componentwise(own: sparse.csr_array, columns: int, comm: MPI.Comm) -> Any:
    """Build the matrix that applies a scalar one to each of the three components."""
    return scalar_matrix(sparse.kron(own, sparse.eye_array(3), format="csr"), 3 * columns, comm)


class BlockRows:
    """This rank's rows of a square pattern of 3 × 3 blocks."""

    def __init__(self, starts: np.ndarray, columns: np.ndarray, size: int, comm: MPI.Comm) -> None:
        rows = own_rows(size, comm)
        self._comm = comm
        self._rows = rows.astype(PETSc.IntType)
        own_starts = starts[size * comm.rank // comm.size :][: len(rows) + 1]
        self.entries = slice(own_starts[0], own_starts[-1])
        self._sizes = (3 * len(rows), 3 * size)
        self._pattern = [part.astype(PETSc.IntType) for part in (own_starts - own_starts[0], columns[self.entries])]

    def new_matrix(self, blocks: np.ndarray) -> Any:
        matrix = PETSc.Mat().createBAIJ((self._sizes, self._sizes), 3, csr=self._pattern, comm=self._comm)
        self.fill(matrix, blocks.__getitem__)
        return matrix

    def fill(self, matrix: Any, blocks: Callable[[slice], np.ndarray]) -> None:
        """Fill a matrix a few rows at a time, to save memory. `blocks` gives those of a slice of `entries`."""
        for first in range(0, len(self._rows), _ROWS_AT_ONCE):
            starts = self._pattern[0][first : first + _ROWS_AT_ONCE + 1]
            rows = self._rows[first:][:_ROWS_AT_ONCE]
            run = slice(starts[0], starts[-1])
            matrix.setValuesBlockedIJV(starts - starts[0], self._pattern[1][run], blocks(run).ravel(), rowmap=rows)
        matrix.assemble()
