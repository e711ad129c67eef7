"""SLEPc solves the eigenproblems, on one rank."""

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy import linalg, sparse
from slepc4py import SLEPc

from sllb_hpc.engines.petsc.rows import scalar_matrix
from sllb_hpc.errors import InputError

_DENSE_SIZE = 300
_DENSE_SYMMETRIC_SIZE = 5000  # for many modes of a mesh up to this size, LAPACK beats the iteration


def _nearest(
    operator: sparse.csr_array, mass: sparse.csr_array, target: float, count: int, *, symmetric: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Find at least `count` eigenvalues near the target, and with `symmetric` their eigenvectors too."""
    size = operator.shape[0]
    # SLEPc and its factorisations have absolute thresholds, so they get matrices with entries near 1.
    operator_scale = abs(operator).max() or 1.0
    mass_scale = abs(mass).max() or 1.0
    unit = operator_scale / mass_scale
    matrices = [scalar_matrix(scaled, size, MPI.COMM_SELF) for scaled in (operator / operator_scale, mass / mass_scale)]
    vector = matrices[0].createVecRight()
    solver = SLEPc.EPS().create(PETSc.COMM_SELF)
    try:
        solver.setOperators(*matrices)
        solver.setProblemType(SLEPc.EPS.ProblemType.GHEP if symmetric else SLEPc.EPS.ProblemType.GNHEP)
        solver.setTarget(target / unit)
        solver.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
        solver.setTolerances(1e-12, 100)
        if 2 * count >= size:
            solver.setType("lapack")
        else:
            solver.setDimensions(count)
            solver.getST().setType("sinvert")
        solver.setFromOptions()
        solver.solve()
        converged = solver.getConverged()
        if converged < min(count, size):
            raise InputError(f"SLEPc found only {converged} of {count} eigenvalues; ask for fewer, or coarsen the mesh")
        vectors = np.zeros((size, converged if symmetric else 0))
        for index in range(vectors.shape[1]):
            solver.getEigenvector(index, vector)
            vectors[:, index] = vector.array_r
        return unit * np.array([complex(solver.getEigenvalue(index)) for index in range(converged)]), vectors
    finally:
        for petsc_object in (solver, vector, *matrices):
            petsc_object.destroy()


def lowest_eigenpairs(stiffness: sparse.csr_array, mass: sparse.csr_array, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the lowest eigenpairs of the Neumann Laplacian, ascending and orthonormal in L²."""
    if stiffness.shape[0] <= _DENSE_SIZE or stiffness.shape[0] <= min(12 * count, _DENSE_SYMMETRIC_SIZE):
        values, vectors = linalg.eigh(stiffness.toarray(), mass.toarray())
        return values[:count], vectors[:, :count]
    below_zero = -stiffness.trace() / mass.trace() / stiffness.shape[0]
    # The margin lets rounding bring out every copy of a repeated eigenvalue.
    values, vectors = _nearest(stiffness, mass, below_zero, min(count + 10, stiffness.shape[0]), symmetric=True)
    order = np.argsort(values.real)[:count]
    vectors = vectors[:, order]
    return values.real[order], vectors / np.sqrt(np.sum(vectors * (mass @ vectors), axis=0))


def nearest_eigenvalues(jacobian: sparse.csr_array, mass: sparse.csr_array, target: float, count: int) -> np.ndarray:
    return _nearest(jacobian, mass, target, count, symmetric=False)[0]
