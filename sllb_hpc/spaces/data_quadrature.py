"""This says where a space integrates the initial state and the noise, so that a coarse level sees what a fine one does.

Smooth data get one rule of high degree on each cell. Where that rule would be wrong, it is applied to subcells.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sllb_hpc.expressions.fields import ExpressionField, Field
from sllb_hpc.expressions.hidden import SpikeSearch
from sllb_hpc.spaces.adaptive_quadrature import AdaptiveQuadrature, Integrand, Refinement
from sllb_hpc.spaces.assembly import add_load
from sllb_hpc.spaces.mesh import Mesh
from sllb_hpc.spaces.polynomials import Rule
from sllb_hpc.spaces.space import POINTS_AT_ONCE, Space, p1_space
from sllb_hpc.spaces.subcells import Subcells, nested_cells

# Up to these relative errors, the rule is left on the whole cells. Stored runs rely on that choice. The kinks of a
# smooth field that is given on a finer mesh come from that mesh, and are no part of the data.
_TOLERATED = 1e-5
_TOLERATED_ON_MESH = 1e-3
_LOCATING_COST = 8  # of a point, in evaluations of an expression
_HIGHEST_COST = 32
_WIDEST_SUBCELL = 3  # in cells of a field's own mesh, so that none of those falls between the points


@dataclass(frozen=True, eq=False)
class DataQuadrature:
    """This is a partition of a space's cells, on each simplex of which one rule integrates some fields."""

    space: Space
    degree: float  # of the fields on each simplex; infinite unless they are polynomials there
    subcells: Subcells | None = None  # they fill some of the cells, and the others stay whole
    error: float = 0.0  # an estimate, relative to the size of the fields

    @property
    def is_refined(self) -> bool:
        return self.subcells is not None

    def rule(self, fields: int, basis_degree: int) -> Rule:
        """Return the rule for a product of so many fields with a polynomial."""
        return self.space.data_rule(fields * self.degree + basis_degree)

    def runs(self, rule: Rule) -> Iterator[tuple[np.ndarray | Subcells, Space]]:
        """Yield the partition a part at a time, as the numbers of whole cells or as subcells, with the basis there."""
        length = max(1, POINTS_AT_ONCE // max(8, len(rule.weights)))
        subcells = self.subcells or Subcells.whole(np.arange(0), self.space.mesh.dimension)
        whole = np.delete(np.arange(len(self.space.dofs)), subcells.cells)
        for first in range(0, len(whole), length):
            cells = whole[first : first + length]
            yield cells, self.space if len(cells) == len(self.space.dofs) else self.space.restricted(cells)
        for first in range(0, len(subcells.cells), length):
            run = subcells.chosen(slice(first, first + length))
            yield run, run.as_space(self.space)

    def parts(self, rule: Rule) -> Iterator[Space]:
        return (part for _, part in self.runs(rule))

    def load(self, columns: int, rule: Rule, integrand: Callable[[Space], np.ndarray]) -> np.ndarray:
        """Sum the means over the simplices, (simplex, column, polynomial), into (dof, column)."""
        load = np.zeros((self.space.size, columns))
        for part in self.parts(rule):
            add_load(part, integrand(part), load)
        return load

    def restricted(self, space: Space, kept: np.ndarray) -> "DataQuadrature":
        """Return the same partition of the cells that are marked as kept, on which `space` lives."""
        if self.subcells is None:
            return DataQuadrature(space, self.degree)
        subcells = self.subcells.chosen(kept[self.subcells.cells])
        new_numbers = np.cumsum(kept) - 1
        return DataQuadrature(space, self.degree, subcells._replace(cells=new_numbers[subcells.cells]), self.error)


def mixture(fields: Sequence[Field]) -> Callable[[np.ndarray], np.ndarray]:
    """Return one field that is as rough as all of these together: their sum, with arbitrary weights near ±1."""
    generator = np.random.default_rng(0)
    weights = generator.uniform(0.75, 1.25, len(fields)) * generator.choice([-1, 1], len(fields))
    terms = list(zip(weights, fields, strict=True))
    modes = [(weight, field) for weight, field in terms if field.mesh is not None]
    if len(modes) < 2:
        return lambda points: np.asarray(sum(weight * field(points) for weight, field in terms))
    # The modes of a correlated noise share a mesh, and are cheaper to add at its vertices.
    _, first_mode = modes[0]
    mode_space = p1_space(first_mode.mesh)
    at_vertices = sum(weight * field.at_vertices(mode_space.mesh) for weight, field in modes)

    def values(points: np.ndarray) -> np.ndarray:
        of_modes = mode_space.evaluation(points.reshape(-1, points.shape[-1])) @ at_vertices
        typed = sum(weight * field(points) for weight, field in terms if field.mesh is None)
        return of_modes.reshape(*points.shape[:-1], 3) + typed

    return values


def _fitted(
    space: Space, fields: Sequence[Field], power: int, probe: Callable[[Sequence[Field]], Callable]
) -> DataQuadrature:
    """Return the quadrature for integrands that hold a `power` of the fields. `probe` gives what stands for those."""
    typed = [field for field in fields if isinstance(field, ExpressionField)]
    field_mesh = next((field.mesh for field in fields if field.mesh is not None), None)
    degree = max((field.degree for field in typed), default=0)
    if field_mesh is not None:
        degree = max(degree, 1)
        if field_mesh is space.mesh or nested_cells(space.cell_mesh, field_mesh):  # so they are linear on each cell
            fields = typed
            field_mesh = None
    highest = power * (degree + space.degree)
    is_polynomial = highest == space.data_degree(highest)
    if field_mesh is None and (is_polynomial or not fields):
        return DataQuadrature(space, degree)
    # The search starts from the cells of a field's finer mesh, if they are nested in the space's.
    field_cells = field_mesh and nested_cells(field_mesh, space.cell_mesh)
    widest = _WIDEST_SUBCELL * np.median(field_mesh.diameters) if field_mesh and not field_cells else None
    domain = space.mesh.bounds
    spike_searches = [SpikeSearch(field.roots, field.scope, domain) for field in typed]

    def may_hide(subcells: Mesh, points: np.ndarray) -> np.ndarray:
        hidden = subcells.diameters > widest if widest else np.zeros(len(points), bool)
        for spike_search in spike_searches:
            hidden |= spike_search.may_hide(subcells.corners, points)
        return hidden

    locating = 0 if field_mesh is None else _LOCATING_COST
    cost = min(len(fields) + locating, _HIGHEST_COST)
    tolerated = _TOLERATED if field_mesh is None else _TOLERATED_ON_MESH
    search = AdaptiveQuadrature(space, Integrand(probe(fields), may_hide, cost))
    is_exact = bool(field_cells) and is_polynomial
    refinement: Refinement | None
    if field_cells and is_exact:
        refinement = search.compare(field_cells, int(highest))
    else:
        refinement = search.refine(tolerated, field_cells)
    unrefined_degree = degree if field_mesh is None else np.inf
    if refinement is None:
        return DataQuadrature(space, unrefined_degree)
    if refinement.unrefined_error <= tolerated:
        return DataQuadrature(space, unrefined_degree, error=refinement.error)
    return DataQuadrature(space, degree if is_exact else unrefined_degree, refinement.subcells, refinement.error)


def noise_quadrature(space: Space, noise: Sequence[Field]) -> DataQuadrature:
    """Return the quadrature for the g_j and for their squares, which the Itô correction holds."""

    def probe(fields: Sequence[Field]) -> Callable[[np.ndarray], list[np.ndarray]]:
        mixed = mixture(fields)

        def values(points: np.ndarray) -> list[np.ndarray]:
            g = mixed(points)
            return [g, g**2]

        return values

    return _fitted(space, noise, 2, probe)


def state_quadrature(space: Space, field: Field, epsilon: float) -> DataQuadrature:
    """Return the quadrature for the projection of a field. In the C¹ space that takes its derivatives too."""

    def values(points: np.ndarray) -> list[np.ndarray]:
        if not space.is_smooth or not isinstance(field, ExpressionField):
            return [field(points)]
        gradient = space.mesh.extent * field.gradient(points).reshape(*points.shape[:2], -1)
        return [np.concatenate([field(points), gradient, np.sqrt(epsilon) * field.laplacian(points)], axis=2)]

    return _fitted(space, [field], 1, lambda _: values)


def error_quadrature(space: Space, field: ExpressionField) -> DataQuadrature:
    """Return the quadrature for the H¹ distance from a field, which holds the square of its gradient."""

    def values(points: np.ndarray) -> list[np.ndarray]:
        at_points = field(points)
        gradient = field.gradient(points).reshape(*points.shape[:2], -1)
        squared = (gradient**2).sum(axis=2, keepdims=True)
        floor = 1e-5 * at_points / space.mesh.extent  # which keeps a gradient that is mere rounding from counting
        return [at_points, np.concatenate([gradient, floor], axis=2), np.concatenate([squared, floor**2], axis=2)]

    return _fitted(space, [field], 1, lambda _: values)
