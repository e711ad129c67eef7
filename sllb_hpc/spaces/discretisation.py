"""The equation's data on one space: what every step size, path and engine has in common."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from sllb_hpc.errors import InputError
from sllb_hpc.model.equation import Equation
from sllb_hpc.model.fields import ExpressionField, Field, Scope
from sllb_hpc.model.study import Model
from sllb_hpc.spaces.assembly import Assembly, cross_blocks, scalar_blocks
from sllb_hpc.spaces.pointwise import Sites
from sllb_hpc.spaces.space import Space


class NoiseTerms(NamedTuple):
    """Everything that involves g is constant, and assembled once."""

    ito: np.ndarray  # (entry, 3, 3): ⟨C(u), φ⟩
    rotations: np.ndarray  # (entry, process, 3): ⟨γ u × g, φ⟩ is the sum of u_j × these
    loads: np.ndarray  # (dof, process, 3): ⟨κ₁ g, φ⟩


def factorise(matrix: sparse.csr_array) -> SuperLU:
    """For a symmetric positive definite matrix."""
    return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


class Discretisation:
    def __init__(
        self, space: Space, model: Model, noise: Sequence[Field], scope: Scope | None = None, given: Field | None = None
    ) -> None:
        self.space, self.model, self.noise = space, model, noise
        self.assembly, self.equation = Assembly(space), Equation.of(model)
        self.scope, self._given = scope or Scope(space.mesh.axes), given
        self._initial_states: dict[float, np.ndarray] = {}

    def project(self, field: Field, epsilon: float) -> np.ndarray:
        """The schemes' u⁰: the L² projection for P1, and the projection in a(v, w) for the C¹ space."""
        assembly, rule = self.assembly, self.space.data_rule
        points = self.space.points(rule)
        field.at_vertices(self.space.mesh)  # a pole at a vertex would slip between the quadrature points
        matrix, load = assembly.mass, assembly.load(field(points)[:, :, None], rule)
        if self.space.degree == 1 or not isinstance(field, ExpressionField):  # given values have no derivatives
            return factorise(assembly.matrix(matrix)).solve(load)
        length_squared, integral = self.space.mesh.extent**2, self.space.integrate(field(points), rule)
        matrix = assembly.matrix(matrix + length_squared * assembly.stiffness + epsilon * assembly.bending)
        load += length_squared * assembly.load(field.gradient(points), rule, 1)
        load += epsilon * assembly.load(field.laplacian(points)[:, :, None], rule, 2)
        # Only the mass term sees a constant, and a large ε leaves it below rounding. So one value is pinned,
        # and then released by as much as gives the projection the integral of the field.
        pin = np.zeros((self.space.size, 1))
        pin[0] = matrix[0, 0]
        factors = factorise(matrix + sparse.diags_array(pin[:, 0]))
        pinned, release = factors.solve(load), factors.solve(pin)
        return pinned + release * (integral - self.integrals @ pinned) / (self.integrals @ release)

    @cached_property
    def integrals(self) -> np.ndarray:
        """Of the basis functions."""
        rule = self.space.rule(self.space.degree)
        return self.assembly.load(np.ones((len(self.space.dofs), len(rule.weights), 1, 1)), rule)[:, 0]

    @property
    def initial_field(self) -> Field:
        initial = self.model.initial
        return (
            ExpressionField("model.initial", initial, self.scope)
            if isinstance(initial, tuple)
            else cast(Field, self._given)
        )

    def initial_state(self, epsilon: float) -> np.ndarray:
        if epsilon not in self._initial_states:
            self._initial_states[epsilon] = self.project(self.initial_field, epsilon)
        return self._initial_states[epsilon]

    @cached_property
    def _mass_factors(self) -> SuperLU:
        return factorise(self.assembly.matrix(self.assembly.mass))

    def discrete_laplacian(self, functions: np.ndarray) -> np.ndarray:
        """w with ⟨w, χ⟩ = −⟨∇u, ∇χ⟩, for (dof, column)."""
        return -self._mass_factors.solve(self.assembly.matrix(self.assembly.stiffness) @ functions)

    def solve_mass(self, loads: np.ndarray) -> np.ndarray:
        """For a batch (pack, dof, 3, lane)."""
        by_dof = loads.swapaxes(0, 1)
        solved = self._mass_factors.solve(by_dof.reshape(len(by_dof), -1))
        return np.ascontiguousarray(solved.reshape(by_dof.shape).swapaxes(0, 1))

    @cached_property
    def vertex_sites(self) -> Sites:
        """With the weights of the vertex rule."""
        mesh = self.space.mesh
        weights = np.bincount(mesh.cells.ravel(), np.repeat(mesh.volumes, mesh.dimension + 1)) / (mesh.dimension + 1)
        return Sites(mesh.points, weights, None if self.space.degree == 1 else self.space.at_vertices, self.scope)

    @cached_property
    def term_sites(self) -> Sites:
        """Where the local terms are taken: at the vertices for P1, and by quadrature for the C¹ space."""
        if self.space.degree == 1:
            return self.vertex_sites
        rule = self.space.rule(4 * self.space.degree)
        points = self.space.points(rule).reshape(-1, 2)
        return Sites(
            points, np.outer(self.space.pieces.volumes, rule.weights).ravel(), self.space.evaluation(points), self.scope
        )

    @cached_property
    def _term_loads(self) -> sparse.csr_array:
        """From values at the terms' sites to their integrals against the basis."""
        sites = self.term_sites
        return self.assembly.matrix(self.assembly.mass) if sites.matrix is None else sites.weighted_transpose

    def local_slopes(self, state: np.ndarray) -> np.ndarray:
        """∂f/∂u at t = 0, as (site, 3, 3)."""
        assert self.equation.local
        slopes = self.term_sites.of_one_state(self.equation.local.jacobian, state, 0.0)
        if not np.isfinite(slopes).all():
            raise InputError("model.potential or model.source has no finite derivative at the initial state")
        return slopes.reshape(-1, 3, 3)

    def outer_mass(self, vectors: np.ndarray) -> np.ndarray:
        """∫ v vᵀ φ_i φ_j as blocks, for vectors (piece, point, 3) at the points of the data rule."""
        rule = self.space.data_rule
        return np.stack([self.assembly.weighted_mass(vectors * vectors[..., [row]], rule) for row in range(3)], 1)

    @cached_property
    def noise_terms(self) -> NoiseTerms:
        assembly, weights, rule = self.assembly, self.equation.noise, self.space.data_rule
        points = self.space.points(rule)
        outer = np.zeros((len(assembly.columns), 3, 3))
        rotations = np.zeros((len(assembly.columns), len(self.noise), 3))
        loads = np.zeros((self.space.size, len(self.noise), 3))
        for process, field in enumerate(self.noise):
            g = field(points)
            outer += self.outer_mass(g)
            rotations[:, process] = weights.rotation * assembly.weighted_mass(g, rule)
            loads[:, process] = weights.additive * assembly.load(g[:, :, None], rule)
        # (u × g) × g = (g gᵀ − |g|²) u
        ito = weights.ito * (outer - scalar_blocks(np.trace(outer, axis1=1, axis2=2)))
        return NoiseTerms(ito, rotations, loads)

    @cached_property
    def noise_at_vertices(self) -> np.ndarray:
        """(vertex, process, 3)"""
        values = np.zeros((len(self.space.mesh.points), len(self.noise), 3))
        for process, field in enumerate(self.noise):
            values[:, process] = field.at_vertices(self.space.mesh)
        return values

    @property
    def noises_commute(self) -> bool:
        """Whether the flows of the G_j do: nothing rotates, or at each point all g_j are parallel."""
        g = self.noise_at_vertices
        if not self.equation.noise.rotation or not g.any():
            return True
        largest = np.take_along_axis(g, np.abs(g).sum(axis=2).argmax(axis=1)[:, None, None], axis=1)
        return bool(np.abs(np.cross(g, largest)).max() <= 1e-9 * np.abs(g).max() ** 2)

    def vector_mass(self) -> sparse.csr_array:
        return self.assembly.vector_matrix(scalar_blocks(self.assembly.mass))

    def linear_drift(self, epsilon: float) -> np.ndarray:
        """The entries of κ₁⟨∇u,∇φ⟩ + κ₂⟨u,φ⟩ + ε⟨Δu,Δφ⟩."""
        assembly, drift = self.assembly, self.equation.drift
        return drift.stiffness * assembly.stiffness + drift.mass * assembly.mass + epsilon * assembly.bending

    def frozen_drift(self, frozen: np.ndarray) -> np.ndarray:
        """The blocks of κ₂μ⟨|f|²u,φ⟩ + γ⟨f×∇u,∇φ⟩ for a state f, (dof, 3)."""
        rule = self.space.rule(4 * self.space.degree)
        values = self.space.sample(frozen, rule)[:, :, 0]
        damping = self.assembly.weighted_mass(np.einsum("pqc,pqc->pq", values, values)[..., None], rule)[:, 0]
        precession = self.equation.drift.precession * self.assembly.weighted_stiffness(frozen)
        return cross_blocks(precession, self.equation.drift.cubic * damping)

    def drift_size(self, state: np.ndarray) -> float:
        """The L² norm of the noise-free drift at a state."""
        blocks = scalar_blocks(self.linear_drift(self.equation.drift.bending)) + self.frozen_drift(state)
        load = (self.assembly.vector_matrix(blocks) @ state.ravel()).reshape(-1, 3)
        if local := self.equation.local:
            load -= self._term_loads @ self.term_sites.of_one_state(local.drift, state, 0.0)
        return float(np.sqrt(np.vdot(load, self._mass_factors.solve(load))))

    def drift_jacobian(self, state: np.ndarray) -> sparse.csr_array:
        """The noise-free drift, linearised about a state and tested against the basis."""
        drift, rule = self.equation.drift, self.space.data_rule
        blocks = scalar_blocks(self.linear_drift(drift.bending)) + self.frozen_drift(state)
        blocks += 2 * drift.cubic * self.outer_mass(self.space.sample(state, rule)[:, :, 0])
        exact = self.space.rule(3 * self.space.degree - 2)
        blocks -= drift.precession * cross_blocks(self.assembly.transport(self.space.sample(state, exact, 1), exact))
        if not self.equation.local:
            return self.assembly.vector_matrix(-blocks)
        slopes, sampling = self.local_slopes(state), self.term_sites.matrix
        local = sparse.kron(self._term_loads, np.eye(3)) @ sparse.bsr_array(
            (slopes, np.arange(len(slopes)), np.arange(len(slopes) + 1))
        )
        local = local if sampling is None else local @ sparse.kron(sampling, np.eye(3))
        return sparse.csr_array(self.assembly.vector_matrix(-blocks) + local)
