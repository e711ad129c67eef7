"""How fine a mesh and a step must be to see the data of the paper's equation at all."""

from collections.abc import Sequence
from dataclasses import replace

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


def _sampled(mesh: Mesh, field: Field) -> tuple[float, float, float]:
    """Return the field's relative distance from its interpolant, its typical squared wave number, and its size."""
    # Of a large file, a sample of the cells tells as much.
    space = p1_space(mesh).restricted(slice(None, None, max(1, len(mesh.cells) // (2 * _MOST_CELLS))))
    rule = space.rule(7)
    at_vertices = field.at_vertices(mesh)
    values = field(space.points(rule))
    variation = values - space.integrate(values, rule) / space.pieces.volumes.sum()
    parts = (values - space.sample(at_vertices, rule)[:, :, 0], variation, values)
    misfit, varying, whole = (space.integrate((part**2).sum(axis=2), rule) for part in parts)
    slopes = space.integrate((space.sample(at_vertices, rule, 1) ** 2).sum(axis=(2, 3)), rule)
    varying += 1e-20 * whole + 1e-300
    # A rule on tetrahedra can have a negative weight.
    return np.sqrt(abs(misfit / varying)), slopes / varying, np.linalg.norm(values, axis=2).max()


def _resolving_mesh(system: System, fields: Sequence[Field]) -> tuple[int, list[tuple[float, float, float]]]:
    cells = 1
    while True:
        mesh = system.mesh(cells)
        found = [_sampled(mesh, field) for field in fields]
        if max(misfit for misfit, _, _ in found) <= _LARGEST_MISFIT or len(mesh.cells) > _MOST_CELLS:
            return cells, found
        cells *= 2


def _forcing_fields(model: Model, system: System) -> list[Field]:
    """Return the applied field and the source, where they depend on position alone."""
    keyed = (("model.field", model.field), ("model.source", model.source))
    steady = [
        (key, texts) for key, texts in keyed if texts and all(validated(text).names <= {*"xyz"} for text in texts)
    ]
    return [ExpressionField(key, texts, system.scope) for key, texts in steady]


def with_scales(facts: Facts, system: System, given: Field | None) -> Facts:
    study = system.study
    model = system.study.paper_model
    fewest = 1
    while model.correlated_noise and len(system.mesh(fewest).points) < model.correlated_noise.modes:
        fewest *= 2
    typed = [ExpressionField(key, field, system.scope) for key, field in study.vector_fields()]
    cells, found = _resolving_mesh(system, [*filter(None, [given]), *typed, *_forcing_fields(model, system)])
    drift = PaperEquation.of(model).drift
    turning = drift.precession * found[0][2]
    rate = turning * max(wave for _, wave, _ in found) if turning > drift.stiffness else 0
    is_typed = not (model.correlated_noise or study.as_registered) and isinstance(study.initial, tuple)
    is_uniform = is_typed and all(validated(text).names.isdisjoint(COORDINATES) for _, text, _ in study.expressions())
    steps = min(rate * study.time.end / _LARGEST_TURN, 1e15)
    return replace(facts, fewest_cells=fewest, resolving_cells=cells, resolving_steps=steps, is_uniform=is_uniform)
