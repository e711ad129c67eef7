"""A table of results, and its forms: text, CSV and LaTeX."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sllb_hpc.report import labels

type Summary = dict[str, Any]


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
        case Interval(value, [low, high]):
            return f"{value:.3f} [{low:.3f}, {high:.3f}]"
        case Interval(value):
            return "–" if value is None else f"{value:.3f}"
        case bool():
            return "yes" if cell else "no"
        case float():
            return f"{cell:.6g}"
        case str():
            return labels.text(cell)
    return str(cell)


def _as_latex(cell: Any) -> str:
    if isinstance(cell, str | bool):
        return labels.latex(cell if isinstance(cell, str) else as_text(cell))
    if (plain := as_text(cell)) == "–":
        return "--"
    mantissa, _, power = plain.replace("±", r"\pm").replace(" [", r"\ [").partition("e")
    return f"${mantissa}" + (rf" \times 10^{{{int(power)}}}$" if power else "$")


def as_latex(table: Table) -> str:
    def line(cells: Sequence[Any]) -> str:
        return " & ".join(map(_as_latex, cells)) + r" \\"

    lines = [r"% Needs \usepackage{booktabs}", rf"\begin{{tabular}}{{l{'r' * (len(table.columns) - 1)}}}", r"\toprule"]
    lines += [line(table.columns), r"\midrule", *map(line, table.rows)]
    lines += [r"\midrule", line(table.footer)] if table.footer else []
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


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
