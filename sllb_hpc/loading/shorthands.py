"""A study can say the same thing in several ways. This rewrites them to its canonical keys, before validation."""

import contextlib
import math
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from sllb_hpc.errors import InputError
from sllb_hpc.schema.kinds.loop import CLOCK_END, Loop
from sllb_hpc.schema.kinds.rare import USUAL_POPULATIONS, Rare
from sllb_hpc.schema.material_spec import MaterialSpec
from sllb_hpc.schema.model import Model
from sllb_hpc.schema.setup import MEDIUM_DEFAULTS
from sllb_hpc.schema.study import equation_in
from sllb_hpc.schema.values import as_list, keyword, number, shown, whole_number

type Tables = dict[str, Any]

# (table, key): the key that says the same thing, and so gives way to an override.
RIVALS = {
    (table, key): other
    for table, pair in (
        ("time", ("steps", "dt")),
        ("mesh", ("cells", "refinements")),
        ("study", ("cells", "refinements")),
    )
    for key, other in (pair, pair[::-1])
}
_FILE_KEY = re.compile(
    r"(scan\.)?(mesh\.path|sampling\.increments|(material|regions\.\w+)\.table"
    r"|(model|material)\.initial\.(results|file)|parameters\.\w+\.file)"
)


def key_name(typed: Any) -> str:
    return str(typed).strip().lower().replace("-", "_")


def _merge(tables: Tables, name: str, value: Any, prefix: str) -> None:
    """Add a key. [Material] and [material.spread] are two tables to TOML, and one here."""
    if name not in tables:
        tables[name] = value
        return
    if not (isinstance(tables[name], dict) and isinstance(value, dict)):
        raise InputError(f"{prefix}{name} is given twice")
    # TOML groups the regions by spelling, which loses their order in the file.
    if prefix + name == "regions" and len(tables[name]) > 1 and value.keys() - tables[name].keys():
        raise InputError("regions is spelled in two ways, which hides the order of the regions; spell it in one way")
    for key, item in value.items():
        _merge(tables[name], key, item, f"{prefix}{name}.")


def tidy(tables: Any, prefix: str = "") -> Tables:
    """Return a copy of the tables with keys in lower case and underscores."""
    tidied: Tables = {}
    for key, value in tables.items():
        name = key_name(key)
        if isinstance(value, str) and "\ufffd" in value:
            raise InputError(f"{prefix}{name} has a character that is not UTF-8; save the file as UTF-8")
        if name == "initial" and getattr(value, "ndim", 0) > 1:
            value = {"values": value}
        if isinstance(value, dict) and len(prefix) < 99:
            value = tidy(value, f"{prefix}{name}.")
        _merge(tidied, name, value, prefix)
    return tidied


def flatten(tables: Tables, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tables.items():
        if isinstance(value, dict):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def typed_parameters(tables: Tables) -> dict[str, Any]:
    """Return the parameters as they were typed, or none if they are no table, which validation names."""
    return tables["parameters"] if isinstance(tables.get("parameters"), dict) else {}


def override(tables: Tables, key: str, value: Any) -> None:
    """Set one key, given by its full name, and remove the key that says the same thing in another way."""
    *parents, name = map(key_name, key.split("."))
    if parents[:1] == ["scan"]:  # whose own keys have dots
        name = ".".join([*parents[1:], name])
        parents = ["scan"]
    table = tables
    for parent in parents:
        if table.get(parent) is None:
            table[parent] = {}
        table = table[parent]
        if not isinstance(table, dict):
            raise InputError(f"cannot set {key}: {parent} is not a table")
    table.pop(RIVALS.get((".".join(parents), name), ""), None)
    table.update(tidy({name: value}))


def is_file_key(key: str) -> bool:
    return bool(_FILE_KEY.fullmatch(key))


def anchored(value: Any, folder: Path, key: str = "") -> Any:
    """Return a copy in which the names of files are absolute."""
    if isinstance(value, dict):
        return {name: anchored(item, folder, f"{key}.{name}".lstrip(".")) for name, item in value.items()}
    if key.startswith("scan.") and isinstance(value, list):
        return [anchored(item, folder, key) for item in value]
    if is_file_key(key) and isinstance(value, str | Path):
        return os.path.normpath(folder.absolute() / os.path.expanduser(str(value).replace("\\", "/")))  # noqa: PTH111
    return value


def _rewrite(tables: Tables, table: str, shorthand: str, convert: Callable[[Any], Any]) -> None:
    if shorthand not in tables[table]:
        return
    key = RIVALS[table, shorthand]
    if key in tables[table]:
        raise InputError(f"give {table}.{key} or {table}.{shorthand}, not both")
    try:
        tables[table][key] = convert(tables[table].pop(shorthand))
    except InputError:  # which names another key
        raise
    except ValueError as error:
        raise InputError(f"{table}.{shorthand}: {error}") from None


def _steps(step_size: Any, end: Any) -> int:
    if end is None:
        raise ValueError("needs time.end")
    try:
        duration = number(end)
    except ValueError as error:
        raise InputError(f"time.end: {error}") from None
    if number(step_size) <= 0:
        raise ValueError(f"must be greater than 0, not {shown(step_size)}")
    steps = min(duration / number(step_size), 1e30)
    if not math.isclose(steps, round(steps), rel_tol=1e-9):
        raise ValueError(f"{step_size} does not divide time.end = {end} (that is {steps:.6g} steps)")
    return round(steps)


def _cells(refinements: Any) -> int:
    if not 0 <= whole_number(refinements) <= 40:
        raise ValueError(f"must lie between 0 and 40, not {shown(refinements)}")
    return 2 ** whole_number(refinements)


def _expand_loop(tables: Tables) -> None:
    """Count a loop's fields as steps, and fill in the material's keys that minima do not depend on."""
    time = tables["time"]
    if time.get("end", CLOCK_END) != CLOCK_END or "dt" in time or ("steps" in time and "end" not in time):
        raise InputError("a loop has no [time]: it finds a minimum at each field, however long that would take")
    time.update(end=CLOCK_END, steps=1)
    material = tables.get("material", {})
    material.setdefault("thermal_noise", False)
    if not material.get("name"):
        material.setdefault("damping", 1)
    if material.get("fixed_length"):
        material.setdefault("temperature", 0)
    direction = [0.0, 0.0, 1.0]
    with contextlib.suppress(ValueError):  # which validation names
        loop = Loop.model_validate(tables["study"])
        time["steps"] = len(loop.applied)
        direction = [math.copysign(1, loop.fields[0]) * part for part in loop.direction]
    material.setdefault("initial", {"direction": direction})


def expand(tables: Tables) -> None:
    """Rewrite shorthands, and fill in the defaults that depend on other keys."""
    equation = equation_in(tables)
    if equation is not Model and Model.key in tables:
        raise InputError("give [model] for the paper's equation or [material] for a real magnet, not both")
    for name in MaterialSpec.tables[1:]:
        if equation is Model and tables.get(name):
            raise InputError(f"[{name}] applies only with [material]")
    for name in (equation.key, "mesh", "time", "sampling", "study"):
        if not isinstance(tables.setdefault(name, {}), dict):
            raise InputError(f"{name} must be a table, written [{name}]")
    mesh = tables["mesh"]
    time = tables["time"]
    study = tables["study"]
    study["kind"] = keyword(study.get("kind", "ensemble"))
    if study["kind"] == "loop":
        _expand_loop(tables)
    _rewrite(tables, "time", "dt", lambda step_size: _steps(step_size, time.get("end")))
    _rewrite(tables, "mesh", "refinements", _cells)
    _rewrite(tables, "study", "refinements", lambda levels: [_cells(level) for level in as_list(levels)])
    shape = keyword(mesh.get("shape"))
    time.setdefault("scheme", equation.default_scheme)
    if shape in ("file", "grain", "medium"):
        mesh.setdefault("cells", 1)
    if shape == "medium":
        mesh.update(MEDIUM_DEFAULTS | mesh)
    boxes = ("interval", "rectangle", "box")
    if shape in boxes and mesh.get("size") is None:
        mesh["size"] = [1.0] * (1 + boxes.index(shape))
    if study["kind"] == "spectrum":
        time.setdefault("end", 1.0)
        time.setdefault("steps", 1)
    if study["kind"] == "multilevel" or tables["sampling"].get("relative_stderr"):
        tables["sampling"].setdefault("paths", 10**8)
    if study["kind"] == "rare":
        with contextlib.suppress(ValueError):  # which validation names
            size = whole_number(study.get("population", Rare.model_fields["population"].default))
            tables["sampling"].setdefault("paths", USUAL_POPULATIONS * min(max(size, 1), 2**20))
