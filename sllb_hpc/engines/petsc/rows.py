"""PETSc's matrices are built here from serial ones, with a run of rows on each rank."""

from collections.abc import Callable

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

_ROWS_AT_ONCE = 2**12


def own_rows(size: int, comm: MPI.Comm) -> np.ndarray:
    return np.arange(size * comm.rank // comm.size, size * (comm.rank + 1) // comm.size)


def scalar_matrix(rank_rows: sparse.csr_array, columns: int, comm: MPI.Comm) -> PETSc.Mat:
    """Build a matrix from this rank's rows. `columns` is its share of the columns."""
    pattern = (rank_rows.indptr.astype(PETSc.IntType), rank_rows.indices.astype(PETSc.IntType), rank_rows.data)
    return PETSc.Mat().createAIJ(((rank_rows.shape[0], None), (columns, rank_rows.shape[1])), csr=pattern, comm=comm)


def componentwise(rank_rows: sparse.csr_array, columns: int, comm: MPI.Comm) -> PETSc.Mat:
    """Build the matrix that applies a scalar one to each of the three components."""
    return scalar_matrix(sparse.kron(rank_rows, sparse.eye_array(3), format="csr"), 3 * columns, comm)


class BlockRows:
    """These are this rank's rows of a square pattern of 3 × 3 blocks."""

    def __init__(self, starts: np.ndarray, columns: np.ndarray, size: int, comm: MPI.Comm) -> None:
        rows = own_rows(size, comm)
        self._comm = comm
        self._rows = rows.astype(PETSc.IntType)
        rank_starts = starts[size * comm.rank // comm.size :][: len(rows) + 1]
        self.entries = slice(rank_starts[0], rank_starts[-1])
        self._sizes = (3 * len(rows), 3 * size)
        self._starts = (rank_starts - rank_starts[0]).astype(PETSc.IntType)
        self._columns = columns[self.entries].astype(PETSc.IntType)

    def new_matrix(self, blocks: np.ndarray) -> PETSc.Mat:
        pattern = (self._starts, self._columns)
        matrix = PETSc.Mat().createBAIJ((self._sizes, self._sizes), 3, csr=pattern, comm=self._comm)
        self.fill(matrix, lambda run: blocks[run])
        return matrix

    def fill(self, matrix: PETSc.Mat, blocks: Callable[[slice], np.ndarray]) -> None:
        """Fill a matrix a few rows at a time, to save memory. `blocks` gives those of a slice of `entries`."""
        for first in range(0, len(self._rows), _ROWS_AT_ONCE):
            starts = self._starts[first : first + _ROWS_AT_ONCE + 1]
            rows = self._rows[first:][:_ROWS_AT_ONCE]
            run = slice(starts[0], starts[-1])
            matrix.setValuesBlockedIJV(starts - starts[0], self._columns[run], blocks(run).ravel(), rowmap=rows)
        matrix.assemble()
