"""A level of the paper's equation gives its initial state, its energy, and the norms in the paper's bounds."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sllb_hpc.engines.faults import Fault
from sllb_hpc.engines.step import Instant
from sllb_hpc.expressions.expression import validated
from sllb_hpc.levels.level import Level, Request
from sllb_hpc.levels.scheme import Scheme
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.schemes.exact import ExactSolution
from sllb_hpc.schemes.forcing import Forcing, blame
from sllb_hpc.spaces.integrals import Integrals, needed_degree
from sllb_hpc.spaces.norms import Share
from sllb_hpc.spaces.pointwise import Program, multiplied
from sllb_hpc.spaces.projection import factorise
from sllb_hpc.spaces.sizes import Sizes


class NoiseSizes(NamedTuple):
    """These are the norms of the noise coefficients g_j that enter the paper's bounds, summed over the processes."""

    l2_squared: float
    grad_squared: float
    w14_fourth: float  # ‖g‖⁴ + ‖∇g‖⁴, both in L⁴
    largest_squared: float


def _noise_sizes(problem: Discretisation) -> NoiseSizes:
    rule = problem.space.data_rule()
    largest = (problem.noise_at_vertices**2).sum(axis=(1, 2)).max()
    integrals = np.zeros(3)
    for part in problem.noise_quadrature.parts(rule):
        points = part.points(rule)
        values, slopes = np.zeros((2, *points.shape[:2]))
        for field in problem.noise:
            values += (field(points) ** 2).sum(axis=-1)
            slopes += (field.gradient(points) ** 2).sum(axis=(-2, -1))
        largest = max(largest, values.max())
        integrals += [part.integrate(integrand, rule) for integrand in (values, slopes, values**2 + slopes**2)]
    return NoiseSizes._make([*integrals.tolist(), float(largest)])


class PaperLevel(Level):
    """This is the paper's equation in one space, with one scheme and one step size."""

    def __init__(self, problem: Discretisation, scheme: Scheme, request: Request, epsilon: float, share: Share) -> None:
        super().__init__(problem.assembly, problem.scope, scheme, request, share)
        self.problem = problem
        self.epsilon = epsilon
        self._study = request.study
        local = problem.equation.local
        self.term_keys = [
            *(term.key for term in (local.terms if local else ())),
            *["model.energy"] * self._has_own_energy,
        ]

    @property
    def _has_own_energy(self) -> bool:
        return self.problem.model.energy is not None

    @property
    def label(self) -> str:
        return super().label + (f", epsilon {self.epsilon:g}" if self.epsilon else "")

    @property
    def noises_commute(self) -> bool:
        return self.problem.noises_commute

    @property
    def integrals(self) -> np.ndarray:
        return self.problem.integrals

    def energy_of_sizes(self, sizes: Sizes) -> np.ndarray:
        return self.problem.equation.energy(sizes)

    def typical_sizes(self, starts: np.ndarray, end: float, area: float) -> tuple[float, float]:
        equation = self.problem.equation
        noise = self.problem.noise_at_vertices
        injected = equation.noise.additive**2 * end * (noise**2).sum(axis=(1, 2)).max()
        square = max(np.abs(starts).max() ** 2, injected) or 1.0
        return square, square * (equation.drift.stiffness / area + equation.drift.mass or 1.0)

    @property
    def noise_sizes(self) -> NoiseSizes:
        return _noise_sizes(self.problem)

    def project(self, key: str, components: tuple[str, ...]) -> np.ndarray:
        return self.problem.project(self.problem.typed_field(key, components), self.epsilon)

    @property
    def initial(self) -> np.ndarray:
        return self.problem.initial_state(self.epsilon)

    @cached_property
    def _local_energy(self) -> Program | None:
        local = self.problem.equation.local
        return Program([local.energy], self.problem.term_sites) if local else None

    @cached_property
    def _own_energy(self) -> Integrals:
        density = validated(self.problem.model.energy).root
        return Integrals([density], [self.space], needed_degree(density, self.space), self.scope)

    def energy(self, sizes: Sizes, u: np.ndarray, time: float, faults: np.ndarray, paths: np.ndarray) -> np.ndarray:
        if self._has_own_energy:
            (own,) = self._own_energy(u, time)
            broken = ~np.isfinite(own).reshape(faults.shape) & (faults == Fault.NONE)
            faults[broken] = Fault.FIRST_KEY + self.term_keys.index("model.energy")
            return own[: len(sizes.l2_squared)]
        energy = self.problem.equation.energy(sizes)
        if not self._local_energy:
            return energy
        local = self._local_energy.total(u, time)
        finite = np.isfinite(local)
        if not finite.all():
            blame(self.problem, u, time, ~finite.reshape(faults.shape), faults)
        return energy + local[: len(energy)]

    def local_work(self) -> Callable[[np.ndarray, Instant, np.ndarray], np.ndarray]:
        """Return the function that gives ⟨f(u, t), u⟩ for every lane."""
        forcing = Forcing(self.problem, 1.0)
        mass = self.assembly.matrix(self.assembly.mass)
        return lambda u, now, faults: np.sum(multiplied(mass, u) * forcing(u, now, faults), axis=(1, 2)).ravel()

    @cached_property
    def exact(self) -> ExactSolution:
        return ExactSolution(self.problem, self._study)

    def gradient_loads(self, u: np.ndarray) -> np.ndarray:
        """Return ⟨∇u, ∇φ⟩ for each basis function φ."""
        return multiplied(self.problem.stiffness, u)

    @cached_property
    def _free_mass(self) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        """Return the dofs that no Dirichlet boundary fixes, and the solve with their mass matrix."""
        free = np.delete(np.arange(self.space.size), self.problem.fixed_dofs)
        return free, factorise(self.assembly.matrix(self.assembly.mass)[free][:, free]).solve

    def laplacian_error_squared(self, u: np.ndarray, gradient_loads: np.ndarray, paths: int) -> np.ndarray:
        """Return ‖Δ_h θ‖², where θ is u less the Ritz projection of the function that has these `gradient_loads`."""
        free, solve = self._free_mass
        loads = (gradient_loads - self.gradient_loads(u))[:, free].swapaxes(0, 1)
        laplacian = solve(loads.reshape(len(free), 3 * u.shape[0] * u.shape[3])).reshape(loads.shape)
        return np.einsum("dpcl,dpcl->pl", loads, laplacian).ravel()[:paths]

    @cached_property
    def _sobolev_matrices(self) -> tuple[sparse.csr_array, sparse.csr_array, sparse.csr_array | None]:
        """Return the matrices of 1 and 1 − Δ, and in the C¹ space that of (1 − Δ)²."""
        assembly = self.assembly
        h1 = assembly.mass + assembly.stiffness
        h2 = assembly.matrix(h1 + assembly.stiffness + assembly.bending) if self.space.is_smooth else None
        return assembly.matrix(assembly.mass), assembly.matrix(h1), h2

    def sobolev_squared(self, u: np.ndarray, paths: int, highest: int) -> np.ndarray:
        """Return ‖(1 − Δ_h)^(s/2) u‖², as (s from 0, path).

        In the C¹ space Δ_h² is unbounded even on smooth functions, and the scheme's own Δ² takes its place.
        """
        mass, h1, h2 = self._sobolev_matrices
        power = u  # (1 − Δ_h)^⌊s/2⌋ u
        squares = []
        for order in range(highest + 1):
            load = multiplied(h1 if order % 2 else mass, power)
            squares.append(np.einsum("pdcl,pdcl->pl", power, load).ravel()[:paths])
            if order % 2 and order < highest:
                if h2 is not None and order == 3:
                    load = multiplied(h2, u)
                power = self.problem.solve_mass(load)
        return np.array(squares)

    def laplacian_squared(self, u: np.ndarray, paths: int) -> np.ndarray:
        """Return ‖Δu‖² in the C¹ space, and ‖w‖² for the discrete Laplacian w in any other."""
        if self.space.is_smooth:
            return self.norms.laplacian_squared(u, paths)
        return self.norms.sizes(self.problem.solve_mass(multiplied(self.problem.stiffness, u)), paths).l2_squared
