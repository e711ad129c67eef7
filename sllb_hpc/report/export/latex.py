"""This writes a table in LaTeX, so that it fits a page of the article class."""

import re
from collections.abc import Sequence

from sllb_hpc.report.labels.markup import escaped, in_latex
from sllb_hpc.report.labels.names import Name, unit_markup
from sllb_hpc.report.tables.table import (
    Cell,
    Table,
    WithUnit,
    as_text,
    column_groups,
    column_widths,
    displayed,
    is_heading,
)

# What fits on a page of LaTeX's article class, and across it in smaller type with narrower gaps.
_PAGE_CHARACTERS = 66
_PAGE_ROWS = 38
_SIZES = {"normalsize": 64, "footnotesize": 78, "scriptsize": 86, "tiny": 100}
_SHRINK = r"\providecommand{\resizebox}[3]{#3}\resizebox{\linewidth}{!}"  # which compiles without its package too


def _cell(cell: Cell) -> str:
    if isinstance(cell, WithUnit):
        unit = in_latex(unit_markup(cell.unit))
        return _cell(cell.cell) + (f" ({unit})" if is_heading(cell.cell) else rf"\,{unit}")
    if is_heading(cell):
        return in_latex((cell if isinstance(cell, Name) else Name.of_heading(cell)).source)
    plain = as_text(cell)
    if isinstance(cell, str | bool) or plain == "–":
        return escaped(plain)
    plain = plain.replace("±", r"\pm").replace(" [", r"\ [")
    return "$" + re.sub(r"e([-+]\d+)", lambda power: rf" \times 10^{{{int(power[1])}}}", plain) + "$"


def _tabular(table: Table, columns: Sequence[int], rows: Sequence[Sequence[Cell]], footer: Sequence[Cell]) -> str:
    def line(cells: Sequence[Cell]) -> str:
        return " & ".join(_cell(cells[column]) for column in columns) + r" \\"

    kind = "longtable" if len(rows) > _PAGE_ROWS else "tabular"
    lines = [rf"\begin{{{kind}}}{{l{'r' * (len(columns) - 1)}}}", r"\toprule", line(table.columns), r"\midrule"]
    if kind == "longtable":
        lines.append(r"\endhead")
    lines += map(line, rows)
    if footer:
        lines += [r"\midrule", line(footer)]
    return "\n".join([*lines, r"\bottomrule", rf"\end{{{kind}}}", ""])


def _widths(table: Table) -> list[int]:
    """Return the columns' widths in LaTeX, where a power of ten takes more room than in text."""
    powers = (
        max(_cell(cell).count(r"\times") for cell in column) for column in zip(table.columns, *table.rows, strict=True)
    )
    return [width + 3 * count for width, count in zip(column_widths(table), powers, strict=True)]


def _whole(table: Table) -> tuple[list[str], str]:
    """Return the packages that are needed, and one table in type that is small enough for the page."""
    text = _tabular(table, range(len(table.columns)), table.rows, table.footer)
    is_long = len(table.rows) > _PAGE_ROWS
    width = sum(1 + column for column in _widths(table))
    size = next((name for name, room in _SIZES.items() if width <= room), None)
    if not (size or is_long):
        return ["graphicx"], f"{{{_SHRINK}{{%\n{text.rstrip()}}}}}\n"
    packages = ["longtable"] if is_long else []
    return packages, f"{{\\{size or 'tiny'}\\setlength{{\\tabcolsep}}{{0.4em}}%\n{text}}}\n"


def _in_parts(table: Table) -> str:
    firsts = range(0, max(1, len(table.rows)), _PAGE_ROWS)
    return "\\par\\medskip\\noindent\n".join(
        _tabular(table, columns, table.rows[first : first + _PAGE_ROWS], table.footer if first == firsts[-1] else ())
        for columns in column_groups(_widths(table), table.keys, _PAGE_CHARACTERS)
        for first in firsts
    )


def as_latex(table: Table) -> str:
    """Write a table in LaTeX. Unless it is to be whole, one that is too large for a page comes in several parts."""
    table = displayed(table)
    packages, text = _whole(table) if table.is_whole else ([], _in_parts(table))
    return f"% Needs \\usepackage{{{','.join(['booktabs', *packages])}}}\n\\noindent\n{text}"
