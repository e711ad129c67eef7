"""This defines physical dimensions, and the two constants μ₀ and μB by which magnetism moves between them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

MU_0 = 4e-7 * math.pi
BOHR_MAGNETON = 9.2740100783e-24
_SYMBOLS = ("kg", "A", "K", "μB", "m", "s")
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Dimension:
    """A dimension is the exponents of the base units. The Bohr magneton is one, since a moment counts those."""

    mass: float = 0
    current: float = 0
    temperature: float = 0
    magnetons: float = 0
    length: float = 0
    time: float = 0

    @property
    def powers(self) -> tuple[float, ...]:
        return self.mass, self.current, self.temperature, self.magnetons, self.length, self.time

    def __mul__(self, other: "Dimension") -> "Dimension":
        return Dimension(*(round(a + b, 9) for a, b in zip(self.powers, other.powers, strict=True)))

    def __pow__(self, exponent: float) -> "Dimension":
        return Dimension(*(round(power * exponent, 9) for power in self.powers))

    def __truediv__(self, other: "Dimension") -> "Dimension":
        return self * other**-1

    def __bool__(self) -> bool:
        return any(self.powers)

    @property
    def is_kinematic(self) -> bool:
        """Say whether the dimension is made of lengths and times alone."""
        return not any(self.powers[:-2])

    def __str__(self) -> str:
        """Return the SI unit, in tesla, joules or watts where it has a mass. A pure number's is empty."""
        symbol, derived = ("T", TESLA) if self.current else ("J", JOULE)
        if (self.mass, self.current, self.time) == (1, 0, -3) and self.length < 2:
            symbol = "W"
            derived = JOULE / SECOND
        rest = (self / derived**self.mass).powers[1:]
        powers = list(zip((symbol, *_SYMBOLS[1:]), (self.mass, *rest), strict=True))
        above = [_raised(name, power) for name, power in powers if power > 0]
        below = [_raised(name, -power) for name, power in powers if power < 0]
        if not below:
            return " ".join(above)
        divisor = below[0] if len(below) == 1 else f"({' '.join(sorted(below, reverse=True))})"
        return f"{' '.join(above) or 1}/{divisor}"

    @property
    def in_base_units(self) -> str:
        """Write the dimension as a text that no parameter's name can be taken for."""
        return " ".join(f"{symbol}^{n:g}" for symbol, n in zip(_SYMBOLS, self.powers, strict=True) if n)


def _raised(symbol: str, power: float) -> str:
    if power != int(power):
        return f"{symbol}^{power:g}"
    return symbol + (str(int(power)).translate(_RAISED) if power != 1 else "")


PURE = Dimension()
METRE = Dimension(length=1)
SECOND = Dimension(time=1)
KELVIN = Dimension(temperature=1)
AMPERE = Dimension(current=1)
MAGNETON = Dimension(magnetons=1)
JOULE = Dimension(mass=1, length=2, time=-2)
TESLA = Dimension(mass=1, current=-1, time=-2)


class Bridge(NamedTuple):
    """A bridge is a constant that is put in wherever two dimensions differ by a power of it."""

    symbol: str
    value: float
    dimension: Dimension


VACUUM = Bridge("μ₀", MU_0, TESLA * METRE / AMPERE)
MOMENT = Bridge("μB", BOHR_MAGNETON, AMPERE * METRE**2 / MAGNETON)


def bridged(given: Dimension, wanted: Dimension) -> tuple[float, Dimension]:
    """Return the powers of μ₀ and μB that take a value nearest to the wanted dimension, and its new dimension."""
    moments = -(wanted / given).magnetons
    vacuums = (wanted / given).mass
    reached = given * MOMENT.dimension**moments * VACUUM.dimension**vacuums
    if reached.current != wanted.current or max(abs(moments), abs(vacuums)) > 4:
        return 1.0, given
    return MOMENT.value**moments * (1 / MU_0 if vacuums == -1 else MU_0**vacuums), reached
