"""The part of the grammar that reads a unit, such as the J/m³ of "7e6 J/m³*mask", and knows where it ends."""

import re
from collections.abc import Collection
from dataclasses import replace
from decimal import Decimal

from sllb_hpc.expressions.names import RESERVED
from sllb_hpc.expressions.tokens import POWERS, Cursor, normalised
from sllb_hpc.expressions.units import Unit, named_unit

# After a unit and a /, these are units even where a parameter has the same name.
_DIVISORS = re.compile(r"([pnuμmc]?m|[fpnuμm]?s|m?K|[uμm]?T|k?Oe|k?G|Å|cc)[23]?")
_MULTIPLE = re.compile(r"[×x*]? ?10(?:\^|↑|\*\*)\(?([+-]?\d\d?)\)?|(\d+\.?\d*(?:[eE][+-]?\d\d?)?)(?!/)")
_MOST_FACTORS = 12
_NEVER_UNITS = RESERVED - {"min"}  # the minute, since the function is always followed by a bracket


class UnitReader:
    """This reads a unit at a cursor, and leaves the cursor where it was if it finds none.

    `names` are the study's own, in lower case.
    """

    def __init__(self, cursor: Cursor, names: Collection[str]) -> None:
        self._cursor = cursor
        self._names = names

    def _is_taken(self, ahead: int = 0) -> bool:
        name = self._cursor.peek(ahead).text.lower()
        return name in self._names or name in _NEVER_UNITS

    def _power(self) -> int | None:
        """Read a power that touches its unit."""
        cursor = self._cursor
        start = self._cursor.place
        if cursor.peek().text in POWERS and cursor.touches() and cursor.touches(1):
            cursor.take()
            if (power := cursor.whole_number()) is not None and abs(power) < 10:
                return power
        cursor.place = start
        return None

    def _factor(self, *, is_later: bool = False) -> Unit | None:
        cursor = self._cursor
        token = self._cursor.peek()
        if token.kind != "name" or cursor.peek(1).text == "(" or token.text in _NEVER_UNITS:
            return None
        if token.text in ("h", "h2", "h3") and not {"h", token.text}.isdisjoint(self._names):  # a study's field
            return None
        if (flat := re.fullmatch(r"(\D+)([23])", token.text)) and (unit := named_unit(flat[1])):  # as in cm3
            cursor.take()
            return Unit().times(unit, int(flat[2]))
        if not (unit := named_unit(token.text)):
            return None
        cursor.take()
        power = self._power()
        is_pasted = cursor.peek().text == "-" and cursor.peek(1).text in ("1", "2", "3")  # as in J m-3
        if is_later and power is None and is_pasted and cursor.touches() and cursor.touches(1):
            power = cursor.whole_number()
        return unit if power in (None, 1) else Unit().times(unit, power or 0)

    def _beside(self) -> Unit | None:
        """Read a further factor, after a space or a dot."""
        cursor = self._cursor
        start = self._cursor.place
        is_own = (
            self._is_taken() and cursor.peek().text not in ("K", "T")
            if cursor.skip("·")
            else cursor.peek().text in self._names
        )
        if (not is_own or cursor.peek(1).text in POWERS) and (unit := self._factor(is_later=True)):
            return unit
        cursor.place = start
        return None

    def _run(self, unit: Unit | None) -> Unit | None:
        for _ in range(_MOST_FACTORS):
            if not unit or not (further := self._beside()):
                break
            unit = unit.times(further)
        return unit

    def _group(self) -> Unit | None:
        """Read the units after an opening bracket, as in 1/(s*T)."""
        cursor = self._cursor
        total = Unit()
        for _ in range(_MOST_FACTORS):
            is_own = cursor.peek().text.lower() in self._names and cursor.peek().text not in ("K", "T")
            if is_own or not (unit := self._run(self._factor())):
                break
            total = total.times(unit)
            if cursor.skip(")"):
                return None if cursor.peek().text in POWERS else total
            if not cursor.skip("*"):
                break
        return None

    def divisor(self, *, follows_unit: bool) -> Unit | None:
        """Read a / and what follows it. In J/m K, both m and K divide."""
        cursor = self._cursor
        start = self._cursor.place
        unit = None
        if cursor.skip("/"):
            if cursor.skip("("):
                unit = self._group()
                if not follows_unit and cursor.place - start < 5:  # brackets round one name, as in 1/(T)
                    unit = None
            elif not self._is_taken() or (follows_unit and _DIVISORS.fullmatch(cursor.peek().text)):
                unit = self._run(self._factor())
        cursor.place = cursor.place if unit else start
        return unit

    def _multiplier(self) -> Unit | None:
        cursor = self._cursor
        start = self._cursor.place
        if cursor.skip("*") and not self._is_taken() and (unit := self._run(self._factor())):
            return unit
        cursor.place = start
        return None

    def unit(self, *, may_divide: bool) -> Unit | None:
        """Read a whole unit. With `may_divide`, it may start with a /, as in 2/ps."""
        cursor = self._cursor
        start = self._cursor.place
        first = cursor.peek().text
        if not (unit := self._run(self._factor())):
            is_one = cursor.skip("1")
            if not ((is_one or may_divide) and (divisor := self.divisor(follows_unit=is_one))):
                cursor.place = start
                return None
            unit = Unit().times(divisor, -1)
        elif first in self._names and cursor.place == start + 1:
            raise ValueError(f"{first} could be a unit or the parameter {first}; write a * or rename it")
        for _ in range(_MOST_FACTORS):
            if divisor := self.divisor(follows_unit=True):
                unit = unit.times(divisor, -1)
            elif multiplier := self._multiplier():
                unit = unit.times(multiplier)
            else:
                break
        return unit


def lone_unit(text: str) -> Unit | None:
    """Read a text that is only a unit, or a multiple of one: "kA/m", "1/T", "1 mT" or "10^-3 T"."""
    try:
        text = normalised(text)
        multiple = _MULTIPLE.match(text)
        cursor = Cursor(text[multiple.end() if multiple else 0 :])
        unit = UnitReader(cursor, ()).unit(may_divide=True) if cursor.peek().text else multiple and Unit()
    except ValueError:
        return None
    if not isinstance(unit, Unit) or cursor.peek().text:
        return None
    scale = Decimal(multiple[2] or f"1e{multiple[1]}") if multiple else 1
    return replace(unit, factor=scale * unit.factor) if scale else None
