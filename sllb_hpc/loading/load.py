"""Reading and validating a study."""

import contextlib
import copy
import json
import os
import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from sllb_hpc.errors import InputError
from sllb_hpc.loading.bundled import bundled_studies, bundled_study
from sllb_hpc.loading.consistency import check_consistency
from sllb_hpc.loading.custom_schemes import refuse_twins, with_schemes
from sllb_hpc.loading.memory import check_memory
from sllb_hpc.loading.messages import describe
from sllb_hpc.loading.parameter_labels import note_label, without_labels
from sllb_hpc.loading.parameter_units import ScanUnits, keep_unit
from sllb_hpc.loading.scan import combinations, full_key, naming_point, scanned_values
from sllb_hpc.loading.shorthands import Tables, anchored, expand, flatten, key_name, override, tidy
from sllb_hpc.loading.text import parse_toml, read_tables
from sllb_hpc.loading.typed import UnitResolver
from sllb_hpc.schema import parameters
from sllb_hpc.schema.reading import ParseNotes, add_warnings
from sllb_hpc.schema.study import Study
from sllb_hpc.schema.values import shown, with_parameters

type StudySource = str | os.PathLike[str] | Mapping[str, Any] | Study


def study_file(source: str | os.PathLike[str]) -> Path:
    path = Path(source)
    is_name = not path.suffix and len(path.parts) == 1
    # A results folder that is named after a bundled study does not hide it.
    if is_name and not os.path.isfile(path) and (str(path) in bundled_studies() or not os.path.isdir(path)):  # noqa: PTH112, PTH113
        return bundled_study(str(path))
    return path


def _as_written(tables: Tables) -> Tables:
    """Give a loaded study back the parameters that numbers have replaced, and keep any edits to it."""
    tables.pop("as_registered", None)  # the schemes are taken as they are now
    tables.pop("as_measured", None)
    if not (text := tables.pop("as_written", None)):
        return tables
    # Reading the text again finds the same. A stored study without this key is from a release that read less well.
    is_older = tables.pop("as_read", "") == ""
    try:
        written = json.loads(text)
        unedited = dict(flatten(_first_point(json.loads(text)).model_dump(mode="json")))
    except InputError:  # an earlier release took this text, and what it understood is what is left
        if not tables.get("scan"):
            return tables
        raise
    except (TypeError, ValueError, AttributeError):
        raise InputError("as_written is filled in by load_study, and is not for a study to set") from None
    for key, value in flatten(json.loads(_as_json(tables))):
        if value != unedited.get(key):
            _replace(written, key, value)
            if is_older and key.startswith(("material.", "observables.")):
                doubt = f"{key} is kept as {shown(value)}, though its text now gives {shown(unedited.get(key))}."
                add_warnings(written, key, [f"{doubt} Unless you changed it, load the study's file again."])
    return written


def _replace(tables: Tables, key: str, value: Any) -> None:
    tidy_key = ".".join(map(key_name, key.split(".")))
    if part := re.fullmatch(r"parameters\.(\w+)\.(label|value)", tidy_key):
        if part[2] == "label":
            note_label(tables, part[1], value)
            return
        key = tidy_key = f"parameters.{part[1]}"
    if tables.get("as_read"):
        tables["as_read"] = ParseNotes.of(tables["as_read"]).without([tidy_key]).text
    override(tables, key, keep_unit(tables, tidy_key, value))
    without_labels(tables)


def _tables(source: StudySource) -> Tables:
    if isinstance(source, Study):
        return _as_written(tidy(source.model_dump(exclude_unset=True)))
    if isinstance(source, Mapping):
        return _as_written(tidy(source))
    path = study_file(source)
    if not (tables := tidy(read_tables(path))):
        raise InputError(f"{path} is empty; `sllb examples simulation-1` prints a study to start from")
    return anchored(_as_written(tables), path.parent)


def _assignment(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text!r}: expected table.key=value")
    key = key.replace('"', "")
    try:
        return key, parse_toml("--set", f"{key.split('.')[-1]} = {value}").popitem()[1]
    except InputError:
        if value.lstrip().startswith(("[", "{")):
            raise
        # The shell has taken the quotes off a word or a file name.
        return key, value.strip()


def _count_given_paths(sampling: Tables) -> None:
    if isinstance(sampling.get("increments"), str) and "paths" not in sampling:
        # A file that cannot be read is reported by the consistency checks.
        with contextlib.suppress(OSError, ValueError, EOFError, TypeError):
            sampling["paths"] = max(1, len(np.lib.format.open_memmap(sampling["increments"], mode="r")))


def _as_json(tables: Tables) -> str:
    return json.dumps(tables, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value))


def _validated(tables: Tables, scanned: Collection[str] = ()) -> Study:
    """Turn tables without a scan into a study."""
    written = tables.get("parameters", {}) != {} and _as_json(tables)
    tables = UnitResolver(tables, scanned).tables_in_si()
    if written:
        tables |= {"as_written": written, "parameters": parameters.resolved(tables["parameters"])}
    with with_parameters(tables.get("parameters", {})):
        expand(tables)
        _count_given_paths(tables["sampling"])
        try:
            study = Study.model_validate(tables)
        except ValidationError as error:
            raise InputError(describe(error, tables["study"]["kind"])) from None
    return study.measuring(study.equation.telling_quantities) if study.material else study


def _checked(study: Study) -> Study:
    study = with_schemes(study)
    check_memory(study)
    check_consistency(study)
    refuse_twins(study.as_registered)
    return study


class Scan:
    """A scan holds a study's tables as they were written, and makes the study of each point from them."""

    def __init__(self, tables: Tables) -> None:
        self._tables = {name: table for name, table in tables.items() if name != "scan"}
        self._units = ScanUnits(self._tables)
        self.values = scanned_values(tables, self._units.in_si)

    def point(self, values: dict[str, Any], *, check: bool = True) -> Study:
        tables = copy.deepcopy(self._tables)
        with naming_point(values):
            for key, value in values.items():
                override(tables, full_key(key), self._units.written(tables, full_key(key), copy.deepcopy(value)))
            study = _validated(tables, list(map(full_key, values)))
            return _checked(study) if check else study


def _first_point(tables: Tables) -> Study:
    if "scan" not in tables or not (scan := Scan(tables)).values:
        return _validated(tables)
    first = scan.point(combinations(scan.values)[0], check=False)
    return first.model_copy(update={"scan": scan.values, "as_written": _as_json(tables)})


def points(study: Study, *, check: bool = True) -> list[tuple[dict[str, Any], Study]]:
    """Return the values and the study of each point of a scan. A study without one is its own only point."""
    if not study.scan:
        return [({}, study)]
    scan = Scan(json.loads(study.as_written or ""))
    return [(values, scan.point(values, check=check)) for values in combinations(study.scan)]


def load_study(source: StudySource, overrides: Mapping[str, Any] | Iterable[str] = ()) -> Study:
    """Read and validate a study. Raises InputError, whose message names the key and the cause.

    `source` is a TOML file, a bundled name, a dictionary of tables or a loaded study. `overrides` is
    a dictionary such as {"time.steps": 160}, or strings as `--set` takes them.
    """
    tables = without_labels(_tables(source))
    overrides = [overrides] if isinstance(overrides, str) else overrides
    pairs = list(overrides.items() if isinstance(overrides, Mapping) else map(_assignment, overrides))
    for key, value in pairs:
        _replace(tables, key, value)
    study = _first_point(anchored(tables, Path()))
    if not study.scan:
        return _checked(study)
    changed = {key.strip().lower() for key, _ in pairs}
    own = [key for key in study.scan if not changed & {"scan", f"scan.{key}"}]
    for key in changed & set(map(full_key, own)):
        raise InputError(
            f"{key} is scanned, so setting it would do nothing; set scan.{key.removeprefix('parameters.')}"
        )
    schemes = {name: each for _, point in points(study) for name, each in point.as_registered.items()}
    refuse_twins(schemes)
    return study.model_copy(update={"as_registered": schemes}) if schemes else study
