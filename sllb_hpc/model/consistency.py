"""Checks that span several tables of a study."""

from collections.abc import Iterator, Sequence

from sllb_hpc.errors import InputError
from sllb_hpc.model.expressions import Expression
from sllb_hpc.model.increments_file import open_increments
from sllb_hpc.model.study import Study


def field_keys(study: Study) -> Iterator[tuple[str, Sequence[str]]]:
    """Every vector field of the study, with its key."""
    yield "model.initial", study.model.initial
    yield from ((f"model.noise[{row}]", field) for row, field in enumerate(study.model.noise))
    yield from study.study.vector_fields()


def _expressions(study: Study) -> Iterator[str]:
    for key, field in field_keys(study):
        for index, text in enumerate(field):
            for axis in sorted(Expression(text).coordinates - set(study.mesh.axes or "xyz")):
                yield f"{key}[{index}]: {text!r} uses {axis}, but this mesh has only {' and '.join(study.mesh.axes)}"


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
    yield from study.study.complaints(study)


def check_consistency(study: Study) -> None:
    for check in (_expressions, _scheme, _kind):
        for complaint in check(study):
            raise InputError(complaint)
    if study.sampling.increments:
        open_increments(study)
