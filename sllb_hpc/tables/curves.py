"""A table among a study's parameters becomes a curve, which expressions call as a function."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from sllb_hpc.cautions.inputs import TABLE_REMARK
from sllb_hpc.cautions.record import Caution
from sllb_hpc.errors import InputError
from sllb_hpc.expressions.dimension import PURE, Dimension
from sllb_hpc.expressions.operations import Values
from sllb_hpc.expressions.table_units import TableUnits
from sllb_hpc.expressions.units import Unit
from sllb_hpc.schema.parameters import TableFile
from sllb_hpc.tables.sheet import Sheet, read_sheet

_ROUNDING = 1e-10


class Curve(NamedTuple):
    """A curve is linear between its points, and constant beyond its ends. At a jump it has the later value."""

    times: np.ndarray
    values: np.ndarray
    has_unit: bool = False  # whether the file's header gave the unit of its first column

    def __call__(self, at: Values) -> Values:
        return np.interp(at, self.times, self.values)

    def slope(self, at: Values) -> Values:
        slopes = np.r_[0, np.diff(self.values) / np.diff(self.times), 0]
        return slopes[np.searchsorted(self.times, at)]

    def bounds(self, start: Values, stop: Values) -> tuple[np.ndarray, np.ndarray]:
        """Return the least and the greatest value on each interval."""
        start, stop = np.broadcast_arrays(start, stop)
        rows = np.searchsorted(self.times, np.stack([start.ravel(), stop.ravel()], axis=1))
        # In two stages, so that intervals which overlap do not each go through a long table.
        cuts, places = np.unique(rows, return_inverse=True)
        has_rows = (rows[:, 0] < rows[:, 1]).reshape(start.shape)

        def bound(extreme: np.ufunc) -> np.ndarray:
            between_cuts = extreme.reduceat(np.r_[self.values, self.values[-1]], cuts)
            inside = extreme.reduceat(between_cuts, places.ravel())[::2]
            ends = extreme(self(start), self(stop))
            return np.where(has_rows, extreme(ends, inside.reshape(start.shape)), ends)

        return bound(np.minimum), bound(np.maximum)


def _columns(sheet: Sheet, spec: TableFile) -> tuple[int, int]:
    """Return the column of the times, and that of the values."""
    times = sheet.column(spec.time_column) if spec.time_column else sheet.index_columns
    values = sheet.column(spec.column)
    if spec.column == 2 and (values == times or values < sheet.index_columns):  # the default
        values = next((column for column in range(sheet.index_columns, sheet.width) if column != times), times)
    if values == times:
        raise ValueError(f"has its times in column {times + 1}, so give another time_column or column; {sheet.listed}")
    return times, values


def _is_time_unit(unit: Unit, spec: TableFile, stated: Dimension) -> bool:
    return math.isclose(spec.time_unit, unit.factor) and not unit.offset and stated in (PURE, unit.dimension)


def table_units(name: str, spec: TableFile, stated: Dimension | None) -> TableUnits:
    """Return a table's units, from the study and from the file's header.

    `stated` is the dimension of the study's time_unit. It is empty for a plain number, and None without that key.
    """
    units = TableUnits(stated or None, spec.value_unit)
    try:
        sheet = read_sheet(spec.file)
        times, values = (sheet.headings[column] for column in _columns(sheet, spec))
    except ValueError:  # the run says so. A stored study is also read where its files are gone
        return units
    arguments = times.readings
    value_units = values.readings
    if stated is not None and arguments and not any(_is_time_unit(unit, spec, stated) for unit in arguments.values()):
        raise InputError(
            f"parameters.{name}: time_unit is {f'{spec.time_unit:g} {stated}'.strip()}, but {spec.file} has the "
            f"column {times.text!r}. Leave time_unit out to use the header's unit, or correct the header"
        )
    given = spec.value_unit
    if given and given.dimension and value_units and not any(map(given.is_like, value_units.values())):
        raise InputError(
            f"parameters.{name}: unit is {spec.unit}, but {spec.file} has the column {values.text!r}. Leave unit out "
            "to use the header's, or correct the header"
        )
    return units._replace(
        argument_readings=arguments if stated is None else {},
        value_readings={} if given else value_units,
        argument_heading=times.text,
        heading=values.text,
    )


class Tables(NamedTuple):
    """These are the tables among a study's parameters, each as a function, with the notes that reading them gave."""

    functions: dict[str, Any]  # by the labels that they have in a graph
    notes: list[Caution]
    needs_header: bool  # whether a table would be another one if it were read by the position of its numbers alone


def _read(spec: TableFile, *, is_of_time: bool, has_units: bool) -> tuple[Curve, list[str], bool]:
    """Return a table's curve, the remarks on it, and whether it would be another if read by position alone."""
    sheet = read_sheet(spec.file, keep=False)
    time_column, value_column = _columns(sheet, spec)
    notes = [] if spec.time_column else list(sheet.notes)
    named = sheet.columns_of_time()
    if is_of_time and named and time_column not in named and not spec.time_column:
        raise ValueError(
            f"has its times in column {named[0] + 1}, it seems, and not in column {time_column + 1}; {sheet.listed}. "
            "Choose with time_column and column"
        )
    times, values = sheet.numbers((time_column, value_column), jumps=True).T
    for column, key, is_stated in ((time_column, "time_unit", spec.time_unit != 1), (value_column, "unit", spec.unit)):
        heading = sheet.headings[column]
        if has_units and not is_stated and heading.is_doubtful:
            notes.append(
                f"has the column {heading.text!r}, whose unit is unknown or unclear, so its bare numbers are used. "
                f"Give {key}, or write the heading as in B (mT)"
            )
    if unit := spec.value_unit:
        values = values * float(unit.factor) + float(unit.offset)
    is_moved = (time_column and not spec.time_column) or sheet.starts_in_fortran
    # A step or a vertex that lies on a jump is past it, whatever the rounding.
    is_jump = np.r_[np.diff(times) == 0, False] | np.r_[False, np.diff(times) == 0]
    gap = np.diff(np.unique(times)).min()
    times = times - is_jump * min(_ROUNDING * np.abs(times).max(), gap / 2)
    has_unit = has_units and bool(sheet.headings[time_column].unit)
    return Curve(spec.time_unit * times, values.copy(), has_unit), notes, bool(is_moved)


def read_curves(parameters: dict[str, Any], of_time: Collection[str], *, has_units: bool) -> Tables:
    """Read the tables among the parameters. `of_time` names those that are called with the time."""
    functions = dict[str, Any]()
    notes = list[Caution]()
    needs_header = False
    for name, spec in parameters.items():
        if isinstance(spec, TableFile):
            try:
                curve, remarks, is_moved = _read(spec, is_of_time=name in of_time, has_units=has_units)
            except ValueError as error:
                raise InputError(f"parameters.{name}: {spec.file} {error}") from None
            functions |= {name: curve, f"{name}'": curve.slope}
            notes += [TABLE_REMARK(key=f"parameters.{name}", remark=remark) for remark in remarks]
            needs_header |= is_moved
    return Tables(functions, notes, needs_header)


def columns_used(spec: TableFile) -> str | None:
    """Say in words which columns are used, or return None if the file cannot be read."""
    try:
        sheet = read_sheet(spec.file)
        times, values = map(sheet.described, _columns(sheet, spec))
    except ValueError:
        return None
    return f"{values} against {times}"


def refuse_ambiguous_names(key: str, spec: TableFile, typed: dict[str, Any]) -> None:
    """Refuse a column's name that is both a heading and a parameter with another column's number."""
    for part in ("column", "time_column"):
        name = typed.get(part)
        if not (isinstance(name, str) and name.isidentifier()):
            continue
        try:
            sheet = read_sheet(spec.file)
            named = sheet.column(name)
        except ValueError:
            continue
        number = getattr(spec, part)
        if isinstance(number, int) and number != named + 1:
            raise InputError(f"{key}.{part}: {name!r} is a parameter and a heading; give a number. Here {sheet.listed}")
