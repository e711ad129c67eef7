"""Eigenproblems by SLEPc, on one rank."""

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse
from slepc4py import SLEPc

from sllb_hpc.engines.petsc.rows import scalar_matrix
from sllb_hpc.errors import InputError

_DENSE_SIZE = 300
_MOST_FURTHER_EIGENVALUES = 700  # searched beyond those asked for


def _nearest(
    operator: sparse.csr_array, mass: sparse.csr_array, target: float, count: int, *, symmetric: bool
) -> tuple[np.ndarray, np.ndarray]:
    """At least `count` eigenvalues near the target; with `symmetric`, their eigenvectors too."""
    size = operator.shape[0]
    matrices = [scalar_matrix(matrix, size, MPI.COMM_SELF) for matrix in (operator, mass)]
    vector, solver = matrices[0].createVecRight(), SLEPc.EPS().create(PETSc.COMM_SELF)
    try:
        solver.setOperators(*matrices)
        solver.setProblemType(SLEPc.EPS.ProblemType.GHEP if symmetric else SLEPc.EPS.ProblemType.GNHEP)
        solver.setTarget(target)
        solver.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
        solver.setTolerances(1e-12, 100)
        if size <= _DENSE_SIZE or 2 * count >= size:
            solver.setType("lapack")
        else:
            solver.setDimensions(count)
            solver.getST().setType("sinvert")
        solver.setFromOptions()
        solver.solve()
        found = solver.getConverged()
        if found < min(count, size):
            raise InputError(f"SLEPc found only {found} of {count} eigenvalues; ask for fewer, or coarsen the mesh")
        vectors = np.zeros((size, found if symmetric else 0))
        for index in range(vectors.shape[1]):
            solver.getEigenvector(index, vector)
            vectors[:, index] = vector.array_r
        return np.array([complex(solver.getEigenvalue(index)) for index in range(found)]), vectors
    finally:
        for petsc_object in (solver, vector, *matrices):
            petsc_object.destroy()


def lowest_eigenpairs(stiffness: sparse.csr_array, mass: sparse.csr_array, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Of the Neumann Laplacian, ascending and orthonormal in L²."""
    below_zero = -stiffness.trace() / mass.trace() / stiffness.shape[0]
    # The margin lets rounding bring out every copy of a repeated eigenvalue.
    values, vectors = _nearest(stiffness, mass, below_zero, min(count + 10, stiffness.shape[0]), symmetric=True)
    order = np.argsort(values.real)[:count]
    vectors = vectors[:, order]
    return values.real[order], vectors / np.sqrt(np.sum(vectors * (mass @ vectors), axis=0))


def slowest_eigenvalues(jacobian: sparse.csr_array, mass: sparse.csr_array, count: int, sector: float) -> np.ndarray:
    """Those with the largest real parts, given that |Im λ| is at most about `sector` |Re λ|.

    Shift-and-invert finds eigenvalues by modulus, and a slowly decaying spin wave can have a large one.
    So the search widens until its disc covers the part of the sector where a slower one could still lie.
    """
    size = jacobian.shape[0]
    if np.isinf(sector) and size > _DENSE_SIZE:
        raise InputError(
            f"with kappa1 = 0 short waves decay as slowly as long ones; use at most {_DENSE_SIZE // 3} nodes"
        )
    target = 1e-3 * abs(jacobian.trace()) / mass.trace() / size + 1e-9
    wanted = 2 * count + 30
    while True:
        values, _ = _nearest(jacobian, mass, target, min(wanted, size), symmetric=False)
        # Rounded, so that equal real parts are ordered by frequency and not by their last bits.
        scale = np.abs(values).min() + target
        values = values[
            np.lexsort((-values.imag, np.round(np.abs(values.imag) / scale, 7), -np.round(values.real / scale, 7)))
        ]
        reach = np.abs(values[:count].real).max() + target
        if len(values) == size or np.sort(np.abs(values - target))[-10] > reach * np.hypot(1, sector):
            return values[:count]
        if (wanted := 2 * max(wanted, len(values))) > 4 * count + _MOST_FURTHER_EIGENVALUES:
            raise InputError(
                f"the slowest eigenvalues are not among the {len(values)} smallest, because "
                f"γ|u|/κ₁ is {sector:.3g}; lower study.count or coarsen the mesh"
            )
