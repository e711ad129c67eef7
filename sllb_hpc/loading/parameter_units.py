"""A parameter keeps its unit when a scan or an override gives it a plain number."""

import functools
import json
import math
import re
from collections.abc import Iterator
from typing import Any

from sllb_hpc.cautions.inputs import PLAIN_NUMBER_IN_SI
from sllb_hpc.cautions.record import Caution
from sllb_hpc.expressions.dimension import bridged
from sllb_hpc.expressions.quantity import Quantity
from sllb_hpc.loading.shorthands import Tables, typed_parameters
from sllb_hpc.loading.typed import UnitResolver, is_plain_number
from sllb_hpc.schema.reading import ParseNotes, add_warnings
from sllb_hpc.schema.values import Refused

_CELSIUS = 273.15


def _as_written(tables: Tables, name: str) -> Quantity | None:
    """Return a parameter's quantity if it has a unit, and no plain factor that may stand for another."""
    numbers = {key: value for key, value in typed_parameters(tables).items() if not isinstance(value, dict)}
    quantity = UnitResolver(tables | {"parameters": numbers}).parameter(name) if name in numbers else None
    return quantity if quantity and quantity.is_stated and 1e-2 <= quantity.scale <= 1e2 else None


@functools.lru_cache(maxsize=8)
def _units_written(as_written: str) -> dict[str, str]:
    tables = json.loads(as_written)
    quantities = {name: _as_written(tables, name) for name in typed_parameters(tables)}
    return {name: str(quantity.dimension) for name, quantity in quantities.items() if quantity}


def parameter_units(study: dict[str, Any]) -> dict[str, str]:
    """Return the units of a stored study's parameters. An older study has them only in its text."""
    return dict(
        ParseNotes.of(study["as_read"]).units if "as_read" in study else _units_written(study.get("as_written") or "{}")
    )


def _spelled(value: float, like: Quantity) -> float | str:
    """Write a number in SI as a text with the dimension of another value."""
    if "celsius" in like.traits:
        return f"{value - _CELSIUS:.12g} °C"
    is_whole = all(power == int(power) for power in like.dimension.powers)
    return f"{float(value)!r} {like.dimension.in_base_units}" if like.dimension and is_whole else value


def _doubts(key: str, value: float, like: Quantity, *, is_beside: bool = False) -> Iterator[Caution]:
    """Warn where a plain number stands beside one in other units than SI's, or is near to that one's digits."""
    digits = re.match(r"[+-]?(\d+\.?\d*(?:e[+-]?\d\d?)?)", like.text)
    is_nearer = False
    if digits and float(digits[1]) and value and like.value:
        to_typed, to_si = (abs(math.log(abs(value)) - math.log(abs(size))) for size in (float(digits[1]), like.value))
        is_nearer = to_typed < to_si
    if "celsius" in like.traits or ("converted" in like.traits and value and (is_beside or is_nearer)):
        yield PLAIN_NUMBER_IN_SI(key=key, text=like.text, unit=like.dimension or "radians, or a pure number")


def keep_unit(tables: Tables, key: str, value: Any) -> Any:
    """Return what to write for a key that is overridden. A warning goes into the tables."""
    if not key.startswith("parameters.") or not is_plain_number(value):
        return value
    like = _as_written(tables, key.removeprefix("parameters."))
    if not like:
        return value
    add_warnings(tables, key, _doubts(key, value, like))
    return _spelled(value, like)


class ScanUnits:
    """This puts a scan's values into SI. Those of a parameter all have the unit of the first that names one."""

    def __init__(self, tables: Tables) -> None:
        # A value that uses a parameter stays a text, to be read with its own point's parameters.
        self._tables = tables
        self._study = UnitResolver(tables | {"parameters": dict.fromkeys(typed_parameters(tables))})
        self._likes: dict[str, Quantity] = {}
        self._typed: dict[str, dict[Any, Any]] = {}

    def _stated(self, key: str, value: Any) -> Quantity | None:
        quantity = self._study.read(key, value)[1]
        return quantity if quantity and quantity.is_stated and quantity.value is not None else None

    def _of_parameter(self, key: str, values: list[Any]) -> list[Any]:
        """Convert a parameter's values, and remember the unit that they share and how each was typed."""
        quantities = [self._stated(key, value) for value in values]
        written = _as_written(self._tables, key.removeprefix("parameters."))
        stated = [quantity for quantity in (*quantities, written) if quantity]
        if not stated:
            return values
        like = next((quantity for quantity in stated if quantity.dimension), stated[0])
        for other in stated:
            if other.dimension and bridged(other.dimension, like.dimension)[1] != like.dimension:
                raise ValueError(f"the units clash: {like.described}, but {other.described}")
        self._likes[key] = like
        self._typed[key] = {}
        numbers = []
        for value, quantity in zip(values, quantities, strict=True):
            if not quantity:
                numbers.append(self._of_key(key, value))
                continue
            factor, _ = bridged(quantity.dimension, like.dimension)
            numbers.append(quantity.root.label * factor)
            if quantity.dimension == like.dimension:
                self._typed[key][numbers[-1]] = value
        return numbers

    def _of_key(self, key: str, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [self._of_key(key, item) for item in value]
        converted = self._study.converted(key, value) if isinstance(value, str) else value
        return converted if isinstance(converted, float | Refused) else value

    def in_si(self, key: str, values: list[Any]) -> list[Any]:
        """Convert the values of a list, or the two ends of a range."""
        numbers = (
            self._of_parameter(key, values) if re.fullmatch(r"parameters\.\w+", key) else self._of_key(key, values)
        )
        beside = next(filter(None, (self._stated(key, value) for value in values)), None) if numbers != values else None
        if like := beside or self._likes.get(key):
            for value in filter(is_plain_number, values):
                for doubt in _doubts(key, value, like, is_beside=bool(beside)):
                    self._study.reading.warn(key, doubt)
        return numbers

    def written(self, tables: Tables, key: str, value: Any) -> Any:
        """Return what to write into a point's tables for a value of the scan. Warnings go into the tables."""
        add_warnings(tables, key, self._study.reading.warnings.get(key, ()))
        if key not in self._likes or not is_plain_number(value):
            return value
        return self._typed[key].get(value) or _spelled(value, self._likes[key])
