"""Checks that span several tables of a study."""

import math
from collections.abc import Iterator, Sequence

from sllb_hpc.errors import InputError
from sllb_hpc.model import kinds
from sllb_hpc.model.expressions import Expression
from sllb_hpc.model.increments_file import open_increments
from sllb_hpc.model.study import Study


def field_keys(study: Study) -> Iterator[tuple[str, Sequence[str]]]:
    """Every vector field of the study, with its key."""
    yield "model.initial", study.model.initial
    yield from ((f"model.noise[{row}]", field) for row, field in enumerate(study.model.noise))
    if isinstance(study.study, kinds.Stability):
        yield "study.direction", study.study.direction
    if isinstance(study.study, kinds.Invariant):
        yield from ((f"study.initials[{row}]", field) for row, field in enumerate(study.study.initials))


def _expressions(study: Study) -> Iterator[str]:
    for key, field in field_keys(study):
        for index, text in enumerate(field):
            if study.mesh.dimension == 1 and "y" in Expression(text).coordinates:
                yield f"{key}[{index}]: {text!r} uses y, but an interval has only x"


def _scheme(study: Study) -> Iterator[str]:
    regularised = study.time.traits.smooth
    if study.model.epsilon and not regularised:
        yield "model.epsilon applies only to time.scheme = 'regularised'"
    if study.mesh.dimension not in study.time.traits.dimensions:
        yield f"time.scheme = {study.time.scheme!r} needs a two-dimensional mesh"
    if isinstance(study.study, kinds.Regularisation):
        if not regularised:
            yield "a regularisation study needs time.scheme = 'regularised'"
    elif regularised and "epsilon" not in study.model.model_fields_set:
        yield "time.scheme = 'regularised' needs model.epsilon"


def _levels(study: Study, options: kinds.Convergence) -> Iterator[str]:
    for key in ("cells", "steps", "joint_cells", "joint_steps"):
        levels = getattr(options, key)
        name, reference = ("mesh.cells", study.mesh.cells) if "cells" in key else ("time.steps", study.time.steps)
        for level in levels:
            if reference % level or (level == reference and key != "joint_cells"):
                yield (
                    f"study.{key}: {level} does not nest in the reference, {name} = {reference}; "
                    "each level must be smaller than the reference and divide it"
                )
        if len(set(levels)) < len(levels) and key != "joint_cells":
            yield f"study.{key} lists a level twice"


def _outputs(study: Study, options: kinds.Ensemble) -> Iterator[str]:
    for time in options.snapshots:
        step = time / study.time.step_size
        if step > study.time.steps + 1e-6:
            yield f"study.snapshots: {time} is after time.end = {study.time.end}"
        elif not math.isclose(step, round(step), abs_tol=1e-6):
            yield f"study.snapshots: {time} is not a multiple of the time step, {study.time.step_size:g}"
    first = study.sampling.first_path
    for path in options.field_paths or ():
        if not first <= path < first + study.sampling.paths:
            yield f"study.field_paths: path {path} is not among the {study.sampling.paths} paths from {first}"
    if (options.field_paths or options.field_statistics) and not (options.snapshots or options.frames):
        yield "study.field_paths and study.field_statistics need times: give study.snapshots or study.frames"


def _kind(study: Study) -> Iterator[str]:
    options, sampling = study.study, study.sampling
    if sampling.relative_stderr and not isinstance(options, kinds.Ensemble | kinds.Convergence):
        yield "sampling.relative_stderr applies only to ensemble and convergence studies"
    for key in ("burn_in", "fit_from"):
        if (getattr(options, key, None) or 0) >= study.time.end:
            yield f"study.{key} must be less than time.end = {study.time.end}"
    match options:
        case kinds.Convergence():
            yield from _levels(study, options)
        case kinds.Ensemble():
            yield from _outputs(study, options)
        case kinds.Multilevel():
            if sampling.increments or sampling.first_path:
                yield "a multilevel study draws its own paths: remove sampling.increments and sampling.first_path"
            if sampling.paths < 2:
                yield "sampling.paths caps each level, and a level's variance needs at least 2"


def check_consistency(study: Study) -> None:
    for check in (_expressions, _scheme, _kind):
        for complaint in check(study):
            raise InputError(complaint)
    if study.sampling.increments:
        open_increments(study)
