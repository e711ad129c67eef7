"""Tables are written as CSV at full precision and in SI. Programs read their headers, so the units stand apart."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence

from sllb_hpc.report.labels.names import Name
from sllb_hpc.report.tables.table import Cell, Estimate, Interval, Measured, Table


def _key(cell: Cell) -> Cell:
    return cell.key if isinstance(cell, Name) else cell


def _fields(name: str, cell: Cell) -> dict[str, Cell]:
    match cell:
        case Measured(value):
            return _fields(name, value)
        case Estimate(mean, stderr):
            return {name: mean, f"{name}_stderr": stderr}
        case Interval(value, ends):
            low, high = ends or (None, None)
            return {name: value, f"{name}_low": low, f"{name}_high": high}
        case str() if cell.startswith(("=", "+", "-", "@", "\t", "\r")):
            return {name: f"'{cell}"}  # so that a spreadsheet does not run it
    return {name: _key(cell)}


def as_csv(columns: Sequence[str | Name], rows: Iterable[Sequence[Cell]]) -> str:
    """Write rows as CSV. An estimate or an interval takes several columns."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    for index, row in enumerate(rows):
        pairs = zip(map(_key, columns), row, strict=True)
        fields = {key: value for pair in pairs for key, value in _fields(*pair).items()}
        if index == 0:
            writer.writerow(fields.keys())
        writer.writerow(fields.values())
    return out.getvalue()


def unit_rows(table: Table) -> Iterator[tuple[str, str, str, str]]:
    """Yield the file, the column, the row's first cell if only such rows have the unit, and the unit."""
    for index, heading in enumerate(map(_key, table.columns)):
        units = {_key(row[0]): row[index].unit for row in table.rows if isinstance(row[index], Measured)}
        distinct = set(units.values())
        if len(distinct) == 1:
            units = {"": distinct.pop()}
        for row, unit in units.items():
            if unit == "":  # a pure number, whereas None is an unknown unit
                continue
            for column in _fields(heading, table.rows[0][index]):
                yield f"{table.name}.csv", column, row, unit or "unknown"
