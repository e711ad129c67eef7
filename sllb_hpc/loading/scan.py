"""The [scan] table has lists of values, and every combination of them is a point."""

import contextlib
import functools
import itertools
import json
import math
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from sllb_hpc.cache import cache_key
from sllb_hpc.errors import InputError
from sllb_hpc.expressions.names import unknown
from sllb_hpc.loading.shorthands import Tables, is_file_key, typed_parameters
from sllb_hpc.schema.values import number, shown, whole_number

MAX_POINTS = 1000
_RANGE = {"from", "to", "count"}


def full_key(key: str) -> str:
    return key if "." in key else f"parameters.{key}"


def _lists(table: Tables, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each scanned key with its values. TOML reads time.scheme without quotes as a table."""
    for key, value in table.items():
        if isinstance(value, dict) and not value.keys() & _RANGE:
            yield from _lists(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _plain(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"{value} is not finite")
    return value if isinstance(value, str | int | float | dict) else str(value)


def _values(given: Any, in_si: Callable[[list[Any]], list[Any]]) -> list[Any]:
    if isinstance(given, dict):
        if given.keys() != _RANGE or not 1 < whole_number(given["count"]) <= MAX_POINTS:
            raise ValueError(f"a range needs from, to and a count of 2 to {MAX_POINTS}")
        first, last = map(number, in_si([given["from"], given["to"]]))
        spaced = np.linspace(first, last, whole_number(given["count"]))
        return [float(f"{value:.12g}") for value in spaced]
    values = _plain(list(given) if isinstance(given, range) else given)
    if not isinstance(values, list) or not values:
        raise ValueError(f"needs a list of values, not {shown(given)}")
    values = in_si(values)
    if len(set(map(_spelled, values))) < len(values):
        raise ValueError("lists a value twice, which would repeat a point: each starts afresh, so a scan makes no loop")
    return values


def scanned_values(tables: Tables, in_si: Callable[[str, Any], Any]) -> dict[str, list[Any]]:
    """Return each scanned key's values in SI units. `in_si` converts the values of one key."""
    table = tables.get("scan", {})
    if not isinstance(table, dict):
        raise InputError("scan must be a table, written [scan]")
    scan = {}
    names = typed_parameters(tables)
    for key, given in dict(_lists(table)).items():
        try:
            if "." not in key and key not in names:
                cause = unknown(key, names) if names else "there is no such parameter"
                raise ValueError(f'{cause} (write any other key as "table.key")')
            if key == "study.kind" or key.startswith("scan."):
                raise ValueError("all points must be of one kind")
            scan[key] = _values(given, functools.partial(in_si, full_key(key)))
        except ValueError as error:
            raise InputError(f"scan.{key}: {error}") from None
    if len(set(map(full_key, scan))) < len(scan):
        raise InputError("scan: a parameter is listed twice")
    count = math.prod(map(len, scan.values()))
    if count > MAX_POINTS:
        raise InputError(f"scan: {count:,} points are more than the limit of {MAX_POINTS:,}")
    return scan


def combinations(scan: dict[str, list[Any]]) -> list[dict[str, Any]]:
    """Return the values of every point. The last key varies fastest."""
    return [dict(zip(scan, values, strict=True)) for values in itertools.product(*scan.values())]


def _spelled(value: Any) -> str:
    """Write a scanned value, with one spelling for 1 and 1.0."""
    value = int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def point_label(values: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {_spelled(value)}" for key, value in values.items())


def point_folder(values: dict[str, Any]) -> str:
    """Name a point's folder by its values, and not by where a file lies, so a scan can be extended and moved."""
    if not values:  # the one point of a study without a scan
        return ""
    words = [
        f"{key}={_spelled(value).rpartition('/')[2] if is_file_key(key) else _spelled(value)}"
        for key, value in sorted(values.items())
    ]
    return f"points/{re.sub(r'[^A-Za-z0-9.=+-]+', '_', '_'.join(words))[:80]}-{cache_key(*words)[:6]}"


@contextlib.contextmanager
def naming_point(values: dict[str, Any]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise (InputError(f"at the scan's point {point_label(values)}: {error}") if values else error) from None
