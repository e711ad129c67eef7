"""This cuts a table's text into rows of cells, and reads a cell's number."""

import csv
import re
from typing import NamedTuple

SEPARATORS = ";\t|, "
_SAMPLED_LINES = 400  # by which the separator is chosen
# Fortran writes D for E, and leaves the letter out before an exponent of three digits.
_NUMBER = re.compile(r"(?i)[+-]?(\d+[.,]?\d*|[.,]\d+)([edq][+-]?\d+|(?<=\d)[+-]\d{3})?|[+-]?(inf|infinity|∞)")
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\ufeff": None, "\u200b": None, "\x1a": None}
    | dict(zip("（）［］", "()[]", strict=True))
)
_SPREADSHEET_ERROR = r"#(?:N/A|NV|NAME\?|(?:VALUE|REF|DIV/0|NUM|NULL)!|#+[,;\t])"
_COMMENT_LINE = re.compile(rf"\s*(?!{_SPREADSHEET_ERROR})(?:#+|%|!|//)")
_TRAILING_COMMENT = re.compile(rf"(?<=[\d.])(?<!DIV/0)[\s,;]*(?!{_SPREADSHEET_ERROR})(?:#|!|//)[^\"]*$")


class Row(NamedTuple):
    """A row is one line of a table's file, cut into cells."""

    line: int  # from 1
    cells: list[str]
    text: str
    is_comment: bool = False

    @property
    def numeric(self) -> set[int]:
        return {index for index, cell in enumerate(self.cells) if is_number(cell)}

    @property
    def width(self) -> int:
        return max((index + 1 for index, cell in enumerate(self.cells) if cell), default=0)

    @property
    def first_filled(self) -> int:
        """Return the first column that holds anything."""
        return next(index for index, cell in enumerate(self.cells) if cell)

    @property
    def starts_with_numbers(self) -> bool:
        return not self.is_comment and len(self.numeric) > 1 and is_number(self.cells[self.first_filled])

    def cell(self, column: int) -> str:
        """Return a cell, which is empty beyond the row's end."""
        return self.cells[column] if column < len(self.cells) else ""


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def as_float(cell: str) -> float:
    """Read a cell that is a number."""
    plain = cell.lower().replace(",", ".").replace("∞", "inf")
    try:
        return float(plain)
    except ValueError:
        return float(re.sub(r"[dq]|(?<=\d)(?=[+-])", "e", plain))


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip(" \t'\"") for cell in line.split()]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip(" \t'") for cell in cells]


def _rows(lines: list[str], separator: str) -> list[Row]:
    """Cut lines into rows, and keep those that hold anything."""
    rows = []
    for number, line in enumerate(lines, 1):
        comment = _COMMENT_LINE.match(line)
        text = line[comment.end() :] if comment else _TRAILING_COMMENT.sub("", line)
        cells = split(text, separator)
        if any(cells):
            rows.append(Row(number, cells, text.strip(), bool(comment)))
    return rows


def read_rows(text: str) -> tuple[list[Row], str]:
    """Cut a text by the separator that gives the most rows of numbers, and then the fewest other cells in them."""
    lines = re.split(r"\r\n|\r|\n", text.translate(_TYPOGRAPHY))
    sample = [line for line in lines if not _COMMENT_LINE.match(line)][:_SAMPLED_LINES]

    def merit(separator: str) -> tuple[int, int, int]:
        rows = [row for row in _rows(sample, separator) if len(row.numeric) > 1]
        others = sum(sum(map(bool, row.cells)) - len(row.numeric) for row in rows)
        return sum(row.starts_with_numbers for row in rows), len(rows), -others

    separator = max(SEPARATORS, key=merit)
    return _rows(lines, separator), separator
