"""A study with the files that it names, read and checked before any work."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import NamedTuple, cast

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.expressions.expression import validated
from sllb_hpc.expressions.fields import ExpressionField, Field, Scope
from sllb_hpc.loading.consistency import check_consistency
from sllb_hpc.loading.given_initial import read_initial
from sllb_hpc.loading.increments_file import check_increments_finite
from sllb_hpc.loading.memory import check_memory
from sllb_hpc.machine import Limit
from sllb_hpc.schema.initial import GivenInitial
from sllb_hpc.schema.study import Study
from sllb_hpc.spaces.domains import base_mesh
from sllb_hpc.spaces.given_field import GivenField
from sllb_hpc.spaces.mesh import Mesh
from sllb_hpc.spaces.refinement import subdivide
from sllb_hpc.tables.curves import read_curves


class Inputs(NamedTuple):
    study: Study  # which now knows its mesh's dimension
    base: Mesh
    scope: Scope
    given: Field | None  # the initial state, unless that is typed
    notes: list[str]
    memory: float  # for each rank
    needs_header: bool  # as a table does that cannot be read by the position of its numbers alone

    @property
    def initial(self) -> Field:
        return self.given or ExpressionField(self.study.initial_key, cast(tuple, self.study.initial), self.scope)


def _mesh_of_array(study: Study, spec: GivenInitial, base: Mesh) -> Mesh:
    own = study.mesh.model_copy(update={"cells": spec.cells or study.mesh.cells})
    if isinstance(own.cells, tuple) and len(own.cells) != len(own.size or ()):
        raise InputError(f"{study.initial_key}.cells needs one number, or one for each side in mesh.size")
    check_memory(study.model_copy(update={"mesh": own}))
    return subdivide(base if own.blocks == study.mesh.blocks else base_mesh(own)[0], own.parts)


def _given_initial(study: Study, base: Mesh, notes: list[str]) -> Field | None:
    if not isinstance(spec := study.initial, GivenInitial):
        return None
    given = read_initial(spec, study.initial_key)
    if given.seed == study.sampling.seed and study.is_random:
        notes.append(
            "The initial state comes from a run with the same seed, so one path here repeats the noise that made it. "
            "Change sampling.seed for independent noise."
        )
    return GivenField(given, _mesh_of_array(study, spec, base), study.initial_key)


def refuse_points_outside(study: Study, mesh: Mesh, place: str) -> None:
    for name, observable in study.observables.items():
        if observable.at is not None and not mesh.holds(np.array([observable.at])):
            raise InputError(f"observables.{name}: the point {list(observable.at)} lies {place}")


def read_inputs(study: Study, memory: Limit, screen: Callable[[Study, Mesh], Iterable[str]]) -> Inputs:
    """`screen` is that of the equation's system."""
    check_memory(study, 0, *memory)
    base, notes = base_mesh(study.mesh)
    check_consistency(study := study.with_axes(base.axes))
    of_time = {name for _, text, _ in study.expressions() for name in validated(text).tables_of("t")}
    tables = read_curves(study.parameters, of_time, has_units=study.equation.has_units)
    scope, notes = (
        Scope.of(base.axes, tables.functions, base.bounds, base.precision),
        [*study.reading.notes, *tables.notes, *notes],
    )
    check_memory(study, len(base.cells), *memory)
    notes += screen(study, base)
    if study.sampling.increments:
        check_increments_finite(study)
    refuse_points_outside(study, base, "outside the domain")
    given = _given_initial(study, base, notes)
    return Inputs(study, dataclasses.replace(base), scope, given, notes, memory.size, tables.needs_header)
