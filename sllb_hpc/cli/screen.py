"""Results are printed to the terminal here, either as the answer on one screen or in full."""

import math
import re
import shutil
import sys
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from sllb_hpc.errors import SOME_PATHS_FAILED, STOPPED_EARLY
from sllb_hpc.report import kinds
from sllb_hpc.report.labels.contents import Contents
from sllb_hpc.report.role import Role
from sllb_hpc.report.tables.constants import constants_lines
from sllb_hpc.report.tables.table import Table, abridged, as_text, column_groups, column_widths, displayed
from sllb_hpc.report.tables.verdict import all_warnings, brief_warnings, cells_line, disorder_line, verdict_line
from sllb_hpc.results.headline import Summary
from sllb_hpc.results.report_files import report_page
from sllb_hpc.results.results import Results, cautions_of, facts_of

_COLUMNS = 100
_MOST_ROWS = 24
_FAILURES_SHOWN = 5
_GAP = 2


def _wrapped(text: str, width: int) -> list[str]:
    """Wrap a text, keeping a command or a setting such as time.steps = 80 on one line."""
    joined = re.sub(r" = |`[^`]*`", lambda match: match[0].replace(" ", "\0"), text)
    lines = textwrap.wrap(joined, width, subsequent_indent="  ", break_on_hyphens=False)
    return [line.replace("\0", " ") for line in lines]


def _table_lines(table: Table, width: int) -> Iterator[str]:
    table = displayed(table)
    widths = column_widths(table, labelled=False)

    def line(row: Sequence[Any], columns: list[int]) -> str:
        text = ""
        for column in columns:
            cell = as_text(row[column], labelled=False)
            padded = cell.rjust(widths[column]) if column else cell.ljust(widths[0])
            text += " " * _GAP + padded
        return text

    yield table.title
    for columns in column_groups(widths, table.keys, width, _GAP):
        yield from (line(row, columns) for row in (table.columns, *table.rows, table.footer) if row)


def _answer(tables: list[Table], width: int) -> Iterator[str]:
    for whole in tables:
        table = abridged(whole) if whole.role is Role.ANSWER else None
        if not table:
            continue
        yield from _table_lines(replace(table, rows=table.rows[:_MOST_ROWS]), width)
        if len(table.rows) > _MOST_ROWS:
            yield f"  … and {len(table.rows) - _MOST_ROWS} more rows, which --verbose prints"
    yield ""


def _everything(tables: list[Table], width: int) -> Iterator[str]:
    """Yield the lines of all tables that have a CSV file."""
    for table in tables:
        if "csv" in table.forms:
            yield from _table_lines(table, width)
            yield from _wrapped(table.note, width)
            yield ""


def _lines(results: Results, width: int, *, verbose: bool) -> Iterator[str]:
    summary = results.summary
    contents = Contents(results)
    tables = kinds.tables(contents)
    for line in constants_lines(contents.study, facts_of(results).ranges):
        yield from _wrapped(line, width)
    if verbose:
        yield from _everything(tables, width)
    else:
        yield from _answer(tables, width)
    yield from _wrapped(verdict_line(summary, cautions_of(results)[0], math.inf if verbose else width), width)
    yield from _wrapped(cells_line(summary), width)
    yield from _wrapped(disorder_line(contents.study), width)
    for failure in summary.get("failures", [])[:_FAILURES_SHOWN]:
        yield from _wrapped(f"failed: path {failure['path']}, step {failure['step']}: {failure['reason']}", width)
    if verbose:
        yield from (f"warning: {warning}" for warning in all_warnings(summary))
    else:
        for warning in brief_warnings(results):
            yield from _wrapped(f"warning: {warning}", width)
    if paths := summary.get("paths"):
        yield (
            f"{paths['completed']:,} of {paths['requested']:,} paths completed, {paths['failed']:,} failed, "
            f"on the {summary['engine']} engine."
        )


def print_results(results: Results, *, verbose: bool) -> None:
    width = min(_COLUMNS, shutil.get_terminal_size().columns) if sys.stdout.isatty() else _COLUMNS
    print("\n".join(_lines(results, max(width, 40), verbose=verbose)))


def print_whereabouts(results: Results, *, has_report: bool) -> None:
    folder = results.directory
    page = report_page(folder)
    text = f"Results are in {folder}"
    if has_report:
        one_line = f"{text}; open {page}"
        text = one_line if len(one_line) <= _COLUMNS else f"{text}\nOpen {page.name} there."
    print(text)


def exit_status(summary: Summary) -> int:
    if not summary["complete"]:
        return STOPPED_EARLY
    return SOME_PATHS_FAILED if summary.get("paths", {}).get("failed") else 0
