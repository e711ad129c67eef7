"""The noise-free drift is linearised here about a state, for its spectrum."""

import numpy as np
from scipy import sparse

from sllb_hpc.errors import InputError
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.spaces import elements
from sllb_hpc.spaces.assembly import SYMMETRIC, cross_blocks, scalar_blocks, symmetric_blocks
from sllb_hpc.spaces.space import Space


def local_slopes(problem: Discretisation, state: np.ndarray) -> np.ndarray:
    """Return ∂f/∂u at t = 0, as (site, 3, 3)."""
    assert problem.equation.local
    slopes = problem.term_sites.of_one_state(problem.equation.local.jacobian, state, 0.0)
    if not np.isfinite(slopes).all():
        raise InputError("model.potential or model.source has no finite derivative at the initial state")
    return slopes.reshape(-1, 3, 3)


def drift_jacobian(problem: Discretisation, state: np.ndarray) -> sparse.csr_array:
    """Return the noise-free drift, linearised about a state and tested against the basis."""
    drift = problem.equation.drift
    rule = problem.space.rule(4 * problem.space.degree)

    def integrand(part: Space) -> np.ndarray:
        u = part.sample(state, rule)[:, :, 0]
        outer = elements.weighted_mass(part, u[..., SYMMETRIC[0]] * u[..., SYMMETRIC[1]], rule)
        return np.concatenate([outer, elements.transport(part, part.sample(state, rule, 1), rule)], axis=1)

    entries = problem.assembly.entries(9, rule, integrand)
    blocks = scalar_blocks(problem.linear_drift(drift.bending)) + problem.frozen_drift(state)
    blocks += 2 * drift.cubic * symmetric_blocks(entries[:, :6]) - drift.precession * cross_blocks(entries[:, 6:])
    jacobian = problem.assembly.vector_matrix(-blocks)
    if not problem.equation.local:
        return jacobian
    return sparse.csr_array(jacobian + _local_jacobian(problem, state))


def _local_jacobian(problem: Discretisation, state: np.ndarray) -> sparse.sparray:
    """Return the local terms, linearised about a state and tested against the basis."""
    slopes = local_slopes(problem, state)
    block_diagonal = sparse.bsr_array((slopes, np.arange(len(slopes)), np.arange(len(slopes) + 1)))
    tested = sparse.kron(problem.term_loads, np.eye(3)) @ block_diagonal
    sampling = problem.term_sites.matrix
    return tested if sampling is None else tested @ sparse.kron(sampling, np.eye(3))
