"""This part of the grammar reads a unit, such as the J/m³ of "7e6 J/m³*mask", and knows where it ends."""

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
        """Say whether a token is a name of the study or of the language, and so is likelier that than a unit."""
        name = self._cursor.peek(ahead).text.lower()
        return name in self._names or name in _NEVER_UNITS

    def _power(self) -> int | None:
        """Read a power that touches its unit."""
        cursor = self._cursor
        start = cursor.place
        if cursor.peek().text in POWERS and cursor.touches() and cursor.touches(1):
            cursor.take()
            power = cursor.whole_number()
            if power is not None and abs(power) < 10:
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
        if flat := re.fullmatch(r"(\D+)([23])", token.text):  # as in cm3
            base = named_unit(flat[1])
            if base:
                cursor.take()
                return Unit().times(base, int(flat[2]))
        unit = named_unit(token.text)
        if not unit:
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
        start = cursor.place
        if cursor.skip("·"):
            is_name = self._is_taken() and cursor.peek().text not in ("K", "T")
        else:
            is_name = cursor.peek().text in self._names
        may_be_unit = not is_name or cursor.peek(1).text in POWERS
        unit = self._factor(is_later=True) if may_be_unit else None
        if not unit:
            cursor.place = start
        return unit

    def _run(self, unit: Unit | None) -> Unit | None:
        """Multiply a unit by the further factors that stand beside it, as in J m⁻³ K⁻¹."""
        if not unit:
            return None
        for _ in range(_MOST_FACTORS):
            further = self._beside()
            if not further:
                break
            unit = unit.times(further)
        return unit

    def _group(self) -> Unit | None:
        """Read the units after an opening bracket, as in 1/(s*T)."""
        cursor = self._cursor
        total = Unit()
        for _ in range(_MOST_FACTORS):
            is_name = cursor.peek().text.lower() in self._names and cursor.peek().text not in ("K", "T")
            unit = None if is_name else self._run(self._factor())
            if not unit:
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
        start = cursor.place
        unit = None
        if cursor.skip("/"):
            if cursor.skip("("):
                unit = self._group()
                if not follows_unit and cursor.place - start < 5:  # brackets round one name, as in 1/(T)
                    unit = None
            elif not self._is_taken() or (follows_unit and _DIVISORS.fullmatch(cursor.peek().text)):
                unit = self._run(self._factor())
        if not unit:
            cursor.place = start
        return unit

    def _multiplier(self) -> Unit | None:
        cursor = self._cursor
        start = cursor.place
        unit = None
        if cursor.skip("*") and not self._is_taken():
            unit = self._run(self._factor())
        if not unit:
            cursor.place = start
        return unit

    def unit(self, *, may_divide: bool) -> Unit | None:
        """Read a whole unit. With `may_divide`, it may start with a /, as in 2/ps."""
        cursor = self._cursor
        start = cursor.place
        first = cursor.peek().text
        unit = self._run(self._factor())
        if not unit:
            is_one = cursor.skip("1")
            divisor = self.divisor(follows_unit=is_one) if is_one or may_divide else None
            if not divisor:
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
        if cursor.peek().text:
            unit = UnitReader(cursor, ()).unit(may_divide=True)
        elif multiple:  # which alone is a pure number
            unit = Unit()
        else:
            return None
    except ValueError:
        return None
    if unit is None or cursor.peek().text:
        return None
    scale = Decimal(multiple[2] or f"1e{multiple[1]}") if multiple else 1
    return replace(unit, factor=scale * unit.factor) if scale else None
