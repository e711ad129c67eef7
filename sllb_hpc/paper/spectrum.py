"""This search finds the rightmost eigenvalues of the noise-free drift, linearised about the initial state.

Shift-and-invert finds eigenvalues by modulus, and a fast spin wave can have a large one and still lie furthest
to the right. For an eigenfunction δ with s = ‖∇δ‖/‖δ‖, and U and G the largest |u| and |∇u|,

    Re λ ≤ −εs⁴ − κ₁s² + γGs − κ₂     and     |Im λ| ≤ γUs² + γGs.

Local terms add the norm of their derivative to both. So every eigenvalue to the right of a given one lies in a
known disc, and the search widens until it covers that.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from sllb_hpc.errors import InputError
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.paper.linearised import drift_jacobian, local_slopes
from sllb_hpc.spaces.projection import factorise

type Nearest = Callable[[sparse.csr_array, sparse.csr_array, float, int], np.ndarray]

_SMALL = 300  # unknowns, up to which all eigenvalues cost less than a search
_LARGEST_DENSE = 3600
_MOST_FURTHER = 700  # eigenvalues searched beyond those asked for
_FURTHER_TARGETS = 6


class Eigenvalues(NamedTuple):
    """These are the rightmost eigenvalues that the search found."""

    values: np.ndarray
    certain: bool  # that none further to the right was missed


class _Bounds(NamedTuple):
    diffusion: float  # κ₁
    turning: float  # γU
    feeding: float  # γG
    damping: float  # κ₂, less what the local terms can add
    local: float  # the norm of their derivative

    @property
    def rightmost(self) -> float:
        return self.feeding**2 / (4 * self.diffusion) - self.damping

    def radius(self, real: float) -> float:
        """Return the radius of a disc about 0 that holds every eigenvalue whose real part is at least `real`."""
        s = self.feeding / (2 * self.diffusion) + np.sqrt(max(0, self.rightmost - real) / self.diffusion)
        return float(np.hypot(max(abs(real), self.rightmost), (self.turning * s + self.feeding) * s + self.local))


def _bounds(problem: Discretisation, state: np.ndarray) -> _Bounds:
    space = problem.space
    drift = problem.equation.drift
    slopes = space.sample(state, space.rule(2 * space.degree - 2), 1)
    size = np.linalg.norm(space.at_vertices @ state, axis=1).max()
    slope = np.sqrt((slopes**2).sum(axis=(2, 3)).max())
    local = 0.0
    if problem.equation.local:  # interpolation can raise a product's norm by the root of the mass matrix's condition
        local = np.sqrt(space.mesh.dimension + 2) * np.linalg.norm(local_slopes(problem, state), 2, axis=(1, 2)).max()
    return _Bounds(drift.stiffness, drift.precession * size, drift.precession * slope, drift.mass - local, local)


def _from_the_right(values: np.ndarray, scale: float) -> np.ndarray:
    # Rounded, so that equal real parts are ordered by frequency and not by their last bits.
    scaled = values / (np.abs(values).min() + scale)
    return values[np.lexsort((-values.imag, np.round(np.abs(scaled.imag), 7), -np.round(scaled.real, 7)))]


def _with_further(values: np.ndarray, further: np.ndarray) -> np.ndarray:
    is_new = np.abs(further[:, None] - values).min(axis=1) > 1e-7 * np.abs(further)
    return np.concatenate([values, further[is_new]])


def rightmost_eigenvalues(problem: Discretisation, count: int, nearest: Nearest, *, thorough: bool) -> Eigenvalues:
    """Find the rightmost eigenvalues. Without `thorough` the search is short, and more often ends uncertain."""
    state = problem.initial_state(problem.equation.drift.bending)
    jacobian = drift_jacobian(problem, state)
    mass = problem.vector_mass()
    if problem.dirichlet:
        free = np.delete(np.arange(state.size).reshape(state.shape), problem.fixed_dofs, axis=0).ravel()
        if not len(free):
            raise InputError("model.dirichlet gives u at every node, so nothing can move; raise mesh.cells")
        jacobian = jacobian[free][:, free]
        mass = mass[free][:, free]
    bounds = _bounds(problem, state)
    size = jacobian.shape[0]
    target = (1e-3 * abs(jacobian).sum() / mass.sum() / size) or 1.0  # a little to the right of zero

    def all_of_them() -> Eigenvalues:
        values = linalg.eigvals(factorise(mass).solve(jacobian.toarray()), overwrite_a=True)
        return Eigenvalues(_from_the_right(values, target)[:count], certain=True)

    if size <= _SMALL:
        return all_of_them()
    if not bounds.diffusion:
        raise InputError(f"with kappa1 = 0 short waves decay as slowly as long ones; use at most {_SMALL // 3} nodes")
    wanted = 2 * count + 30
    most = 4 * count + (_MOST_FURTHER if thorough else 100)
    while True:
        values = _from_the_right(nearest(jacobian, mass, target, min(wanted, size)), target)
        covered = np.sort(np.abs(values - target))[-10]
        needed = bounds.radius(values[:count].real.min()) + target
        if len(values) == size or covered > needed:
            return Eigenvalues(values[:count], certain=True)
        wanted = 2 * max(wanted, len(values))
        # By Weyl's law, the number of eigenvalues in a disc grows at least like the fourth root of its radius.
        if wanted > most or len(values) * (needed / covered) ** 0.25 > most:
            break
    if thorough and size <= _LARGEST_DENSE:
        return all_of_them()
    if thorough and bounds.rightmost > 0:
        for power in range(_FURTHER_TARGETS):
            values = _with_further(values, nearest(jacobian, mass, bounds.rightmost / 4**power, 2 * count + 30))
    return Eigenvalues(_from_the_right(values, target)[:count], certain=False)
