"""A table of results, and its forms: text, CSV and LaTeX."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sllb_hpc.report import labels

type Summary = dict[str, Any]

# What fits on a page of LaTeX's article class.
_PAGE_CHARACTERS, _PAGE_ROWS = 66, 38


class Text(str):
    """A user's own words, which are no label's key."""


class Estimate(NamedTuple):
    mean: float | None
    stderr: float | None


class Interval(NamedTuple):
    value: float | None
    ends: Sequence[float] | None


@dataclass(frozen=True)
class Table:
    name: str  # of its files
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    footer: Sequence[Any] = ()  # fitted orders, which are not data rows
    note: str = ""
    keys: int = 1  # the leading columns that say what a row is


def _estimate_text(estimate: Estimate) -> str:
    """The mean, to the second digit of its standard error."""
    mean, stderr = estimate
    if mean is None or not stderr or stderr < 1e-12 * abs(mean):
        return as_text(mean)
    decimals, power = 1 - math.floor(math.log10(stderr)), math.floor(math.log10(max(abs(mean), stderr)))
    if -4 <= power < 5 and decimals >= 0:
        return f"{mean:.{decimals}f} ± {stderr:.{decimals}f}"
    digits = max(0, decimals + power)
    return f"({mean / 10.0**power:.{digits}f} ± {stderr / 10.0**power:.{digits}f})e{power:+03d}"


def as_text(cell: Any) -> str:
    match cell:
        case None:
            return "–"
        case Estimate():
            return _estimate_text(cell)
        case Interval(value, [low, high]) if low is not None:
            digits = int(min(9, max(3, 1 - math.floor(math.log10(high - low or 1)))))
            return f"{value:.{digits}f} [{low:.{digits}f}, {high:.{digits}f}]"
        case Interval(value):
            return "–" if value is None else f"{value:.3f}"
        case bool():
            return "yes" if cell else "no"
        case float():
            return f"{cell:.6g}"
        case Text():
            return str(cell)
        case str():
            return labels.text(cell)
    return str(cell)


def _as_latex(cell: Any) -> str:
    if isinstance(cell, str | bool):
        return (
            labels.escaped(cell)
            if isinstance(cell, Text)
            else labels.latex(cell if isinstance(cell, str) else as_text(cell))
        )
    if (plain := as_text(cell)) == "–":
        return "--"
    mantissa, _, power = plain.replace("±", r"\pm").replace(" [", r"\ [").partition("e")
    return f"${mantissa}" + (rf" \times 10^{{{int(power)}}}$" if power else "$")


def column_groups(table: Table, width: int) -> list[list[int]]:
    """Columns that fit side by side in so many characters. Each group repeats the table's keys."""
    rows = [table.columns, *table.rows, *filter(None, [table.footer])]
    widths = [3 + max(len(as_text(cell)) for cell in column) for column in zip(*rows, strict=True)]
    keys = list(range(table.keys))
    groups = [keys.copy()]
    for column in range(table.keys, len(widths)):
        if groups[-1] != keys and sum(widths[index] for index in [*groups[-1], column]) > width:
            groups.append(keys.copy())
        groups[-1].append(column)
    return groups


def _tabular(table: Table, columns: list[int], rows: Sequence[Sequence[Any]], footer: Sequence[Any]) -> str:
    def line(cells: Sequence[Any]) -> str:
        return " & ".join(_as_latex(cells[column]) for column in columns) + r" \\"

    lines = [rf"\begin{{tabular}}{{l{'r' * (len(columns) - 1)}}}", r"\toprule", line(table.columns), r"\midrule"]
    lines += [*map(line, rows), *([r"\midrule", line(footer)] if footer else [])]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def as_latex(table: Table) -> str:
    """A table that is too wide or too long for a page comes in several parts."""
    firsts = range(0, max(1, len(table.rows)), _PAGE_ROWS)
    parts = [
        _tabular(table, columns, table.rows[first : first + _PAGE_ROWS], table.footer if first == firsts[-1] else ())
        for columns in column_groups(table, _PAGE_CHARACTERS)
        for first in firsts
    ]
    return "% Needs \\usepackage{booktabs}\n\\noindent\n" + "\\par\\medskip\\noindent\n".join(parts)


def _csv_fields(name: str, cell: Any) -> dict[str, Any]:
    match cell:
        case Estimate(mean, stderr):
            return {name: mean, f"{name}_stderr": stderr}
        case Interval(value, ends):
            return {name: value} | dict(zip((f"{name}_low", f"{name}_high"), ends or (None, None), strict=True))
        case str() if cell.startswith(("=", "+", "-", "@", "\t", "\r")):
            return {name: f"'{cell}"}  # so that a spreadsheet does not run it
    return {name: cell}


def as_csv(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """At full precision. An estimate or an interval takes several columns."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    for index, row in enumerate(rows):
        fields = {key: value for pair in zip(columns, row, strict=True) for key, value in _csv_fields(*pair).items()}
        writer.writerows([fields, fields.values()] if index == 0 else [fields.values()])
    return out.getvalue()
