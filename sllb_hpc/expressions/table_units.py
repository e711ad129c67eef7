"""The units of a table that an expression calls.

Those that a study states are applied to the table itself. Those of a file's header are applied here, in the
expression, because an expression may have been written for the file's bare numbers, and convert them by hand.
"""

import ast
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from sllb_hpc.expressions.dimension import AMPERE, METRE, TESLA, Dimension
from sllb_hpc.expressions.fitting import Fitter, HeaderUnused
from sllb_hpc.expressions.quantity import Quantity
from sllb_hpc.expressions.units import Unit


class TableUnits(NamedTuple):
    stated_argument: Dimension | None = None
    stated_value: Unit | None = None
    header_argument: Unit | None = None
    header_value: Unit | None = None
    heading: str = ""  # of the values, in the file

    def unused(self, name: str) -> str:
        return (
            f"it seems to convert the table {name} by itself, so the unit of the column {self.heading!r} is not "
            f"applied. Give parameters.{name}.unit to apply it, or unit = 1 for the file's bare numbers"
        )


def _argument(given: Quantity, name: str, units: TableUnits, fitter: Fitter) -> Quantity:
    header = units.header_argument
    if not given.dimension or not (wanted := units.stated_argument or (header and header.dimension)):
        return given
    given = fitter.fitted(given, wanted, f"the table {name} is a function of {wanted}", is_stated=True)
    if not header or given.dimension != wanted:
        return given
    factor = float(header.factor)
    if 0 < given.scale < math.inf and abs(math.log(given.scale * factor)) < abs(math.log(given.scale)):  # t*1e12
        return given
    subtracts = any(part.value and abs(part.value - float(header.offset)) < 0.2 for part in given.parts)
    given = given.combined(ast.Sub(), float(header.offset)) if header.offset and not subtracts else given
    return given.combined(ast.Div(), factor) if factor != 1 else given


def table_value(tree: ast.Call, text: str, given: Quantity, name: str, units: TableUnits, fitter: Fitter) -> Quantity:
    found = Quantity.of(tree, text, [_argument(given, name, units, fitter)])
    if not (unit := units.stated_value or units.header_value):
        return replace(found, factors=(math.nan,), is_stated=False)
    if units.header_value:
        found = found.combined(ast.Mult(), float(unit.factor)) if unit.factor != 1 else found
        found = found.combined(ast.Add(), float(unit.offset)) if unit.offset else found
    return replace(
        found,
        dimension=unit.dimension,
        is_stated=True,
        traits=unit.traits | ({"magnetic"} if unit.dimension in (TESLA, AMPERE / METRE) else set()),
        headers=frozenset([name] if units.header_value else []),
    )


def check_by_hand(scaled: Quantity, other: Quantity, tables: Mapping[str, TableUnits], *, is_sum: bool) -> None:
    """Raises HeaderUnused where `other`, a term or a factor beside a table, does what the header's unit would."""
    for name in scaled.headers:
        unit = tables[name].header_value or Unit()
        factor, value = float(unit.factor), other.value or math.nan
        if is_sum:
            by_hand = unit.offset and "celsius" not in other.traits and abs(value - 273.1) < 0.2
        else:
            is_unit = other.dimension == unit.dimension and other.is_stated and math.isclose(value, factor)
            by_hand = factor != 1 and (is_unit or (other.is_plain and scaled.is_scaled_like(factor)))
        if by_hand:
            raise HeaderUnused(frozenset([name]))
