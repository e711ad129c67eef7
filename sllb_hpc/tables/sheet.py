"""A table file as its columns of numbers, with their headings."""

import csv
import functools
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sllb_hpc.tables.cells import Row, as_float, is_number, read_rows
from sllb_hpc.tables.encoding import decode
from sllb_hpc.tables.headings import Heading, read_headings

MAX_BYTES = 2**26
_SMALL = 2**18
_INDEX = re.compile(r"(?i)|index|idx|id|unnamed: ?\d+|level_\d|row|no\.?|nr\.?|[in#]|step|sample")
_TIME = re.compile(r"t|(?i:time|zeit)([\W_].*)?")
_LOOKS_LIKE_DATA = re.compile(r"(?i)|[+-]?[.,]?\d.*|nan|na|n/a|null|none|#.*|[-?*]+")


def _first_of_data(rows: list[Row]) -> int:
    """Find the first row of data. Text may come first in it, and a title with numbers has no like below it."""
    first = next((index for index, row in enumerate(rows) if row.starts_with_numbers), None)
    if first is None:
        pairs = enumerate(zip(rows, rows[1:], strict=False))
        first = next((i for i, (a, b) in pairs if not a.is_comment and len(a.numeric & b.numeric) > 1), None)
    if first is None:
        raise ValueError("needs at least two rows with numbers in two columns")
    while first and not rows[first - 1].is_comment and rows[first - 1].numeric >= rows[first].numeric:
        first -= 1
    numbered = ["", *map(str, range(rows[first].width - 1))]  # pandas' names for columns that have none
    return first + (rows[first].cells == numbered and len(rows) > first + 1 and bool(rows[first + 1].cells[0]))


class Sheet:
    """A sheet is a file's columns, counted from 0 without the empty ones on the left.

    The text of a ValueError continues a sentence about the file.
    """

    def __init__(self, text: str) -> None:
        rows, separator = read_rows(text)
        first = _first_of_data(rows)
        self.notes: list[str] = []
        # Rows just above that hold a number may be broken rows of data, and not titles.
        sound = rows[first]
        while first and self._is_broken(rows[first - 1], rows[: first - 1], sound):
            first -= 1
        data = [row for row in rows[first:] if not row.is_comment]
        if len(data) < 2:
            raise ValueError("needs at least two rows with numbers in two columns")
        above = rows[:first]
        self._note_skipped(above)
        margin = min(next(index for index, cell in enumerate(row.cells) if cell) for row in data)
        self._rows = [row._replace(cells=row.cells[margin:]) for row in data]
        self.width = next(row.width for row in self._rows if len(row.numeric) > 1)
        headings = read_headings(above, separator, self.width + margin)[margin:]
        if not headings and above and self._counts_rows(0):  # R names every column but its index
            headings = [Heading(), *named] if (named := read_headings(above, separator, self.width - 1)) else []
        elif len(headings) == self.width - 1 > 1 and self._counts_rows(0):
            headings = [Heading(), *headings]
        self.has_header = bool(headings)
        self.headings = [*headings, *[Heading()] * self.width][: max(self.width, len(headings))]
        if not headings and (units := next((row for row in above[-1:] if re.search(r"[(\[]\S+[)\]]", row.text)), None)):
            self.notes.append(f"has a line {units.line} that does not fit its columns, so any units in it are not used")
        self.index_columns = next(column for column in range(self.width) if not self._is_index(column))

    @staticmethod
    def _is_broken(row: Row, above: Sequence[Row], below: Row) -> bool:
        if row.is_comment or (row.cells[:2] == ["", "0"] and not above):  # pandas' header for an unnamed series
            return False
        column = min(below.numeric, default=0)
        starts_as_data = row.numeric and (column in row.numeric or _LOOKS_LIKE_DATA.fullmatch(row.cell(column)))
        has_units = all(re.match(r"[+-]?\.?\d", row.cell(index)) for index in below.numeric)  # as in 0 ps,300 K
        follows_header = above and Heading.of(above[-1].cell(column)).is_argument and len(above[-1].cells) > 1
        if len(row.cells) == 1:  # as with another separator, or without its value
            words = re.split(r"[\s;|,]+", row.text)
            return all(map(is_number, words)) and bool(len(words) > 1 or follows_header)
        return bool(starts_as_data or has_units or (row.numeric and follows_header))

    def _note_skipped(self, above: Sequence[Row]) -> None:
        for row in (row for row in above if not row.is_comment and len(row.cells) > 1):
            if is_number(row.cells[0]):
                raise ValueError(f"line {row.line} starts with a number, but is no row of the table; start it with #")
        for row in above[-1:]:
            is_header = not row.cells[0] or Heading.of(row.cells[0]).is_argument
            if row.numeric and len(row.cells) > 1 and not row.is_comment and not is_header:
                self.notes.append(f"has a line {row.line}, {row.text[:40]!r}, that is read as a title and not as data")

    def _whole_numbers(self, column: int) -> list[int] | None:
        cells = [row.cell(column) for row in self._rows]
        return list(map(int, cells)) if all(re.fullmatch(r"[0-9]{1,18}", cell) for cell in cells) else None

    def _counts_rows(self, column: int) -> bool:
        return self._whole_numbers(column) in [list(range(start, start + len(self._rows))) for start in (0, 1)]

    def _is_monotone(self, column: int) -> bool:
        cells = [row.cell(column) for row in self._rows]
        if not all(map(is_number, cells)):
            return False
        steps = np.diff(list(map(as_float, cells)))
        return bool((steps > 0).all() or (steps < 0).all())

    def _is_index(self, column: int) -> bool:
        """Say whether a column only numbers the rows, as pandas and R do. An unnamed index may also be the times."""
        heading = self.headings[column]
        if column + 2 >= self.width or heading.is_argument or heading.unit_text or self._whole_numbers(column) is None:
            return False
        looks_so = self._counts_rows(column) and self._is_monotone(column + 1)
        if not (self.has_header and _INDEX.fullmatch(heading.text)):
            self.notes += ["has a first column that looks like the numbers of its rows, but is used"] * looks_so
            return False
        later = [each.name for each in self.headings[column + 1 :]]
        is_named = self.headings[column + 1].is_argument and (later[0] != "T" or self._is_monotone(column + 1))
        return bool(looks_so or is_named or any(map(_TIME.fullmatch, later)))

    @property
    def listed(self) -> str:
        """List the columns, for a message."""
        names = (f"{n} {h.text!r}" if h.text else str(n) for n, h in enumerate(self.headings[:20], 1))
        return f"its columns are {', '.join(names)}"

    def described(self, column: int) -> str:
        return repr(text) if (text := self.headings[column].text) else f"column {column + 1}"

    @property
    def starts_in_fortran(self) -> bool:
        return bool(re.search("[dDqQ]", self._rows[0].cell(0)))

    def columns_of_time(self) -> list[int]:
        return [column for column, heading in enumerate(self.headings) if _TIME.fullmatch(heading.name)]

    def column(self, wanted: int | str) -> int:
        """Find a column by its number from 1, or its heading with or without the unit. Case counts only if it must."""
        if isinstance(wanted, int):
            found = [wanted - 1] * (wanted <= len(self.headings))
        else:
            found = [i for i, h in enumerate(self.headings) if wanted in h[:2]] or [
                i for i, h in enumerate(self.headings) if wanted.lower() in (h.text.lower(), h.name.lower())
            ]
        if len(found) != 1:
            raise ValueError(f"has {'several columns' if found else 'no column'} {wanted!r}; {self.listed}")
        return found[0]

    def _cells(self, columns: Sequence[int]) -> list[str]:
        for column in columns:
            if not any(is_number(row.cell(column)) for row in self._rows):
                raise ValueError(f"has no numbers in column {column + 1}; {self.listed}")
        for row in self._rows:
            if any(map(is_number, row.cells[self.width :])):
                raise ValueError(
                    f"line {row.line} has more numbers than the first row; a decimal comma needs ; between columns"
                )
            for column in columns:
                if not is_number(cell := row.cell(column)):
                    raise ValueError(f"line {row.line}, column {column + 1}: {cell!r} is not a number")
        cells = [row.cell(column) for row in self._rows for column in columns]
        commas = [cell for cell in cells if "," in cell]
        if commas and (any("." in c for c in cells) or all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", c) for c in commas)):
            raise ValueError(
                f"cannot tell whether the comma in {commas[0]!r} is decimal; save it without thousands separators"
            )
        return cells

    def numbers(self, columns: Sequence[int], *, jumps: bool = False, infinite: int | None = None) -> np.ndarray:
        """Return (row, column), sorted by the first. With `jumps` that may repeat once. One may be `infinite`."""
        table = np.array(list(map(as_float, self._cells(columns)))).reshape(len(self._rows), -1)
        for row, place in np.argwhere(np.isinf(table) & (np.array(columns) != infinite))[:1]:
            raise ValueError(f"line {self._rows[row].line}, column {columns[place] + 1}: the number is not finite")
        order = 1 if table[0, 0] < table[-1, 0] else -1
        steps = order * np.diff(table[:, 0])
        repeats = (steps == 0) & (np.r_[table[0, 0] == table[-1, 0], steps[:-1] == 0] | (not jumps))
        for turn in np.flatnonzero((steps < 0) | repeats)[:1]:
            limit = ", and may repeat only once, for a jump" if jumps else ", without repeats"
            raise ValueError(
                f"line {self._rows[turn + 1].line}: column {columns[0] + 1} must rise or fall throughout{limit}; "
                f"{self.listed}"
            )
        return table[::order]


@functools.lru_cache(maxsize=4)  # every point of a scan reads it
def _sheet(raw: bytes) -> Sheet:
    if len(raw) > MAX_BYTES:
        raise ValueError(f"is larger than {MAX_BYTES // 2**20} MiB")
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11")):
        raise ValueError("is a workbook; save the sheet as CSV")
    try:
        return Sheet(decode(raw))
    except csv.Error as error:
        raise ValueError(f"is not a table of text ({error})") from None


def read_sheet(name: str, *, keep: bool = True) -> Sheet:
    """Read a table's file. A run does not `keep` a large one, whose cells take far more memory than its numbers."""
    try:
        with Path(name).open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror}") from None
    sheet = _sheet(raw)
    if not keep and len(raw) > _SMALL:
        _sheet.cache_clear()
    return sheet
