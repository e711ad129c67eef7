"""A `Sheet` is a table's file as columns of numbers with their headings, without its titles and comments."""

import csv
import functools
import itertools
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sllb_hpc.tables.cells import Row, as_float, is_number, read_rows
from sllb_hpc.tables.encoding import decode
from sllb_hpc.tables.headings import Heading, read_headings

MAX_BYTES = 2**26
_SMALL = 2**18  # bytes
_MOST_LISTED = 20  # columns in a message
_INDEX = re.compile(r"(?i)|index|idx|id|unnamed: ?\d+|level_\d|row|no\.?|nr\.?|[in#]|step|sample")
_TIME = re.compile(r"t|(?i:time|zeit)([\W_].*)?")
_LOOKS_LIKE_DATA = re.compile(r"(?i)|[+-]?[.,]?\d.*|nan|na|n/a|null|none|#.*|[-?*]+")


def _first_of_data(rows: list[Row]) -> int:
    """Find the first row of data. Text may come first in it, and a title with numbers has no like below it."""
    first = next((index for index, row in enumerate(rows) if row.starts_with_numbers), None)
    if first is None:
        for index, (row, below) in enumerate(itertools.pairwise(rows)):
            if not row.is_comment and len(row.numeric & below.numeric) > 1:
                first = index
                break
    if first is None:
        raise ValueError("needs at least two rows with numbers in two columns")
    while first and not rows[first - 1].is_comment and rows[first - 1].numeric >= rows[first].numeric:
        first -= 1
    numbered = ["", *map(str, range(rows[first].width - 1))]  # pandas' names for columns that have none
    if rows[first].cells == numbered and len(rows) > first + 1 and rows[first + 1].cells[0]:
        return first + 1
    return first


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
        margin = min(row.first_filled for row in data)
        self._rows = [row._replace(cells=row.cells[margin:]) for row in data]
        self.width = next(row.width for row in self._rows if len(row.numeric) > 1)
        headings = self._headings(above, separator, margin)
        self.has_header = bool(headings)
        self.headings = headings + [Heading()] * (self.width - len(headings))
        if not headings and above and re.search(r"[(\[]\S+[)\]]", above[-1].text):
            line = above[-1].line
            self.notes.append(f"has a line {line} that does not fit its columns, so any units in it are not used")
        self.index_columns = next(column for column in range(self.width) if not self._is_index(column))

    def _headings(self, above: Sequence[Row], separator: str, margin: int) -> list[Heading]:
        """Read the headings, and allow for a header like R's, which names every column but its index."""
        headings = read_headings(above, separator, self.width + margin)[margin:]
        if not headings and above and self._counts_rows(0):
            named = read_headings(above, separator, self.width - 1)
            return [Heading(), *named] if named else []
        if len(headings) == self.width - 1 > 1 and self._counts_rows(0):
            return [Heading(), *headings]
        return headings

    @staticmethod
    def _is_broken(row: Row, above: Sequence[Row], below: Row) -> bool:
        """Say whether a row is damaged data and no title. `below` is the first sound row of data."""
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
        """Refuse or note the lines above the data that could be taken for data."""
        for row in above:
            if not row.is_comment and len(row.cells) > 1 and is_number(row.cells[0]):
                raise ValueError(f"line {row.line} starts with a number, but is no row of the table; start it with #")
        if not above:
            return
        last = above[-1]
        is_header = not last.cells[0] or Heading.of(last.cells[0]).is_argument
        if last.numeric and len(last.cells) > 1 and not last.is_comment and not is_header:
            self.notes.append(f"has a line {last.line}, {last.text[:40]!r}, that is read as a title and not as data")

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
            if looks_so:
                self.notes.append("has a first column that looks like the numbers of its rows, but is used")
            return False
        later = [other.name for other in self.headings[column + 1 :]]
        is_named = self.headings[column + 1].is_argument and (later[0] != "T" or self._is_monotone(column + 1))
        return bool(looks_so or is_named or any(map(_TIME.fullmatch, later)))

    @property
    def listed(self) -> str:
        """List the columns, for a message."""
        numbered = enumerate(self.headings[:_MOST_LISTED], 1)
        names = (f"{number} {heading.text!r}" if heading.text else str(number) for number, heading in numbered)
        return f"its columns are {', '.join(names)}"

    def described(self, column: int) -> str:
        text = self.headings[column].text
        return repr(text) if text else f"column {column + 1}"

    @property
    def starts_in_fortran(self) -> bool:
        return bool(re.search("[dDqQ]", self._rows[0].cell(0)))

    def columns_of_time(self) -> list[int]:
        return [column for column, heading in enumerate(self.headings) if _TIME.fullmatch(heading.name)]

    def column(self, wanted: int | str) -> int:
        """Find a column by its number from 1, or its heading with or without the unit. Case counts only if it must."""
        if isinstance(wanted, int):
            matches = [wanted - 1] if wanted <= len(self.headings) else []
        else:
            spellings = [(heading.text, heading.name) for heading in self.headings]
            matches = [column for column, texts in enumerate(spellings) if wanted in texts]
            if not matches:
                matches = [column for column, texts in enumerate(spellings) if wanted.lower() in map(str.lower, texts)]
        if len(matches) != 1:
            raise ValueError(f"has {'several columns' if matches else 'no column'} {wanted!r}; {self.listed}")
        return matches[0]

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
                cell = row.cell(column)
                if not is_number(cell):
                    raise ValueError(f"line {row.line}, column {column + 1}: {cell!r} is not a number")
        cells = [row.cell(column) for row in self._rows for column in columns]
        commas = [cell for cell in cells if "," in cell]
        if commas and (
            any("." in cell for cell in cells) or all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for cell in commas)
        ):
            raise ValueError(
                f"cannot tell whether the comma in {commas[0]!r} is decimal; save it without thousands separators"
            )
        return cells

    def numbers(self, columns: Sequence[int], *, jumps: bool = False, infinite: int | None = None) -> np.ndarray:
        """Return (row, column), sorted by the first. With `jumps` that may repeat once. One may be `infinite`."""
        table = np.array(list(map(as_float, self._cells(columns)))).reshape(len(self._rows), -1)
        not_finite = np.argwhere(np.isinf(table) & (np.array(columns) != infinite))
        if len(not_finite):
            row, place = not_finite[0]
            raise ValueError(f"line {self._rows[row].line}, column {columns[place] + 1}: the number is not finite")
        order = 1 if table[0, 0] < table[-1, 0] else -1
        steps = order * np.diff(table[:, 0])
        repeats = steps == 0
        if jumps:  # then only a second repeat in a row is wrong, or a column that ends where it starts
            repeats &= np.r_[table[0, 0] == table[-1, 0], steps[:-1] == 0]
        wrong = np.flatnonzero((steps < 0) | repeats)
        if len(wrong):
            limit = ", and may repeat only once, for a jump" if jumps else ", without repeats"
            raise ValueError(
                f"line {self._rows[wrong[0] + 1].line}: column {columns[0] + 1} must rise or fall throughout{limit}; "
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
