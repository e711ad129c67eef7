"""These warnings about the paper's equation can be given before any path is run."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse.csgraph import connected_components

from sllb_hpc.cautions.record import Caution
from sllb_hpc.cautions.schemes import (
    BOUNDARY_LAYER,
    CURVED_BOUNDARY,
    OBTUSE_CORNERS,
    OTHER_BOUNDARY,
    OTHER_ENERGY,
    OUTSIDE_THEORY,
    STIFF_STEP,
    TWO_EQUATIONS,
    UNRESOLVED_INITIAL,
)
from sllb_hpc.errors import InputError
from sllb_hpc.expressions.fields import Field, Scope
from sllb_hpc.levels.features import on_cells
from sllb_hpc.paper.dirichlet import parts_of_facets
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.paper.equation import PaperEquation
from sllb_hpc.schema.study import Study
from sllb_hpc.schemes.level import PaperLevel
from sllb_hpc.spaces.assembly import Assembly
from sllb_hpc.spaces.boundary import Boundary
from sllb_hpc.spaces.hct import STRAIGHT
from sllb_hpc.spaces.mesh import Mesh
from sllb_hpc.spaces.space import p1_space

if TYPE_CHECKING:  # UFL is slow to load
    from sllb_hpc.custom.residual import Residual

# Above these ratios of kA to M, a study draws a warning, and is refused.
_STIFF = 1e10
_STIFFEST = 1e13
_LARGEST_MISFIT = 0.1  # of the projected initial state, in L²


def _corner_advice(mesh: Mesh) -> Iterator[Caution]:
    along = mesh.boundary_directions()[1]
    is_corner = np.abs(np.linalg.det(along)) >= STRAIGHT
    cosines = (along[:, 0] * along[:, 1]).sum(axis=1)[is_corner]
    if (cosines < np.cos(np.radians(150))).sum() > 4:
        yield CURVED_BOUNDARY(corners=len(cosines))
    elif (cosines < -1e-6).any():
        yield OBTUSE_CORNERS()


def _violates_neumann(initial: Field, mesh: Mesh) -> bool:
    """Say whether the initial state has a normal derivative at the boundary."""
    ends = mesh.points[mesh.boundary_facets]
    centres = mesh.corners.mean(axis=1)
    tangents = ends[:, 1] - ends[:, 0]
    normals = tangents[:, ::-1] * [1, -1] / np.linalg.norm(tangents, axis=1, keepdims=True)
    flux = np.einsum("ed,edc->ec", normals, initial.gradient(0.4 * ends[:, 0] + 0.6 * ends[:, 1]))
    slope = np.abs(initial.gradient(centres)).max() + 1e-6 * np.abs(initial(centres)).max() / mesh.extent
    return np.abs(flux).max() > 1e-6 * slope


def stiffness_advice(study: Study, base: Mesh) -> Iterator[Caution]:
    """Warn where rounding loses M in a step's matrix M + kA, and refuse the study where it loses all of it."""
    inverse_square = 4 * (base.gradients**2).sum(axis=2).max() * float(study.mesh.parts * study.mesh.degree) ** 2
    drift = PaperEquation.of(study.paper_model).drift
    k = study.time.step_size
    epsilon = max(getattr(study.study, "epsilons", [drift.bending]))
    stiffness = k * inverse_square * (drift.stiffness + epsilon * inverse_square)
    cause = f"a time step is {stiffness:.1g} times as long as diffusion takes to cross a cell"
    question = "Are the coefficients, mesh.size and time.end all in the same units?"
    if stiffness > _STIFFEST:
        raise InputError(f"{cause}, so rounding would swamp the result. {question}")
    if stiffness > _STIFF:
        yield STIFF_STEP(digits=16 - np.log10(stiffness), cause=cause, question=question)


def initial_advice(level: PaperLevel) -> Iterator[Caution]:
    """Warn if the mesh is too coarse for the initial state."""
    space = level.problem.space
    field = level.problem.initial_field
    if field.degree <= 1 and space.degree == 1:
        return
    rule = space.rule(2 * space.degree + 2)
    misfit = 0.0
    size = 0.0
    for part in level.problem.state_quadrature(field, level.epsilon).parts(rule):
        wanted = field(part.points(rule))
        projected = part.sample(level.initial, rule)[:, :, 0]
        misfit += float(part.integrate(((projected - wanted) ** 2).sum(axis=2), rule))
        size += float(part.integrate((wanted**2).sum(axis=2), rule))
    if misfit > _LARGEST_MISFIT**2 * size > 0:
        yield UNRESOLVED_INITIAL(share=np.sqrt(misfit / size))


def refuse_unsuitable_domain(study: Study, base: Mesh) -> None:
    if study.traits.smooth and not base.is_convex:
        raise InputError("the regularised scheme needs a convex domain, and this mesh is not convex; use a P1 scheme")


def refuse_unsuitable_form(study: Study, base: Mesh, residual: "Residual") -> None:
    name = residual.entry.name
    if getattr(study.study, "measure", None) == "rate":
        if "t" in residual.used:
            raise InputError(f'the scheme {name!r} uses s.t, so the event has no one rate. Use measure = "ever"')
        if residual.remembers_fields or residual.earlier_increments:
            raise InputError(
                f"a rate sends paths back to u⁰, where the scheme {name!r} has no earlier fields or increments to "
                'go on from. Use measure = "ever"'
            )
    if "real" in residual.entry.kinds and connected_components(Assembly(p1_space(base)).graph)[0] > 1:
        raise residual.entry.mistake("a real field needs a domain in one piece, and this mesh has several")


def _dirichlet_measures(study: Study, mesh: Mesh, scope: Scope) -> np.ndarray:
    """Return how large each Dirichlet part of the boundary is on a mesh."""
    boundary = Boundary(mesh, study.mesh.periodic_axes)
    parts = parts_of_facets(study.paper_model, boundary, scope)
    return np.bincount(parts + 1, boundary.measures, len(study.paper_model.dirichlet) + 1)[1:]


def refuse_idle_boundary(study: Study, mesh: Mesh, scope: Scope) -> None:
    for index in np.flatnonzero(_dirichlet_measures(study, mesh, scope) == 0):
        raise InputError(
            f"model.dirichlet[{index}] has no part of the boundary. A facet belongs to the last part whose `where` "
            "holds at its centre, and a periodic side is no boundary"
        )


def boundary_advice(study: Study, meshes: Mapping[int, Mesh], scope: Scope) -> Iterator[Caution]:
    """Warn where a part of the boundary ends within a facet of some mesh, which so has another boundary."""
    if not study.paper_model.dirichlet:
        return
    measures = {cells: _dirichlet_measures(study, mesh, scope) for cells, mesh in meshes.items()}
    finest = measures[max(measures)]
    if others := [cells for cells, sizes in measures.items() if np.abs(sizes - finest).max() > 1e-9 * finest.sum()]:
        yield OTHER_BOUNDARY(meshes=on_cells(study, others))


def theory_advice(study: Study, base: Mesh, problem: Discretisation) -> Iterator[Caution]:
    """Warn where the study lies outside the assumptions of the paper's theorems."""
    asks_for_bounds = getattr(study.study, "measure", False) or getattr(study.study, "path_errors", False)
    if study.has_own_equation and asks_for_bounds:
        yield OUTSIDE_THEORY(why="the paper's bounds and its Itô balance are for its own equation, and not this one")
    shows_energy = not study.observables or any("energy" in root.names for root in study.observable_graphs.values())
    is_papers_energy = study.paper_model.energy is None
    if study.has_own_equation and shows_energy and is_papers_energy and study.study.kind in ("ensemble", "invariant"):
        yield OTHER_ENERGY(name=study.time.scheme)
    if len({study.traits_of(name).reference == "strang" for name in study.scheme_names}) > 1:
        yield TWO_EQUATIONS(schemes=" and ".join(map(repr, study.scheme_names)))
    if study.paper_model.has_local_terms and asks_for_bounds:
        yield OUTSIDE_THEORY(
            why="the paper's theorems are for the equation without field, potential and source, so their bounds and "
            "rates need not hold"
        )
    if not study.is_plain and asks_for_bounds:
        yield OUTSIDE_THEORY(why="the paper's theorems are for P1 or C¹ elements with ∂u/∂n = 0")
    if study.mesh.degree > 1 and study.paper_model.correlated_noise:
        yield OUTSIDE_THEORY(why="the modes of the correlated noise are P1 functions, so orders may be those of P1")
    if not base.is_convex:
        yield OUTSIDE_THEORY(why="the domain is not convex, so orders may be lower")
    if study.mesh.dimension == 3:
        yield OUTSIDE_THEORY(why="the paper's results are for one and two dimensions, and this domain has three")
    elif study.traits.smooth:
        mesh = problem.space.mesh
        yield from _corner_advice(mesh)
        if _violates_neumann(problem.initial_field, mesh):
            yield BOUNDARY_LAYER()
    elif study.traits.proved_dimensions and study.mesh.dimension not in study.traits.proved_dimensions:
        yield OUTSIDE_THEORY(why="the paper proves convergence of the P1 schemes in one dimension only")
