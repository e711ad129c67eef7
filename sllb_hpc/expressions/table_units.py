"""A table that an expression calls has units for its argument and for its values.

Those that a study states are applied to the table itself. Those of a file's header are applied here, in the
expression, because an expression may have been written for the file's bare numbers, and convert them by hand.
"""

import ast
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from sllb_hpc.expressions.dimension import AMPERE, METRE, MU_0, TESLA, Dimension
from sllb_hpc.expressions.fitting import Fitter, HeaderUnused
from sllb_hpc.expressions.graph import Node, in_order, node, substituted
from sllb_hpc.expressions.operations import OPERATIONS
from sllb_hpc.expressions.quantity import Quantity
from sllb_hpc.expressions.slips import is_ice_point
from sllb_hpc.expressions.units import Unit


class TableUnits(NamedTuple):
    """These are the units of a table's argument and values, as the study states them and as its file does."""

    stated_argument: Dimension | None = None
    stated_value: Unit | None = None
    # The units that the header may mean, by their spellings. Only one in capitals has several, as MT has.
    argument_readings: Mapping[str, Unit] = {}
    value_readings: Mapping[str, Unit] = {}
    argument_heading: str = ""
    heading: str = ""  # of the values, in the file

    @property
    def header_argument(self) -> Unit | None:
        return next(iter(self.argument_readings.values()), None)

    @property
    def header_value(self) -> Unit | None:
        return next(iter(self.value_readings.values()), None)

    def unused(self, name: str) -> str:
        return (
            f"it seems to convert the table {name} by itself, so the unit of the column {self.heading!r} is not "
            f"applied. Give parameters.{name}.unit to apply it, or unit = 1 for the file's bare numbers"
        )


def refuse_ambiguous(readings: Mapping[str, Unit], heading: str, key: str) -> None:
    """Refuse a header whose unit has several readings. `key` is the one by which a study says which is meant."""
    if len(readings) > 1:
        spellings = sorted(readings, reverse=True)
        raise ValueError(
            f"the column {heading!r} has its unit in capitals, so it may be {' or '.join(spellings)}. "
            f'Say which, as in {key} = "{spellings[0]}"'
        )


def is_free_of_scale(root: Node, table: str) -> bool:
    """Return whether the unit of a table's values cancels, as in p(t)/p(0). This is tried at arbitrary values."""
    order = in_order([root])
    calls = [part for part in order if part.arguments and part.label not in OPERATIONS]
    unknowns = [*calls, *(part for part in order if part.names and not part.arguments)]
    outcomes = []
    for scale in (1, 1000):
        values = {part: (0.7 + 0.13 * n) * (scale if part.label == table else 1) for n, part in enumerate(unknowns)}
        outcomes.append(substituted(root, {part: node(value) for part, value in values.items()}).label)
    return bool(outcomes[0]) and math.isclose(*outcomes)


def _undoes(given: Quantity, unit: Unit) -> bool:
    """Say whether an argument is converted to this unit by hand, as t*1e12 is to picoseconds."""
    if not 0 < given.scale < math.inf:
        return False
    return abs(math.log(given.scale * float(unit.factor))) < abs(math.log(given.scale))


def _argument(given: Quantity, name: str, units: TableUnits, fitter: Fitter) -> Quantity:
    """Convert a table's argument from SI to the unit of its file's header, unless the expression does so itself."""
    header = units.header_argument
    wanted = units.stated_argument or (header and header.dimension)
    if not given.dimension or not wanted:
        return given
    given = fitter.fitted(given, wanted, f"the table {name} is a function of {wanted}", is_stated=True)
    if not header or given.dimension != wanted:
        return given
    if any(_undoes(given, unit) for unit in units.argument_readings.values()):
        return given
    refuse_ambiguous(units.argument_readings, units.argument_heading, f"parameters.{name}.time_unit")
    factor = float(header.factor)
    subtracts = any(part.value and abs(part.value - float(header.offset)) < 0.2 for part in given.parts)
    if header.offset and not subtracts:
        given = given.combined(ast.Sub(), float(header.offset))
    if factor != 1:
        given = given.combined(ast.Div(), factor)
    return given


def table_value(tree: ast.Call, text: str, given: Quantity, name: str, units: TableUnits, fitter: Fitter) -> Quantity:
    """Return the call of a table on the `given` argument, in SI units."""
    value = Quantity.of(tree, text, [_argument(given, name, units, fitter)])
    unit = units.stated_value or units.header_value
    if not unit:
        return replace(value, factors=(math.nan,), is_stated=False)
    if units.header_value and unit.factor != 1:
        value = value.combined(ast.Mult(), float(unit.factor))
    if units.header_value and unit.offset:
        value = value.combined(ast.Add(), float(unit.offset))
    is_magnetic = unit.dimension in (TESLA, AMPERE / METRE)
    return replace(
        value,
        dimension=unit.dimension,
        is_stated=True,
        traits=unit.traits | {"magnetic"} if is_magnetic else unit.traits,
        headers=frozenset([name] if units.header_value else []),
    )


def check_added_by_hand(left: Quantity, right: Quantity, *, is_sum: bool) -> None:
    """Raise HeaderUnused where a column in °C gets its 273.15 by hand, or is a rise."""
    for table, other in ((left, right), (right, left)):
        is_rise = is_sum and table is right and ("celsius" in other.traits or bool(other.value))
        if table.headers and "celsius" in table.traits and (is_ice_point(other) or is_rise):
            raise HeaderUnused(table.headers)


def check_scaled_by_hand(whole: Quantity, factor: Quantity, tables: Mapping[str, TableUnits]) -> None:
    """Raise HeaderUnused where a product, of which this is the newest factor, does what a header's unit would."""
    readings = [(name, unit) for name in whole.headers for unit in tables[name].value_readings.values()]
    for name, unit in readings:
        size = float(unit.factor)
        sizes = {size}
        if unit.dimension == TESLA:
            sizes.add(size / MU_0)
        elif unit.dimension == AMPERE / METRE:
            sizes.add(size * MU_0)
        # Far from 1 an inexact match tells too, as where the values are also divided by their peak.
        is_near = not 0.01 <= size <= 100 and size / 10 < whole.scale < 5 * size
        is_number = factor.is_plain and (is_near or any(map(whole.has_factor, sizes - {1})))
        is_unit = factor.is_stated and factor.dimension == unit.dimension and math.isclose(factor.value or 0, size)
        if is_number or (is_unit and size != 1):
            raise HeaderUnused(frozenset([name]))


def scaling_doubts(whole: Quantity, tables: Mapping[str, TableUnits]) -> Iterator[str]:
    for name in sorted(whole.headers):
        if (tables[name].header_value or Unit()).factor != 1 and (0 < whole.scale < 0.2 or whole.scale > 50):
            yield (
                f"the column {tables[name].heading!r} is converted to SI units, and then multiplied by "
                f"{whole.scale:.3g}. Give parameters.{name}.unit to confirm that, or unit = 1 for the bare numbers"
            )
