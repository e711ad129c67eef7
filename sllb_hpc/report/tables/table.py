"""A `Table` holds results as cells in SI units. This file also converts them for display, and writes them as text."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from sllb_hpc.report.labels.names import Name, is_number, rounded
from sllb_hpc.report.role import Role
from sllb_hpc.results.headline import Summary
from sllb_hpc.schema.units import handy

type Cell = Any  # a number, a truth, None, a Name or its key, or one of the classes below


class Text(str):
    """This is a user's own words, which are no symbol's key."""


class Estimate(NamedTuple):
    """This cell of a table is a mean with its standard error."""

    mean: float | None
    stderr: float | None

    @classmethod
    def of(cls, entry: Summary | None) -> "Estimate":
        entry = entry or {}
        return cls(entry.get("mean"), entry.get("stderr"))


class BriefEstimate(Estimate):
    """This estimate is shown to four digits at most, with its standard error rounded up to the last of them."""


class Interval(NamedTuple):
    """This cell of a table is a value with its confidence interval."""

    value: float | None
    ends: Sequence[float] | None


class Measured(NamedTuple):
    """This is a cell with its SI unit, until the table is `displayed`."""

    value: Cell
    unit: str | None
    wanted: tuple[str, float] | None = None

    @classmethod
    def of(cls, name: Name, value: Cell) -> "Measured":
        return cls(value, name.unit, name.wanted)


class WithUnit(NamedTuple):
    """This is a displayed heading, or a displayed cell of a column that has several units."""

    cell: Cell
    unit: str


@dataclass(frozen=True)
class Table:
    """This is a table of results, which the terminal, the page and the exported files all show."""

    name: str  # of its files
    title: str
    columns: Sequence[str | Name]
    rows: Sequence[Sequence[Cell]]
    footer: Sequence[Cell] = ()  # fitted orders, which are not data rows
    note: str = ""
    keys: int = 1  # the leading columns that say what a row is
    role: Role = Role.DIAGNOSTIC
    omitted: Collection[str] = ()  # the quantities whose rows or columns only its files have
    forms: Sequence[str] = ("csv", "tex")
    is_whole: bool = False  # in LaTeX, however large


def _is_empty(cell: Cell) -> bool:
    if isinstance(cell, Measured):
        cell = cell.value
    if isinstance(cell, Estimate):
        return cell.mean is None
    if isinstance(cell, Interval):
        return cell.value is None
    return cell is None


def abridged(table: Table) -> Table | None:
    """Return a table without what is omitted and without empty columns, or None if nothing is left."""

    def is_shown(cell: Cell) -> bool:
        return not isinstance(cell, Name) or cell.stem not in table.omitted

    rows = [row for row in table.rows if is_shown(row[0])]
    kept = [
        index
        for index, heading in enumerate(table.columns)
        if index < table.keys or (is_shown(heading) and not all(_is_empty(row[index]) for row in rows))
    ]
    if len(kept) <= table.keys:
        return None

    def narrowed(row: Sequence[Cell]) -> list[Cell]:
        return [row[index] for index in kept] if row else []

    return replace(
        table, columns=narrowed(table.columns), rows=list(map(narrowed, rows)), footer=narrowed(table.footer)
    )


def _converted(cell: Measured) -> WithUnit:
    """Convert a cell to the unit that people read. A list or an expression stays in SI."""
    value = cell.value
    unit, size = cell.wanted or handy(cell.unit)
    if isinstance(value, Estimate):
        return WithUnit(type(value)(*(part and part / size for part in value)), unit)
    if isinstance(value, Interval):
        ends: Any = value.ends and [end and end / size for end in value.ends]
        return WithUnit(Interval(value.value and value.value / size, ends), unit)
    if is_number(value):
        return WithUnit(value / size if size != 1 else value, unit)
    value = Text(rounded(value)) if isinstance(value, Text) else value
    return WithUnit(value, unit if value is None else cell.unit or "")


def displayed(table: Table) -> Table:
    """Convert a table to the units that people read. One that a whole column has goes into its heading."""
    columns = []
    for heading, *cells in zip(table.columns, *table.rows, strict=True):
        converted = [_converted(cell) if isinstance(cell, Measured) else WithUnit(cell, "") for cell in cells]
        units = {unit for cell, unit in converted if not _is_empty(cell)}
        if len(units) == 1 and "" not in units:
            columns.append([WithUnit(heading, units.pop()), *(cell for cell, _ in converted)])
        else:
            cells = [WithUnit(cell, unit) if unit and not _is_empty(cell) else cell for cell, unit in converted]
            columns.append([heading, *cells])
    headings, *rows = zip(*columns, strict=True)
    return replace(table, columns=headings, rows=rows)


def _estimate_text(estimate: Estimate) -> str:
    """Write an estimate, with its mean to the second digit of its standard error."""
    mean, stderr = estimate
    if mean is None or not stderr or stderr < 1e-12 * abs(mean):
        return as_text(mean)
    decimals = 1 - math.floor(math.log10(stderr))
    power = math.floor(math.log10(max(abs(mean), stderr)))
    if isinstance(estimate, BriefEstimate) and decimals + power > 3:
        decimals = 3 - power
        stderr = math.ceil(stderr * 10.0**decimals) / 10.0**decimals
    if -4 <= power < 5 and decimals >= 0:
        return f"{mean:z.{decimals}f} ± {stderr:.{decimals}f}"
    digits = max(0, decimals + power)
    return f"({mean / 10.0**power:z.{digits}f} ± {stderr / 10.0**power:.{digits}f})e{power:+03d}"


def _interval_text(value: float, low: float | None, high: float | None) -> str:
    """Write a value and its interval, to the second digit of the interval's width."""
    needs_exponent = value > 0 and not 1e-4 <= value < 1e3
    if low is None or high is None or low == high:
        return f"{value:.2e}" if needs_exponent else f"{value:.3f}"
    needs_exponent = low > 0 and (needs_exponent or high > 1e5)
    width = (high - low) / value if needs_exponent else high - low
    digits = 1 - math.floor(math.log10(width or 1))
    form = f".{min(9, max(2, digits))}e" if needs_exponent else f".{min(9, max(3, digits))}f"
    return f"{value:{form}} [{low:{form}}, {high:{form}}]"


def as_text(cell: Cell, *, labelled: bool = True) -> str:
    match cell:
        case None:
            return "–"
        case WithUnit(bare, unit):
            return as_text(bare, labelled=labelled) + (f" ({unit})" if is_heading(bare) else f" {unit}")
        case Estimate():
            return _estimate_text(cell)
        case Interval(value, ends):
            return "–" if value is None else _interval_text(value, *(ends or (None, None)))
        case bool():
            return "yes" if cell else "no"
        case float():
            return f"{cell:.6g}"
        case Name():
            return cell.text if labelled else cell.brief
        case str() if is_heading(cell):
            return Name.of_heading(cell).brief
    return str(cell)


def is_heading(cell: Cell) -> bool:
    return isinstance(cell, Name) or type(cell) is str


def column_widths(table: Table, *, labelled: bool = True) -> list[int]:
    rows = [table.columns, *table.rows]
    if table.footer:
        rows.append(table.footer)
    return [max(len(as_text(cell, labelled=labelled)) for cell in column) for column in zip(*rows, strict=True)]


def column_groups(widths: Sequence[int], keys: int, room: int, gap: int = 3) -> list[list[int]]:
    """Group the columns that fit side by side in so many characters. Each group repeats the table's keys."""
    groups = [list(range(keys))]
    for column in range(keys, len(widths)):
        if len(groups[-1]) > keys and sum(gap + widths[index] for index in [*groups[-1], column]) > room:
            groups.append(list(range(keys)))
        groups[-1].append(column)
    return groups
