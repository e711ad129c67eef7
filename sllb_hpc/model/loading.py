"""Reading and validating a study."""

import contextlib
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from sllb_hpc.errors import InputError
from sllb_hpc.model.bundled import bundled_studies, bundled_study
from sllb_hpc.model.consistency import check_consistency
from sllb_hpc.model.memory import check_memory
from sllb_hpc.model.messages import describe
from sllb_hpc.model.shorthands import RIVALS, Tables, anchor_files, expand, tidy
from sllb_hpc.model.study import Study
from sllb_hpc.model.text import parse_toml, read_tables

type StudySource = str | os.PathLike[str] | Mapping[str, Any] | Study


def study_file(source: str | os.PathLike[str]) -> Path:
    path = Path(source)
    is_name = not path.suffix and len(path.parts) == 1
    # A results folder that is named after a bundled study does not hide it.
    if is_name and not os.path.isfile(path) and (str(path) in bundled_studies() or not os.path.isdir(path)):  # noqa: PTH112, PTH113
        return bundled_study(str(path))
    return path


def _tables(source: StudySource) -> Tables:
    folder = Path()
    if isinstance(source, Study):
        tables = tidy(source.model_dump(exclude_unset=True))
    elif isinstance(source, Mapping):
        tables = tidy(source)
    else:
        path = study_file(source)
        tables, folder = tidy(read_tables(path)), path.parent
        if not tables:
            raise InputError(f"{path} is empty; `sllb examples simulation-1` prints a study to start from")
    anchor_files(tables, folder)
    return tables


def _assignment(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text!r}: expected table.key=value")
    try:
        return key, parse_toml("--set", f"{key.split('.')[-1]} = {value}").popitem()[1]
    except InputError:
        if value.lstrip().startswith(("[", "{")):
            raise
        # The shell has taken the quotes off a word or a file name.
        return key, value.strip()


def _override(tables: Tables, key: str, value: Any) -> None:
    *parents, name = (part.strip().lower().replace("-", "_") for part in key.split("."))
    table = tables
    for parent in parents:
        table = table.setdefault(parent, {})
        if not isinstance(table, dict):
            raise InputError(f"cannot set {key}: {parent} is not a table")
    table.pop(RIVALS.get((".".join(parents), name), ""), None)
    table.update(tidy({name: value}))


def _count_given_paths(sampling: Tables) -> None:
    if isinstance(sampling.get("increments"), str) and "paths" not in sampling:
        # A file that cannot be read is reported by the consistency checks.
        with contextlib.suppress(OSError, ValueError, EOFError, TypeError):
            sampling["paths"] = max(1, len(np.lib.format.open_memmap(sampling["increments"], mode="r")))


def load_study(source: StudySource, overrides: Mapping[str, Any] | Iterable[str] = ()) -> Study:
    """Read and validate a study. Raises InputError, whose message names the key and the cause.

    `source` is a TOML file, a bundled name, a dictionary of tables or a loaded study. `overrides` is
    a dictionary such as {"time.steps": 160}, or strings as `--set` takes them.
    """
    tables = _tables(source)
    overrides = [overrides] if isinstance(overrides, str) else overrides
    for key, value in overrides.items() if isinstance(overrides, Mapping) else map(_assignment, overrides):
        _override(tables, key, value)
    anchor_files(tables, Path())
    expand(tables)
    _count_given_paths(tables["sampling"])
    try:
        study = Study.model_validate(tables)
    except ValidationError as error:
        raise InputError(describe(error, tables["study"]["kind"])) from None
    check_memory(study)
    check_consistency(study)
    return study
