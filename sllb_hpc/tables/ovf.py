"""This reads a vector field in OOMMF's format, OVF 1 or 2, as text or binary."""

import math
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

CONTROLS = {4: 1234567.0, 8: 123456789012345.0}  # the first number of binary data, by its bytes
_MOST_CELLS = 2**24
_HEADER_BYTES = 2**20  # at most
_TEXT_BYTES = 200  # at most, for a cell
_LENGTHS = {"m": 1, "meter": 1, "meters": 1, "mm": 1e-3, "um": 1e-6, "µm": 1e-6, "nm": 1e-9}
_AMPERES = {"a/m": 1.0, "ka/m": 1e3, "ma/m": 1e6}
_PURE = {"", "1", "none", "unspecified", "unknown", "dimensionless", "a.u."}


class OvfField(NamedTuple):
    """This is a vector field on a rectangular grid, as an OVF file holds it."""

    values: np.ndarray  # (x, y, z, 3)
    origin: np.ndarray  # of the first cell's lower corner, in metres
    widths: np.ndarray  # of a cell, and zero along an axis for which the header gives no size
    is_in_amperes: bool  # per metre; else the header names no unit
    # A file does not say what its cells are made of. A study that starts from it adds its Ms at any points.
    saturation_at: Callable[[np.ndarray], np.ndarray] | None = None


def is_ovf(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(re.match(rb"(?i)(\xef\xbb\xbf)?\s*#\s*OOMMF", file.read(100)))


def _header(file: BinaryIO) -> tuple[dict[str, str], str]:
    """Read the header and the form of the data, and leave the file at the data's start."""
    header: dict[str, str] = {}
    while file.tell() < _HEADER_BYTES:
        line = file.readline(_HEADER_BYTES)
        if not line:
            break
        key, _, value = line.decode(errors="replace").partition("##")[0].partition(":")
        key = re.sub(r"[\s#]", "", key).lower()
        words = value.lower().split()
        if key == "begin" and words[:1] == ["data"]:
            return header, " ".join(words[1:])
        header[key] = value.strip()
    raise ValueError("has no line 'Begin: Data', so it is cut short or damaged")


def _number(header: dict[str, str], key: str, default: float | None = None) -> float:
    if key not in header and default is None:
        raise ValueError(f"has no {key} in its header")
    try:
        value = float(header.get(key, str(default)))
        if math.isfinite(value):
            return value
    except ValueError:
        pass
    raise ValueError(f"has {key}: {header[key][:40]!r} in its header, which is no number")


def _counts(header: dict[str, str]) -> list[int]:
    if header.get("meshtype", "rectangular").lower() != "rectangular":
        raise ValueError(
            "has an irregular mesh, which is not read; in OOMMF, save the field with the option "
            "vector_field_output_meshtype rectangular"
        )
    if _number(header, "segmentcount", 1) != 1 or _number(header, "valuedim", 3) != 3:
        raise ValueError("must hold one field with three components")
    counts = [_number(header, f"{axis}nodes") for axis in "xyz"]
    if min(counts) < 1 or any(count % 1 for count in counts) or math.prod(counts) > _MOST_CELLS:
        listed = " × ".join(f"{count:g}" for count in counts)
        raise ValueError(f"has {listed} cells; it may have from 1 to {_MOST_CELLS:,} in all")
    return list(map(int, counts))


def _binary(file: BinaryIO, width: int, count: int, left: int) -> np.ndarray:
    if left < width * (count + 1):
        raise ValueError(
            f"is cut short: its header promises {count:,} numbers, and {max(0, left // width - 1):,} follow"
        )
    control = file.read(width)
    # The control number tells the byte order.
    kinds = [kind for kind in (f"<f{width}", f">f{width}") if np.frombuffer(control, kind)[0] == CONTROLS[width]]
    if not kinds:
        raise ValueError("is damaged: its data do not begin with the format's control number")
    values = np.frombuffer(file.read(width * count), kinds[0]).astype(float)
    if not re.match(rb"(?i)\s*#\s*end", file.read(100)):
        raise ValueError("is damaged: its data do not end where its header says. Was it copied as text?")
    return values


def _text(file: BinaryIO, count: int, left: int) -> np.ndarray:
    if left > _HEADER_BYTES + _TEXT_BYTES * count // 3:
        raise ValueError(f"is far larger than the {count:,} numbers that its header promises")
    text, *rest = re.split(rb"(?i)#\s*end\s*:", file.read(), maxsplit=1)
    try:
        with warnings.catch_warnings(action="error"):
            values = np.fromstring(re.sub(rb"#.*", b"", text).strip() or b"0", sep=" ")
    except (ValueError, DeprecationWarning):
        raise ValueError("is damaged: its data hold something that is no number") from None
    if len(values) != count or not rest:
        fault = f"its header promises {count:,} numbers, and {len(values):,} follow" if rest else "its data do not end"
        raise ValueError(f"is cut short or damaged: {fault}")
    return values


def _amperes(header: dict[str, str]) -> float:
    """Return the amperes per metre in one unit of the file's values, or 0 if they have none."""
    units = {unit.strip('{}"').lower() for unit in header.get("valueunits", header.get("valueunit", "")).split()}
    if units <= _PURE:
        return 0.0
    if len(units) > 1 or not units <= _AMPERES.keys():
        raise ValueError(f"has values in {', '.join(sorted(units)).upper()[:40]}; a magnetisation has A/m, or no unit")
    return _AMPERES[units.pop()]


def _axis(header: dict[str, str], axis: str, count: int) -> tuple[float, float]:
    """Return the lower end of the cells along one axis, and their step, which is negative if they run backwards."""
    low = _number(header, f"{axis}min", 0)
    span = _number(header, f"{axis}max") - low if f"{axis}max" in header else None
    step = _number(header, f"{axis}stepsize", None if span is None else span / count)
    if step == 0:  # the base is then no centre of a cell
        return low + min(0, span or 0), (span or 0) / count
    start = low if step > 0 or (span or 0) < 0 else low - step * count
    first_centre = _number(header, f"{axis}base", start + step / 2)
    return first_centre - step / 2 + min(0, step * count), step


def _geometry(header: dict[str, str], counts: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Return the lowest corner and the signed steps, in metres."""
    unit = header.get("meshunit", "m").lower()
    if unit not in _LENGTHS:
        raise ValueError(f"has meshunit: {unit[:40]!r}; choose from {', '.join(_LENGTHS)}")
    origin, steps = np.transpose([_axis(header, axis, count) for axis, count in zip("xyz", counts, strict=True)])
    return _LENGTHS[unit] * origin, _LENGTHS[unit] * steps


def read_ovf(path: Path) -> OvfField:
    """Read a file, or raise a ValueError whose text goes on from the file's name."""
    with path.open("rb") as file:
        header, form = _header(file)
        counts = _counts(header)
        amperes = _amperes(header)
        left = path.stat().st_size - file.tell()
        origin, steps = _geometry(header, counts)
        count = 3 * math.prod(counts)
        if form not in ("text", "binary 4", "binary 8"):
            raise ValueError(f"has data in the form {form[:40]!r}; the forms are text, binary 4 and binary 8")
        with np.errstate(all="ignore"):
            values = _text(file, count, left) if form == "text" else _binary(file, int(form[-1]), count, left)
            values *= _number(header, "valuemultiplier", 1) * (amperes or 1)
    if not (np.abs(values) < 1e30).all():
        raise ValueError("has values that are not finite")
    values = values.reshape(*counts[::-1], 3).transpose(2, 1, 0, 3)
    backwards = tuple(axis for axis in range(3) if steps[axis] < 0)
    return OvfField(np.flip(values, backwards), origin, np.abs(steps), bool(amperes))
