"""A study records what it needs of its user's schemes, so that its results stand without them."""

import contextlib
from collections.abc import Iterable

from sllb_hpc.custom.files import registered
from sllb_hpc.custom.registry import REGISTERED, Registered
from sllb_hpc.errors import InputError
from sllb_hpc.schema.schemes import SCHEMES, CustomScheme
from sllb_hpc.schema.study import Study

_HOW = "A scheme of your own needs --schemes FILE.py, or in Python an import on every rank"


def _entry(study: Study, name: str) -> Registered:
    if entry := registered(name):
        return entry
    key = "time.scheme"
    known = [*SCHEMES, *REGISTERED]
    if name != study.time.scheme:
        key = "study.reference_scheme"
        known = [scheme for scheme in known if study.traits_of(scheme).reference == "strang"]
    raise InputError(f"{key}: {name!r} is unknown; choose from {', '.join(map(repr, known))}. {_HOW}")


def _described(study: Study, entry: Registered) -> CustomScheme:
    from sllb_hpc.custom.residual import Residual  # UFL is slow to load

    residuals = []
    # A mesh file is not read yet. A form that suits one dimension is tried on the right one later.
    if study.mesh.path:
        for dimension in (1, 2, 3):
            with contextlib.suppress(InputError):
                residuals.append(Residual(entry, study, dimension))
    residuals = residuals or [Residual(entry, study, study.mesh.dimension)]
    options = {key: getattr(entry, key) for key in ("fields", "history", "strong_order", "same_equation", "named")}
    form = "-".join(residual.digest for residual in residuals)
    is_linear = all(residual.is_linear for residual in residuals)
    obstacle = max(residual.obstacle for residual in residuals)
    is_forced = all(residual.further.is_forced for residual in residuals)
    return CustomScheme(form=form, is_linear=is_linear, is_forced=is_forced, obstacle=obstacle, **options)


def with_schemes(study: Study) -> Study:
    """Record the user's schemes in a study. Any other equation than the paper's refuses them later."""
    entries = [_entry(study, name) for name in study.scheme_names if name not in SCHEMES]
    if not entries or not study.model or not study.mesh.dimension:
        return study
    return study.model_copy(update={"as_registered": {entry.name: _described(study, entry) for entry in entries}})


def refuse_twins(schemes: dict[str, CustomScheme]) -> None:
    """Refuse schemes of one function with the same form, which a loop gives if it does not bind its variable."""
    first: dict[object, str] = {}
    for name, described in schemes.items():
        twin = first.setdefault((REGISTERED[name].code or name, described), name)
        if twin != name:
            raise REGISTERED[name].mistake(
                f"its form is that of {twin!r}. If a loop defines both, bind its variable: def step(s, theta=theta)"
            )


def refuse_other_schemes(studies: Iterable[Study]) -> None:
    """Refuse schemes that differ from the study's record. A rank's functions are its own, and may be newer."""
    for study in {tuple(point.as_registered.items()): point for point in studies}.values():
        for name, described in study.as_registered.items():
            entry = _entry(study, name)
            if _described(study, entry).stepping != described.stepping:
                raise entry.mistake(
                    "it is not the one that this run was made with. It has been edited, or differs from rank to rank "
                    "or from call to call"
                )
