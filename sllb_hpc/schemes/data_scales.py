"""These estimates say how fine a mesh and a step must be to see the data of the paper's equation at all."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sllb_hpc.expressions.expression import validated
from sllb_hpc.expressions.fields import ExpressionField, Field
from sllb_hpc.expressions.names import COORDINATES
from sllb_hpc.levels.system import System
from sllb_hpc.paper.equation import PaperEquation
from sllb_hpc.results.facts import Facts
from sllb_hpc.schema.model import Model
from sllb_hpc.spaces.mesh import Mesh
from sllb_hpc.spaces.space import p1_space

_LARGEST_MISFIT = 0.3
_MOST_CELLS = 10_000  # of a mesh that is searched
_LARGEST_TURN = 1.5  # radians in a step, past which the reference damps a wave that should precess


class _FieldScales(NamedTuple):
    misfit: float  # the distance from its interpolant, relative to its variation
    wave_number_squared: float  # a typical one
    size: float


def _scales_on(mesh: Mesh, field: Field) -> _FieldScales:
    # Of a large file, a sample of the cells tells as much.
    stride = max(1, len(mesh.cells) // (2 * _MOST_CELLS))
    space = p1_space(mesh).restricted(slice(None, None, stride))
    rule = space.rule(7)

    def squared_norm(values: np.ndarray) -> np.ndarray:
        return space.integrate((values**2).sum(axis=2), rule)

    at_vertices = field.at_vertices(mesh)
    values = field(space.points(rule))
    mean = space.integrate(values, rule) / space.cell_mesh.volumes.sum()
    misfit = squared_norm(values - space.sample(at_vertices, rule)[:, :, 0])
    variation = squared_norm(values - mean) + (1e-20 * squared_norm(values) + 1e-300)
    slopes = space.integrate((space.sample(at_vertices, rule, 1) ** 2).sum(axis=(2, 3)), rule)
    # A rule on tetrahedra can have a negative weight.
    return _FieldScales(np.sqrt(abs(misfit / variation)), slopes / variation, np.linalg.norm(values, axis=2).max())


def _resolving_mesh(system: System, fields: Sequence[Field]) -> tuple[int, list[_FieldScales]]:
    """Return the cells of the first mesh that follows all these fields roughly, and their scales on it."""
    cells = 1
    while True:
        mesh = system.mesh(cells)
        scales = [_scales_on(mesh, field) for field in fields]
        if max(scale.misfit for scale in scales) <= _LARGEST_MISFIT or len(mesh.cells) > _MOST_CELLS:
            return cells, scales
        cells *= 2


def _forcing_fields(model: Model, system: System) -> list[Field]:
    """Return the applied field and the source, where they depend on position alone."""
    return [
        ExpressionField(key, texts, system.scope)
        for key, texts in (("model.field", model.field), ("model.source", model.source))
        if texts and all(validated(text).names <= set("xyz") for text in texts)
    ]


def with_scales(facts: Facts, system: System, given: Field | None) -> Facts:
    """Return the facts with the cells and steps that the data need. `given` is a stored initial state."""
    study = system.study
    model = study.paper_model
    fewest = 1
    while model.correlated_noise and len(system.mesh(fewest).points) < model.correlated_noise.modes:
        fewest *= 2

    fields = [given] if given else []
    fields += [ExpressionField(key, texts, system.scope) for key, texts in study.vector_fields()]
    fields += _forcing_fields(model, system)
    cells, scales = _resolving_mesh(system, fields)

    # Where precession outweighs diffusion, the step must follow the fastest wave. The first field is u⁰.
    drift = PaperEquation.of(model).drift
    turning = drift.precession * scales[0].size
    rate = turning * max(scale.wave_number_squared for scale in scales) if turning > drift.stiffness else 0
    steps = min(rate * study.time.end / _LARGEST_TURN, 1e15)

    is_typed = not (model.correlated_noise or model.dirichlet or study.as_registered) and isinstance(
        study.initial, tuple
    )
    is_uniform = is_typed and all(validated(text).names.isdisjoint(COORDINATES) for _, text, _ in study.expressions())
    return replace(facts, fewest_cells=fewest, resolving_cells=cells, resolving_steps=steps, is_uniform=is_uniform)
