"""The names and factors of units come from Pint, which is loaded when the first unit is met."""

import functools
import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from sllb_hpc.expressions.dimension import AMPERE, KELVIN, MAGNETON, METRE, PURE, SECOND, TESLA, Dimension

_BASES = {
    "[mass]": "mass",
    "[current]": "current",
    "[temperature]": "temperature",
    "[length]": "length",
    "[time]": "time",
}
_SYNONYMS = dict.fromkeys(("μB", "muB", "uB", "μ_B", "bohr_magnetons"), "mu_B") | {
    "°": "deg",
    "°K": "K",
    "%": "percent",
}
_SYNONYMS |= {name.capitalize(): name for name in ("tesla", "kelvin", "gauss", "oersted", "maxwell", "angstrom")}
_SYNONYMS |= {"celsius": "degC", "Celsius": "degC", "°C": "degC", "°F": "degF", "Gs": "gauss", "kGs": "kilogauss"}
# Pint has a year, a day, a tonne and more under these, but after a number they are likelier a product without its *.
_NOT_UNITS = {*"abcdefijklnopqrtuvwxyz", "pi", "kB"}
_TRAITS = {"radian": ["angle"], "degree": ["angle", "degree"]} | {name: [name] for name in ("hertz", "gauss", "emu")}
_TRAITS["maxwell"] = ["gauss"]


@dataclass(frozen=True)
class Unit:
    """A unit is a factor to SI with a dimension.

    `traits` names what the dimension does not show: angle, degree, hertz, gauss, emu, or celsius for an offset.
    """

    factor: Decimal = Decimal(1)
    dimension: Dimension = PURE
    offset: Decimal = Decimal(0)
    traits: frozenset[str] = frozenset()

    def times(self, other: "Unit", power: int = 1) -> "Unit":
        """Multiply by a power of another unit. Within a product, degrees Celsius are a difference."""
        traits = (self.traits | other.traits) - {"celsius", "angle"}
        dimension = self.dimension * other.dimension**power
        if "gauss" in traits and dimension.current and not dimension.mass:  # erg/G is the emu, and holds no 4π
            traits = traits - {"gauss"} | {"emu"}
        return Unit(self.factor * other.factor**power, dimension, traits=traits)

    def in_si(self, number: float) -> float:
        """Convert a number in decimal arithmetic, so that 6 nm is the same number as 6e-9."""
        return float(Decimal(repr(number)) * self.factor + self.offset)

    def is_like(self, other: "Unit") -> bool:
        return (self.factor, self.dimension, self.offset) == (other.factor, other.dimension, other.offset)

    @property
    def is_si(self) -> bool:
        return self.factor == 1 and not self.offset


_LIGHT = Decimal(299_792_458)  # in m/s
_WEBER = TESLA * METRE**2
_VOLT = _WEBER / SECOND
_STATAMPERE = Decimal("0.1") / _LIGHT
_STATVOLT = Decimal("1e-6") * _LIGHT
# Pint counts these in the Gaussian system, where they have other dimensions and do not convert to SI. It has no emu.
_NOT_FROM_PINT = {
    "gauss": Unit(Decimal("1e-4"), TESLA),
    "oersted": Unit(Decimal("1e-4"), TESLA),
    "gauss_oersted": Unit(Decimal("1e-8"), TESLA**2),
    "maxwell": Unit(Decimal("1e-8"), _WEBER),
    "bohr_magneton": Unit(dimension=MAGNETON),
    "emu": Unit(Decimal("1e-3"), AMPERE * METRE**2),
    "franklin": Unit(_STATAMPERE, AMPERE * SECOND),
    "statampere": Unit(_STATAMPERE, AMPERE),
    "statvolt": Unit(_STATVOLT, _VOLT),
    "statweber": Unit(_STATVOLT, _WEBER),
    "stattesla": Unit(_STATVOLT * 10_000, TESLA),
    "statohm": Unit(_STATVOLT / _STATAMPERE, _VOLT / AMPERE),
    "statmho": Unit(_STATAMPERE / _STATVOLT, AMPERE / _VOLT),
    "stathenry": Unit(_STATVOLT / _STATAMPERE, _WEBER / AMPERE),
    "statfarad": Unit(_STATAMPERE / _STATVOLT, AMPERE * SECOND / _VOLT),
}


@functools.cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define("emu = 1e-3 * ampere * meter ** 2")
    registry.define("gauss_oersted = gauss * oersted = GOe")
    return registry


def _decimal(value: float) -> Decimal:
    """Return a factor without the rounding that Pint's chain of definitions has added."""
    short = f"{value:.12g}"
    return Decimal(short if math.isclose(float(short), value, rel_tol=1e-14) else repr(value))


@functools.lru_cache(maxsize=1024)
def named_unit(name: str) -> Unit | None:
    """Return the unit of this name, or None if there is none that a study may use."""
    if name in _NOT_UNITS or len(name) > 40:
        return None
    registry = _registry()
    readings = registry.parse_unit_name(_SYNONYMS.get(name, name))
    if not readings:
        return None
    prefix, stem, _ = readings[0]
    traits = frozenset(_TRAITS.get(stem, ()))
    if unprefixed := _NOT_FROM_PINT.get(stem):
        scale = _decimal(registry.Quantity(1, f"{prefix}meter").m_as("meter"))
        return Unit(unprefixed.factor * scale, unprefixed.dimension, traits=traits)
    if stem in ("degree_Celsius", "degree_Fahrenheit"):
        factor = registry.Quantity(1, f"delta_{stem}").m_as("K")
        zero = registry.Quantity(0, stem).m_as("K")
        return None if prefix else Unit(_decimal(factor), KELVIN, _decimal(zero), frozenset(["celsius"]))
    try:
        zero, one = (registry.Quantity(number, prefix + stem).to_base_units() for number in (0, 1))
    except (AttributeError, TypeError):  # Pint's errors, for a prefix on a logarithmic unit
        return None
    if zero.magnitude or not set(one.dimensionality) <= _BASES.keys() or "bit" in str(one.units):
        return None
    dimension = Dimension(**{_BASES[base]: power for base, power in one.dimensionality.items()})
    return Unit(_decimal(one.magnitude), dimension, traits=traits)
