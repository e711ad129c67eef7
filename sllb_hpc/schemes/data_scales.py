"""How fine a mesh and a step must be to see the study's data at all.

Levels that are coarser can agree with each other and all be wrong, so the resolution check starts from these.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sllb_hpc.expressions.expression import validated
from sllb_hpc.expressions.fields import ExpressionField, Field
from sllb_hpc.expressions.names import COORDINATES
from sllb_hpc.loading.increments_file import open_increments
from sllb_hpc.paper.equation import PaperEquation
from sllb_hpc.schema.study import Study
from sllb_hpc.schemes.features import find_features
from sllb_hpc.schemes.problems import Problems
from sllb_hpc.schemes.step_limit import largest_steps
from sllb_hpc.spaces.mesh import Mesh
from sllb_hpc.spaces.space import p1_space

_LARGEST_MISFIT = 0.3
_MOST_CELLS = 10_000  # of a mesh that is searched
_LARGEST_TURN = 1.5  # radians in a step, past which the reference damps a wave that should precess


def _sampled(mesh: Mesh, field: Field) -> tuple[float, float, float]:
    """The field's relative distance from its interpolant, its typical squared wave number, and its size."""
    # Of a large file, a sample of the cells tells as much.
    space = p1_space(mesh).restricted(slice(None, None, max(1, len(mesh.cells) // (2 * _MOST_CELLS))))
    rule, at_vertices = space.rule(7), field.at_vertices(mesh)
    values = field(space.points(rule))
    variation = values - space.integrate(values, rule) / space.pieces.volumes.sum()
    parts = (values - space.sample(at_vertices, rule)[:, :, 0], variation, values)
    misfit, varying, whole = (space.integrate((part**2).sum(axis=2), rule) for part in parts)
    slopes = space.integrate((space.sample(at_vertices, rule, 1) ** 2).sum(axis=(2, 3)), rule)
    varying += 1e-20 * whole + 1e-300
    return np.sqrt(misfit / varying), slopes / varying, np.linalg.norm(values, axis=2).max()


def _resolving_mesh(problems: Problems, fields: Sequence[Field]) -> tuple[int, list[tuple[float, float, float]]]:
    cells = 1
    while True:
        mesh = problems.mesh(cells)
        found = [_sampled(mesh, field) for field in fields]
        if max(misfit for misfit, _, _ in found) <= _LARGEST_MISFIT or len(mesh.cells) > _MOST_CELLS:
            return cells, found
        cells *= 2


def _forcing_fields(study: Study, problems: Problems) -> list[Field]:
    """The applied field and the source, where they depend on position alone."""
    keyed = (("model.field", study.model.field), ("model.source", study.model.source))
    steady = [
        (key, texts) for key, texts in keyed if texts and all(validated(text).names <= {*"xyz"} for text in texts)
    ]
    return [ExpressionField(key, texts, problems.scope) for key, texts in steady]


def _resolving(study: Study, problems: Problems) -> tuple[int, int, float]:
    """The fewest cells that a mesh can have, and the cells and steps that see the data."""
    if study.material:  # the check also tries steps four times as long, and those must be stable
        stable = largest_steps(problems.magnet, study.time.end).stable
        return study.mesh.cells, study.mesh.cells, 4 * math.ceil(study.time.end / stable)
    model, fewest = study.model, 1
    while model.correlated_noise and len(problems.mesh(fewest).points) < model.correlated_noise.modes:
        fewest *= 2
    typed = [ExpressionField(*keyed, problems.scope) for keyed in study.vector_fields()]
    cells, found = _resolving_mesh(
        problems, [*filter(None, [problems.given]), *typed, *_forcing_fields(study, problems)]
    )
    drift = PaperEquation.of(model).drift
    turning = drift.precession * found[0][2]
    rate = turning * max(wave for _, wave, _ in found) if turning > drift.stiffness else 0
    return fewest, cells, min(rate * study.time.end / _LARGEST_TURN, 1e15)


def _is_uniform(study: Study) -> bool:
    """Whether the paper's equation keeps u the same at every point, and nothing that is measured depends on where."""
    if study.material or study.model.correlated_noise or not isinstance(study.initial, tuple):
        return False
    return all(validated(text).names.isdisjoint(COORDINATES) for _, text, _ in study.expressions())


def data_scales(study: Study, problems: Problems) -> dict[str, Any]:
    base, (fewest, cells, steps) = problems.base, _resolving(study, problems)
    return {
        "base_cells": len(base.cells),
        "volume": base.volumes.sum(),
        "extent": base.extent,
        "fewest_cells": fewest,
        "resolving_cells": cells,
        "resolving_steps": steps,
        "is_uniform": _is_uniform(study),
        "features": find_features(study, base, problems.scope),
        "given_paths": len(open_increments(study)) - study.sampling.first_path if study.sampling.increments else None,
    }
