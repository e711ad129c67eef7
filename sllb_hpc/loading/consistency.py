"""Checks that span several tables of a study."""

import re
from collections.abc import Iterator, Sequence

from sllb_hpc.errors import InputError
from sllb_hpc.expressions.expression import validated
from sllb_hpc.expressions.names import COMPONENTS, COORDINATES, VARIABLES, unknown
from sllb_hpc.loading.increments_file import open_increments
from sllb_hpc.schema.kinds import Ensemble
from sllb_hpc.schema.observables import QUANTITIES, TEMPERATURE
from sllb_hpc.schema.parameters import name_complaint
from sllb_hpc.schema.study import Study
from sllb_hpc.schema.units import check_plausible

# Names that arrays and columns of the results have, and the endings that they give an observable's name.
_TAKEN = re.compile(
    r"(time|path|cells?|points|fields?|level|value|difference|start|completed|spread|scan|corner|vertex|component)"
    r"|(sample|field)_path|snapshot_time|field_(mean|variance)|balance_residual|supremum_(l2|gradient)"
    r"|(max|jumps|integral)_(l2|h1|h2|laplacian)"
)
_ENDINGS = re.compile(r"_(mean|stderr|std|samples|passed|survival|interval|series|bin|density)$")


def field_keys(study: Study) -> Iterator[tuple[str, Sequence[str]]]:
    """Every vector field of position alone, with its key."""
    if isinstance(study.initial, tuple):
        yield study.initial_key, study.initial
    yield from ((f"model.noise[{row}]", field) for row, field in enumerate(study.model.noise))
    yield from study.study.vector_fields()


def keyed_expressions(study: Study) -> Iterator[tuple[str, str, Sequence[str]]]:
    """Each with the names that it may use."""
    model, in_time = study.model, (*COORDINATES, "t")
    vectors = [(key, field, COORDINATES) for key, field in field_keys(study)]
    for key, field, names in [
        *vectors,
        ("model.field", model.field, in_time),
        ("model.source", model.source, VARIABLES),
    ]:
        yield from ((f"{key}[{index}]", text, names) for index, text in enumerate(field or ()))
    if model.potential:
        yield "model.potential", model.potential, VARIABLES
    for key, text, varies in study.material.expressions() if study.material else ():
        yield key, text, in_time if varies else COORDINATES
    above = [*QUANTITIES, *[TEMPERATURE] * bool(study.material)]
    for name, observable in study.observables.items():
        yield (
            f"observables.{name}",
            observable.expression.text,
            [*(VARIABLES if observable.is_spatial else "t"), *above],
        )
        above.append(name)


def _expressions(study: Study) -> Iterator[str]:
    axes = study.mesh.axes
    for key, text, allowed in keyed_expressions(study):
        expression = validated(text)
        for name in sorted(expression.names):
            if name in study.observables and name not in allowed:
                yield f"{key}: {text!r} uses {name}, but an observable may use only those above it"
            elif name not in (*VARIABLES, *allowed):
                yield f"{key}: {unknown(name, [*allowed, *study.parameters])}"
            elif name not in allowed:
                yield f"{key}: {text!r} uses {name}, which is out of place: this key may use {', '.join(allowed)}"
            elif name in COORDINATES and study.mesh.is_known and name not in axes:
                yield f"{key}: {text!r} uses {name}, but this mesh has only {' and '.join(axes) or 'one vertex'}"
        for table in expression.tables_of(COMPONENTS):
            yield f"{key}: the table {table} may depend on time and position, but not on u"


def _is_derived(study: Study, name: str) -> bool:
    stem = _ENDINGS.sub("", name)
    return stem != name and stem in (*QUANTITIES, *study.observables)


def _observables(study: Study) -> Iterator[str]:
    if study.observables and not study.study.observes:
        yield f"[observables] does not apply to a {study.study.kind} study"
    roots = study.observable_graphs
    for name, observable in study.observables.items():
        if complaint := name_complaint(name):
            yield f"observables.{name}: {complaint}"
        if name in (*QUANTITIES, *study.parameters) or _TAKEN.fullmatch(name) or _is_derived(study, name):
            yield f"observables.{name}: that name clashes with a parameter or one of the results; choose another"
        if TEMPERATURE in observable.expression.names and not observable.is_spatial and roots[name].names & {*"xyz"}:
            yield f"observables.{name}: the temperature varies in space, so take its mean or its value at a point first"
        if observable.at is not None and study.mesh.volume:
            yield f"observables.{name}: a grain has no points to choose among; write mean in place of value and at"
        if observable.at is not None and study.mesh.is_known and len(observable.at) != study.mesh.dimension:
            yield f"observables.{name}: at needs {study.mesh.dimension} coordinate(s), not {len(observable.at)}"
    for target in study.sampling.targets:
        if not study.sampling.relative_stderr or not isinstance(study.study, Ensemble):
            yield "sampling.targets applies only to an ensemble with sampling.relative_stderr"
        if target not in (known := [name for name in (*QUANTITIES, *study.observables) if name != "h1_squared"]):
            yield f"sampling.targets: {unknown(target, known)}"


def _material(study: Study) -> Iterator[str]:
    mesh, depths = study.mesh, {"volume": 0, "cross_section": 1, "thickness": 2}
    if not study.material:
        yield from (f"mesh.{key} applies only with [material]" for key in depths if getattr(mesh, key))
        if study.time.scheme == "heun":
            yield "time.scheme = 'heun' steps the thermal equation, and needs [material] in place of [model]"
        return
    if study.time.scheme != "heun":
        yield f"time.scheme = {study.time.scheme!r} steps the paper's equation; a [material] takes 'heun'"
    for key, dimension in depths.items() if mesh.is_known else ():
        if not getattr(mesh, key) and mesh.dimension == dimension:
            yield f"mesh.{key} is missing: the thermal noise depends on the volume that each vertex stands for"
        if getattr(mesh, key) and mesh.dimension != dimension:
            yield f"mesh.{key} is for a mesh of dimension {dimension}, and this one has {mesh.dimension}"
    for key in filter(mesh.__getattribute__, (*depths, "size")):
        check_plausible(f"mesh.{key}", getattr(mesh, key))
    check_plausible("time.end", study.time.end)
    if mesh.dimension and not (study.material.name or study.material.exchange):
        yield "material.exchange is missing; give 0 for grains that do not interact"
    for key, is_used in (("increments", study.sampling.increments), ("method", study.sampling.replicates)):
        if is_used:
            yield f"sampling.{key} does not apply to a [material], which draws its own noise at each vertex"
    if reason := study.study.unsuited_to_material:
        yield f"this {study.study.kind} study does not apply to a [material]: {reason}"


def _scheme(study: Study) -> Iterator[str]:
    regularised = study.time.traits.smooth
    if study.model.epsilon and not regularised:
        yield "model.epsilon applies only to time.scheme = 'regularised'"
    if study.mesh.dimension not in study.time.traits.vertex_costs:
        yield f"time.scheme = {study.time.scheme!r} needs a two-dimensional mesh"
    if regularised and "epsilon" not in study.model.model_fields_set and not hasattr(study.study, "epsilons"):
        yield "time.scheme = 'regularised' needs model.epsilon"


def _kind(study: Study) -> Iterator[str]:
    if study.sampling.relative_stderr and not study.study.stops_at_stderr:
        yield "sampling.relative_stderr applies only to ensemble and convergence studies"
    if study.sampling.increments and study.sampling.replicates:
        yield "sampling.increments replaces the drawn paths, so sampling.method does not apply"
    yield from study.study.complaints(study)


def check_consistency(study: Study) -> None:
    for check in (_material, _observables, _expressions, _scheme, _kind):
        for complaint in check(study):
            raise InputError(complaint)
    if study.sampling.increments:
        open_increments(study)
