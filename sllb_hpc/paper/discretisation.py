"""A discretisation holds the equation's data on one space, which all step sizes, paths and engines share."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from scipy import sparse

from sllb_hpc.expressions.fields import ExpressionField, Field, Scope
from sllb_hpc.paper.dirichlet import Dirichlet
from sllb_hpc.paper.equation import PaperEquation
from sllb_hpc.schema.model import Model
from sllb_hpc.spaces import elements
from sllb_hpc.spaces.assembly import (
    IDENTITY,
    SYMMETRIC,
    Assembly,
    add_load,
    cross_blocks,
    scalar_blocks,
)
from sllb_hpc.spaces.data_quadrature import DataQuadrature, error_quadrature, noise_quadrature, state_quadrature
from sllb_hpc.spaces.lagrange import Nodes
from sllb_hpc.spaces.pointwise import Sites, multiplied, vertex_sites
from sllb_hpc.spaces.projection import (
    Fixed,
    field_load,
    mass_solver,
    ritz_projection,
    smooth_projection,
    solve_with_fixed,
)
from sllb_hpc.spaces.space import Space


class NoiseTerms(NamedTuple):
    """These are the integrals that involve g. They do not change, and are assembled once."""

    pairs: np.ndarray  # by entry. Entries (i, j) and (j, i) are equal, and are stored as one pair.
    ito: np.ndarray  # (pair, 6), symmetric blocks: ⟨C(u), φ⟩
    rotations: np.ndarray  # (pair, process, 3): ⟨γ u × g, φ⟩ is the sum of u_j × these
    loads: np.ndarray  # (dof, process, 3): ⟨κ₁ g, φ⟩


class Discretisation:
    """This is the paper's equation in one finite element space: its matrices, its noise and its u⁰."""

    def __init__(
        self, space: Space, model: Model, noise: Sequence[Field], scope: Scope | None = None, given: Field | None = None
    ) -> None:
        self.space = space
        self.model = model
        self.noise = noise
        self.equation = PaperEquation.of(model)
        self.scope = scope or Scope(space.mesh.axes)
        self._given = given
        self._initial_states: dict[float, np.ndarray] = {}
        self._state_quadratures: dict[tuple[Field, float], DataQuadrature] = {}
        self._exact_quadratures: dict[float, DataQuadrature] = {}
        self._typed_fields: dict[tuple[str, ...], ExpressionField] = {}

    @cached_property
    def assembly(self) -> Assembly:
        return Assembly(self.space)

    @cached_property
    def nodes(self) -> Nodes:
        return Nodes(self.space)

    @cached_property
    def dirichlet(self) -> Dirichlet | None:
        return Dirichlet(self.space, self.nodes, self.model, self.scope) if self.model.dirichlet else None

    @property
    def fixed_dofs(self) -> np.ndarray:
        return self.dirichlet.dofs if self.dirichlet else np.zeros(0, int)

    def around(self, dofs: np.ndarray) -> "Discretisation":
        """Return the problem on the pieces that touch these dofs, whose rows of its matrices are then whole."""
        kept = np.isin(self.space.dofs, dofs, kind="table").any(axis=1)
        if kept.all():
            return self
        part = Discretisation(self.space.restricted(kept), self.model, self.noise, self.scope)
        # Ranks that share a piece must cut it alike.
        part.noise_quadrature = self.noise_quadrature.restricted(part.space, kept)
        return part

    @cached_property
    def noise_quadrature(self) -> DataQuadrature:
        return noise_quadrature(self.space, self.noise)

    def typed_field(self, key: str, components: Sequence[str]) -> ExpressionField:
        """Return the same object each time, so that its quadrature is found only once."""
        return self._typed_fields.setdefault((key, *components), ExpressionField(key, components, self.scope))

    def state_quadrature(self, field: Field, epsilon: float) -> DataQuadrature:
        """Return the quadrature by which a field is projected."""
        if (field, epsilon) not in self._state_quadratures:
            field.at_vertices(self.space.mesh)  # a pole at a vertex would slip between the quadrature points
            self._state_quadratures[field, epsilon] = state_quadrature(self.space, field, epsilon)
        return self._state_quadratures[field, epsilon]

    def exact_quadrature(self, end: float) -> DataQuadrature:
        """Return the quadrature for errors against the known solution, fitted to it at this time and a typical W."""
        if end not in self._exact_quadratures:
            at_end = self.typed_field("model.exact", self.model.exact_at(end, np.sqrt(end / 2)))
            at_end.at_vertices(self.space.mesh)  # a pole at a vertex would slip between the quadrature points
            self._exact_quadratures[end] = error_quadrature(self.space, at_end)
        return self._exact_quadratures[end]

    def at_nodes(self, field: Field) -> np.ndarray:
        return field.at_vertices(self.space.mesh) if self.space.degree == 1 else field(self.nodes.points)

    def project(self, field: Field, epsilon: float, fixed: Fixed = Fixed()) -> np.ndarray:  # noqa: B008
        """Project a field as the study does u₀. The C¹ space projects given values in L², as they lack derivatives."""
        if self.model.projection == "nodal":
            interpolant = self.nodes.interpolation @ self.at_nodes(field)
            interpolant[fixed.dofs] = fixed.values
            return interpolant
        quadrature = self.state_quadrature(field, epsilon)
        if self.model.projection == "ritz":
            return ritz_projection(self.assembly, quadrature, field, fixed)
        if self.space.is_smooth and isinstance(field, ExpressionField):
            return smooth_projection(self.assembly, quadrature, field, epsilon, self.integrals)
        load = field_load(quadrature, field)
        if len(fixed.dofs):
            return solve_with_fixed(self.assembly.matrix(self.assembly.mass), load, fixed)
        return self._solve_mass(load)

    @cached_property
    def integrals(self) -> np.ndarray:
        """Return the integral of each basis function."""
        rule = self.space.rule(self.space.degree)

        def integrand(part: Space) -> np.ndarray:
            return elements.load(part, np.ones((len(part.dofs), len(rule.weights), 1, 1)), rule)

        return self.assembly.load(1, rule, integrand).ravel()

    @property
    def initial_field(self) -> Field:
        initial = self.model.start
        return (
            self.typed_field(self.model.start_key, initial) if isinstance(initial, tuple) else cast(Field, self._given)
        )

    def initial_state(self, epsilon: float) -> np.ndarray:
        if epsilon not in self._initial_states:
            fixed = self.dirichlet.at_start if self.dirichlet else Fixed()
            self._initial_states[epsilon] = self.project(self.initial_field, epsilon, fixed)
        return self._initial_states[epsilon]

    @cached_property
    def _solve_mass(self) -> Callable[[np.ndarray], np.ndarray]:
        return mass_solver(self.assembly)

    @cached_property
    def stiffness(self) -> sparse.csr_array:
        return self.assembly.matrix(self.assembly.stiffness)

    def discrete_laplacian(self, functions: np.ndarray) -> np.ndarray:
        """Return the w with ⟨w, χ⟩ = −⟨∇u, ∇χ⟩, for functions u given as (dof, column)."""
        return -self._solve_mass(self.stiffness @ functions)

    def solve_mass(self, loads: np.ndarray) -> np.ndarray:
        """Solve with the mass matrix, for a batch of loads (pack, dof, 3, lane)."""
        by_dof = loads.swapaxes(0, 1)
        solved = self._solve_mass(by_dof.reshape(len(by_dof), -1))
        return np.ascontiguousarray(solved.reshape(by_dof.shape).swapaxes(0, 1))

    @cached_property
    def term_sites(self) -> Sites:
        """Return where the local terms are taken: at the nodes, and by quadrature in the C¹ space."""
        if self.space.is_p1:
            return vertex_sites(self.space, self.scope)
        if not self.space.is_smooth:
            nodes = self.nodes
            return Sites(nodes.points, self.integrals @ nodes.interpolation, nodes.values, self.scope)
        rule = self.space.rule(4 * self.space.degree)
        points = self.space.points(rule).reshape(-1, 2)
        weights = np.outer(self.space.cell_mesh.volumes, rule.weights).ravel()
        return Sites(points, weights, self.space.evaluation(points), self.scope)

    @cached_property
    def term_loads(self) -> sparse.csr_array:
        """Return the matrix from values at the terms' sites to their integrals against the basis."""
        if self.space.is_smooth:
            return self.term_sites.weighted_transpose
        mass = self.assembly.matrix(self.assembly.mass)
        return mass if self.space.is_p1 else mass @ self.nodes.interpolation

    def state_of_terms(self, values: np.ndarray) -> np.ndarray:
        """Return the states that stand for a batch's values at the terms' sites: interpolants, or C¹ projections."""
        if self.space.is_smooth:
            return self.solve_mass(multiplied(self.term_loads, values))
        return values if self.space.is_p1 else multiplied(self.nodes.interpolation, values)

    @cached_property
    def noise_terms(self) -> NoiseTerms:
        assembly = self.assembly
        weights = self.equation.noise
        processes = len(self.noise)
        rule = self.noise_quadrature.rule(2, 2 * self.space.degree)
        ito = np.zeros((len(assembly.columns), 6))
        rotations = np.zeros((len(assembly.columns), processes, 3))
        loads = np.zeros((self.space.size, processes, 3))
        parts = self.noise_quadrature.parts(rule) if processes else ()
        for part in parts:
            points = part.points(rule)
            outer = np.zeros((*points.shape[:2], 6))
            for process, field in enumerate(self.noise):
                g = field(points)
                outer += g[..., SYMMETRIC[0]] * g[..., SYMMETRIC[1]]
                rotation = elements.weighted_mass(part, weights.rotation * g, rule)
                assembly.add_entries(part, rotation, rotations[:, process])
                add_load(part, elements.load(part, weights.additive * g[:, :, None], rule), loads[:, process])
            # (u × g) × g = (g gᵀ − |g|²) u
            outer[..., :3] -= (outer @ IDENTITY)[..., None]
            assembly.add_entries(part, elements.weighted_mass(part, weights.ito * outer, rule), ito)
        stored, pairs = assembly.symmetric_pairs()
        return NoiseTerms(pairs, ito[stored], rotations[stored], loads)

    @cached_property
    def noise_at_vertices(self) -> np.ndarray:
        """Return the values of the g_j, as (vertex, process, 3)."""
        values = np.zeros((len(self.space.mesh.points), len(self.noise), 3))
        for process, field in enumerate(self.noise):
            values[:, process] = field.at_vertices(self.space.mesh)
        return values

    @property
    def noise_at_nodes(self) -> np.ndarray:
        if self.space.degree == 1:
            return self.noise_at_vertices
        values = np.zeros((len(self.nodes.points), len(self.noise), 3))
        for process, field in enumerate(self.noise):
            values[:, process] = field(self.nodes.points)
        return values

    @property
    def noises_commute(self) -> bool:
        """Say whether the flows of the G_j commute: nothing rotates, or at each point all g_j are parallel."""
        g = self.noise_at_vertices
        if not self.equation.noise.rotation or not g.any():
            return True
        strongest_process = np.abs(g).sum(axis=2).argmax(axis=1)
        largest = np.take_along_axis(g, strongest_process[:, None, None], axis=1)
        return bool(np.abs(np.cross(g, largest)).max() <= 1e-9 * np.abs(g).max() ** 2)

    def vector_mass(self) -> sparse.csr_array:
        return self.assembly.vector_matrix(scalar_blocks(self.assembly.mass))

    def linear_drift(self, epsilon: float) -> np.ndarray:
        """Return the entries of κ₁⟨∇u,∇φ⟩ + κ₂⟨u,φ⟩ + ε⟨Δu,Δφ⟩."""
        assembly = self.assembly
        drift = self.equation.drift
        return drift.stiffness * assembly.stiffness + drift.mass * assembly.mass + epsilon * assembly.bending

    def frozen_drift(self, frozen: np.ndarray) -> np.ndarray:
        """Return the blocks of κ₂μ⟨|f|²u,φ⟩ + γ⟨f×∇u,∇φ⟩ for a state f, given as (dof, 3)."""
        rule = self.space.rule(4 * self.space.degree)
        drift = self.equation.drift

        def integrand(part: Space) -> np.ndarray:
            values = part.sample(frozen, rule)[:, :, 0]
            squares = np.einsum("pqc,pqc->pq", values, values)[..., None]
            damping = elements.weighted_mass(part, drift.cubic * squares, rule)
            return np.concatenate([damping, elements.weighted_stiffness(part, drift.precession * frozen)], axis=1)

        entries = self.assembly.entries(4, rule, integrand)
        return cross_blocks(entries[:, 1:], entries[:, 0])

    def drift_load(self, state: np.ndarray, time: float = 0.0) -> np.ndarray:
        """Return the noise-free drift at a state, tested against the basis."""
        blocks = scalar_blocks(self.linear_drift(self.equation.drift.bending)) + self.frozen_drift(state)
        load = -(self.assembly.vector_matrix(blocks) @ state.ravel()).reshape(-1, 3)
        if local := self.equation.local:
            load += self.term_loads @ self.term_sites.of_one_state(local.drift, state, time)
        return load

    def drift_size(self, state: np.ndarray) -> float:
        """Return the L² norm of the noise-free drift at a state."""
        load = self.drift_load(state)
        load[self.fixed_dofs] = 0
        return float(np.sqrt(np.vdot(load, self._solve_mass(load))))
