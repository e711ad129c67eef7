"""A material's own table has the columns T, m_e and χ, which this finds and converts to SI units."""

import re
from collections.abc import Iterator

import numpy as np

from sllb_hpc.expressions.dimension import KELVIN, PURE, TESLA, Dimension, bridged
from sllb_hpc.expressions.units import Unit
from sllb_hpc.tables.headings import Heading
from sllb_hpc.tables.sheet import Sheet, read_sheet

_NAMES = (r"t|temp.*", r"m_?(e|eq)?|m/m_?[s0].*|magneti[sz]ation", r"(chi|χ|susc).*")
_OTHER_CHI = re.compile(r"perp|trans|⊥|⟂|inv|^1\s*/|(\^|\*\*)\(?-1|⁻¹")
_DIMENSIONS = (KELVIN, PURE, PURE / TESLA)
EXPECTED_COLUMNS = (
    "The columns are T in K, m_e = M/Ms (between 0 and 1 below the Curie temperature) and a positive χ in 1/T."
)


def _chosen(sheet: Sheet) -> list[int]:
    """Choose the three columns by their names if all have a known one, and otherwise in order."""
    names = [heading.name.lower() for heading in sheet.headings]
    unfit = {column for column, name in enumerate(names) if _OTHER_CHI.search(name)}
    named = [
        [column for column, name in enumerate(names) if re.fullmatch(form, name) and column not in unfit]
        for form in _NAMES
    ]
    if all(len(columns) == 1 for columns in named):
        return [columns[0] for columns in named]
    first = sheet.index_columns if sheet.width - sheet.index_columns >= 3 else 0
    is_misplaced = any(columns and first + place not in columns for place, columns in enumerate(named))
    if sheet.width < 3 or is_misplaced or first + 2 in unfit:
        raise ValueError(
            "needs the columns T, m_e and chi, in this order or under these names, where chi is the susceptibility "
            f"along m and not its inverse; {sheet.listed}"
        )
    return [first, first + 1, first + 2]


def columns_used(file: str) -> str | None:
    """Say in words which columns are used, or return None if the file cannot be read."""
    try:
        sheet = read_sheet(file)
        columns = _chosen(sheet)
    except ValueError:
        return None
    return ", ".join(
        f"{name} is {sheet.described(column)}" for name, column in zip(("T", "m_e", "χ"), columns, strict=True)
    )


def susceptibility_heading(file: str) -> str:
    """Return the heading of the column of χ, as the file has it."""
    sheet = read_sheet(file)
    *_, chi = _chosen(sheet)
    return sheet.headings[chi].text


def _unclear_units(sheet: Sheet) -> Iterator[str]:
    headings = [sheet.headings[column] for column in _chosen(sheet)]
    unclear = [heading for heading in headings if heading.is_doubtful]
    chi = headings[-1]
    if chi.unit_text.lower() in ("-", "1", "dimensionless", "none"):  # whereas χ must be in 1/T
        unclear.append(chi)
    for heading in unclear:
        yield f"has the column {heading.text!r}, whose bare numbers are used. {EXPECTED_COLUMNS[:-1]}"


def _fitting_unit(heading: Heading, wanted: Dimension) -> Unit:
    fitting = {text: unit for text, unit in heading.readings.items() if bridged(unit.dimension, wanted)[1] == wanted}
    if not fitting:
        raise ValueError(f"has the column {heading.text!r}, whose unit does not fit. {EXPECTED_COLUMNS}")
    if len(fitting) > 1:
        spellings = " or ".join(sorted(fitting, reverse=True))
        raise ValueError(
            f"has the column {heading.text!r}, whose unit is in capitals and may be {spellings}. "
            "Write the header's units with their small letters"
        )
    return fitting.popitem()[1]


def read_columns(file: str) -> tuple[np.ndarray, list[str], bool]:
    """Return the rows in SI, what is unclear about them, and whether their bare numbers would be read otherwise."""
    sheet = read_sheet(file)
    columns = _chosen(sheet)
    rows = sheet.numbers(columns, infinite=columns[2])
    bare = rows.copy()
    for place, (column, wanted) in enumerate(zip(columns, _DIMENSIONS, strict=True)):
        heading = sheet.headings[column]
        if heading.unit_text in ("", "T") or not heading.names_unit:  # as in m_e(T)
            continue
        unit = _fitting_unit(heading, wanted)
        bridge, _ = bridged(unit.dimension, wanted)
        rows[:, place] = rows[:, place] * float(unit.factor) * bridge + float(unit.offset)
    needs_header = columns != [0, 1, 2] or sheet.starts_in_fortran or not np.array_equal(rows, bare)
    return rows, [*sheet.notes, *_unclear_units(sheet)], needs_header
