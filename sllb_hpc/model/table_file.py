"""A table of time and value from a CSV file, as spreadsheets and instruments save it."""

import csv
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.model.parameters import TableFile
from sllb_hpc.model.text import decode

MAX_BYTES = 2**26
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?")
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\ufeff": None, "\u200b": None, "\x1a": None}
)


class Curve(NamedTuple):
    """Linear between its points, and constant beyond its ends."""

    times: np.ndarray
    values: np.ndarray

    def __call__(self, at: Any) -> Any:
        return np.interp(at, self.times, self.values)

    def slope(self, at: Any) -> Any:
        return np.r_[0, np.diff(self.values) / np.diff(self.times), 0][np.searchsorted(self.times, at)]


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.lower()))


def _rows(lines: list[str], separator: str) -> list[tuple[int, list[str]]]:
    """Those that hold anything, with their line numbers."""
    split = (
        (line.split() for line in lines)
        if separator == " "
        else csv.reader(lines, delimiter=separator, skipinitialspace=True)
    )
    return [
        (number, cells) for number, row in enumerate(split, 1) if any(cells := [cell.strip(" \t'") for cell in row])
    ]


def _data_rows(text: str) -> list[tuple[int, list[str]]]:
    """From the first row of numbers on, under the separator that gives the most such rows."""
    lines = ["" if line.lstrip().startswith("#") else line for line in re.split(r"\r\n|\r|\n", text)]

    def numeric(rows: list[tuple[int, list[str]]]) -> list[bool]:
        return [sum(map(_is_number, cells)) > 1 and _is_number(next(filter(None, cells))) for _, cells in rows]

    rows = _rows(lines, max(";\t|, ", key=lambda separator: sum(numeric(_rows(lines[:200], separator)))))
    if not any(flags := numeric(rows)):
        return []
    # A row above with a time and no value is a broken row of data, and not a title.
    first = next(i for i, (_, cells) in enumerate(rows) if flags[i] or (len(cells) > 1 and _is_number(cells[0])))
    margin = min(next(i for i, cell in enumerate(cells) if cell) for _, cells in rows[first:])
    return [(number, cells[margin:]) for number, cells in rows[first:]]


def _read(text: str, columns: tuple[int, ...]) -> np.ndarray:
    rows = _data_rows(text.translate(_TYPOGRAPHY))
    if len(rows) < 2:
        raise ValueError("needs at least two rows with numbers in two columns")
    width = max(i for i, cell in enumerate(rows[0][1]) if cell) + 1
    for number, cells in rows:
        if any(map(_is_number, cells[width:])):
            raise ValueError(
                f"line {number} has more numbers than the first row; a decimal comma needs ; between columns"
            )
        for column in columns:
            if not _is_number(cell := "".join(cells[column : column + 1])):
                raise ValueError(f"line {number}, column {column + 1}: {cell!r} is not a number")
    cells = [row[column].lower() for _, row in rows for column in columns]
    commas = [cell for cell in cells if "," in cell]
    if commas and (any("." in cell for cell in cells) or all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", c) for c in commas)):
        raise ValueError(
            f"cannot tell whether the comma in {commas[0]!r} is decimal; save it without thousands separators"
        )
    table = np.array([cell.replace(",", ".") for cell in cells], dtype=float).reshape(len(rows), -1)
    if not np.isfinite(table).all():
        raise ValueError("has a number that is not finite")
    order = 1 if table[0, 0] < table[-1, 0] else -1
    if (turns := np.flatnonzero(order * np.diff(table[:, 0]) <= 0)).size:
        raise ValueError(
            f"line {rows[turns[0] + 1][0]}: the first column must rise or fall throughout, without repeats"
        )
    return table[::order]


def read_columns(key: str, name: str, columns: tuple[int, ...]) -> np.ndarray:
    """(row, column), sorted by the first."""
    try:
        with Path(name).open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
        if len(raw) > MAX_BYTES:
            raise ValueError(f"is larger than {MAX_BYTES // 2**20} MiB")
        if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11")):
            raise ValueError("is a workbook; save the sheet as CSV")
        return _read(decode(raw), columns)
    except OSError as error:
        raise InputError(f"{key}: cannot read {name}: {error.strerror}") from None
    except (ValueError, csv.Error) as error:
        raise InputError(f"{key}: {name} {error}") from None


def table_functions(parameters: dict[str, Any]) -> dict[str, Any]:
    """By the labels that they have in a graph."""
    functions: dict[str, Any] = {}
    for name, spec in parameters.items():
        if isinstance(spec, TableFile):
            times, values = read_columns(f"parameters.{name}", spec.file, (0, spec.column - 1)).T.copy()
            curve = Curve(spec.time_unit * times, values)
            functions |= {name: curve, f"{name}'": curve.slope}
    return functions
