"""A parameter keeps its unit when a scan or an override gives it a plain number."""

import functools
import json
import math
import re
from typing import Any

from sllb_hpc.expressions.dimension import bridged
from sllb_hpc.expressions.quantity import Quantity
from sllb_hpc.model.reading import Reading
from sllb_hpc.model.shorthands import Tables
from sllb_hpc.model.typed import TypedStudy, is_plain_number
from sllb_hpc.model.values import Refused

_CELSIUS = 273.15


def _parameters(tables: Tables) -> dict[str, Any]:
    return tables["parameters"] if isinstance(tables.get("parameters"), dict) else {}


def _as_written(tables: Tables, name: str) -> Quantity | None:
    """If it has a unit."""
    numbers = {key: each for key, each in _parameters(tables).items() if not isinstance(each, dict)}
    found = TypedStudy(tables | {"parameters": numbers}).parameter(name) if name in numbers else None
    return found if found and found.is_stated else None


@functools.lru_cache(maxsize=8)
def _units_written(as_written: str) -> dict[str, str]:
    tables = json.loads(as_written)
    return {name: str(each.dimension) for name in _parameters(tables) if (each := _as_written(tables, name))}


def parameter_units(study: dict[str, Any]) -> dict[str, str]:
    """Of a stored study. One from before they were recorded has them only in its text."""
    return dict(
        Reading.of(study["as_read"]).units if "as_read" in study else _units_written(study.get("as_written") or "{}")
    )


def _spelled(value: float, like: Quantity) -> Any:
    """A number in SI, as a text with the dimension of another value."""
    if "celsius" in like.traits:
        return f"{value - _CELSIUS:.12g} °C"
    is_whole = all(power == int(power) for power in like.dimension.powers)
    return f"{float(value)!r} {like.dimension.in_base_units}" if like.dimension and is_whole else value


def _note_doubt(tables: Tables, name: str, value: float, like: Quantity) -> None:
    """Where the plain number is nearer to the digits of the written value than to its size in SI."""
    digits = re.match(r"[+-]?(\d+\.?\d*(?:e[+-]?\d\d?)?)", like.text)
    if not (digits and float(digits[1]) and value and like.value and "converted" in like.traits):
        return
    to_typed, to_si = (abs(math.log(abs(value)) - math.log(abs(size))) for size in (float(digits[1]), like.value))
    if to_typed < to_si:
        (reading := Reading.of(tables.get("as_read"))).warn(
            f"parameters.{name}",
            f"parameters.{name} is written as {like.text!r}, but a plain number in its place is in SI units "
            f"({like.dimension or 'radians, or a pure number'}). Give it a unit if you meant another.",
        )
        tables["as_read"] = reading.text


def keep_unit(tables: Tables, key: str, value: Any) -> Any:
    """What to write for a key that is overridden. A warning goes into the tables."""
    name = key.removeprefix("parameters.")
    if name == key or not is_plain_number(value) or not (like := _as_written(tables, name)):
        return value
    _note_doubt(tables, name, value, like)
    return _spelled(value, like)


class ScanUnits:
    """A scan lists numbers in SI. Those of a parameter all have the unit of the first value that names one."""

    def __init__(self, tables: Tables) -> None:
        # A value that uses a parameter stays a text, to be read with its own point's parameters.
        self._tables, self._study = tables, TypedStudy(tables | {"parameters": dict.fromkeys(_parameters(tables))})
        self._likes: dict[str, Quantity] = {}
        self._typed: dict[str, dict[Any, Any]] = {}

    def _of_parameter(self, key: str, values: list[Any]) -> list[Any]:
        found = [self._study.read(key, value)[1] for value in values]
        found = [each if each and each.is_stated and each.value is not None else None for each in found]
        if not (stated := list(filter(None, [*found, _as_written(self._tables, key.removeprefix("parameters."))]))):
            return values
        like = self._likes[key] = next((each for each in stated if each.dimension), stated[0])
        for each in stated:
            if each.dimension and bridged(each.dimension, like.dimension)[1] != like.dimension:
                raise ValueError(f"the units clash: {like.described}, but {each.described}")
        numbers = [
            each.root.label * bridged(each.dimension, like.dimension)[0] if each else self._of_key(key, value)
            for value, each in zip(values, found, strict=True)
        ]
        self._typed[key] = {n: value for n, value in zip(numbers, values, strict=True) if is_plain_number(n)}
        return numbers

    def _of_key(self, key: str, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [self._of_key(key, item) for item in value]
        converted = self._study.converted(key, value) if isinstance(value, str) else value
        return converted if isinstance(converted, float | Refused) else value

    def in_si(self, key: str, values: list[Any]) -> list[Any]:
        """Of a list, or of the two ends of a range."""
        return self._of_parameter(key, values) if re.fullmatch(r"parameters\.\w+", key) else self._of_key(key, values)

    def written(self, tables: Tables, key: str, value: Any) -> Any:
        """What to write into a point's tables for a value of the scan. Warnings go into the tables."""
        if own := self._study.reading.warnings.get(key) if key not in self._likes else None:
            (reading := Reading.of(tables.get("as_read"))).warnings[key] = own
            tables["as_read"] = reading.text
        if key not in self._likes or not is_plain_number(value):
            return value
        if isinstance(typed := self._typed[key].get(value), str):
            return typed
        if typed is not None:
            _note_doubt(tables, key.removeprefix("parameters."), value, self._likes[key])
        return _spelled(value, self._likes[key])
