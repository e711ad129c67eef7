"""Tables as CSV, at full precision and in SI. Programs read their headers, so the units stand apart from those."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from sllb_hpc.report.labels.names import Name
from sllb_hpc.report.tables.table import Estimate, Interval, Measured, Table


def _key(cell: Any) -> Any:
    return cell.key if isinstance(cell, Name) else cell


def _fields(name: str, cell: Any) -> dict[str, Any]:
    match cell:
        case Measured(value):
            return _fields(name, value)
        case Estimate(mean, stderr):
            return {name: mean, f"{name}_stderr": stderr}
        case Interval(value, ends):
            return {name: value} | dict(zip((f"{name}_low", f"{name}_high"), ends or (None, None), strict=True))
        case str() if cell.startswith(("=", "+", "-", "@", "\t", "\r")):
            return {name: f"'{cell}"}  # so that a spreadsheet does not run it
    return {name: _key(cell)}


def as_csv(columns: Sequence[str | Name], rows: Iterable[Sequence[Any]]) -> str:
    """Write rows as CSV. An estimate or an interval takes several columns."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    for index, row in enumerate(rows):
        pairs = zip(map(_key, columns), row, strict=True)
        fields = {key: value for pair in pairs for key, value in _fields(*pair).items()}
        writer.writerows([fields, fields.values()] if index == 0 else [fields.values()])
    return out.getvalue()


def unit_rows(table: Table) -> Iterator[tuple[str, str, str, str]]:
    """Yield the file, the column, the row's first cell if only such rows have the unit, and the unit."""
    for index, heading in enumerate(map(_key, table.columns)):
        units = {_key(row[0]): row[index].unit for row in table.rows if isinstance(row[index], Measured)}
        for row, unit in units.items() if len(set(units.values())) > 1 else (("", each) for each in {*units.values()}):
            for column in _fields(heading, table.rows[0][index]) if unit != "" else ():
                yield f"{table.name}.csv", column, row, unit or "unknown"
