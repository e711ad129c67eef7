"""Data can vary within the cells of a coarse mesh. This file finds where that changes the paths, or is too rough."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sllb_hpc.cautions.record import Caution
from sllb_hpc.cautions.schemes import TOO_ROUGH
from sllb_hpc.levels.features import on_cells
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.paper.vertex_noise import is_aliased
from sllb_hpc.schema.study import Study
from sllb_hpc.spaces.adaptive_quadrature import ACCEPTABLE_ERROR
from sllb_hpc.spaces.data_quadrature import DataQuadrature


class DataOnMesh(NamedTuple):
    """These are a study's data on one of its meshes."""

    study: Study
    cells: int
    problem: Discretisation

    @property
    def noise_key(self) -> str:
        return "model.correlated_noise" if self.study.paper_model.correlated_noise else "model.noise"

    def state_quadratures(self) -> dict[str, DataQuadrature]:
        """Return those of the initial state and of the fields that the kind of study adds, by their keys."""
        states = {self.study.initial_key: self.problem.initial_field}
        states |= {key: self.problem.typed_field(key, texts) for key, texts in self.study.study.vector_fields()}
        epsilon = self.study.paper_model.epsilon
        return {key: self.problem.state_quadrature(field, epsilon) for key, field in states.items()}

    def needs_subcells(self) -> bool:
        """Return whether the paths differ from those that one rule on each cell, or values at the vertices, give."""
        if any(quadrature.is_refined for quadrature in self.state_quadratures().values()):
            return True
        at_vertices = [self.study.traits_of(name).noise_at_vertices for name in self.study.scheme_names]
        if any(at_vertices) and is_aliased(self.problem):
            return True
        return not all(at_vertices) and self.problem.noise_quadrature.is_refined


def budget_warnings(meshes: Sequence[DataOnMesh]) -> Iterator[Caution]:
    """Warn of each field whose integrals the quadrature could not get right within its budget."""
    errors: dict[str, dict[int, float]] = {}
    for data in meshes:
        quadratures = data.state_quadratures() | {data.noise_key: data.problem.noise_quadrature}
        if data.study.has_exact and data.study.study.kind == "convergence":
            quadratures["the gradient of model.exact"] = data.problem.exact_quadrature(data.study.time.end)
        for key, quadrature in quadratures.items():
            if quadrature.error > ACCEPTABLE_ERROR:
                errors.setdefault(key, {})[data.cells] = quadrature.error
    for key, by_cells in errors.items():
        yield TOO_ROUGH(key=key, meshes=on_cells(meshes[0].study, list(by_cells)), error=min(max(by_cells.values()), 1))
