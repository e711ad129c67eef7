"""Instruments and Fortran programs write a header's units in capitals. This finds what such a unit may stand for."""

import itertools
import re

# The units that a column of a magnet's table plausibly has, each with its prefixes. So PS is no petasiemens.
_PREFIXES = {
    "s": "fpnumM",
    "sec": "fpnum",
    "m": "pnumc",
    "K": "mM",
    "T": "numM",
    "G": "mkM",
    "Oe": "mkM",
    "A": "numkMGT",
    "V": "umkM",
    "Hz": "mkMGT",
    "J": "fpnumkM",
    "W": "umkMGT",
    "eV": "umkM",
    "erg": "kM",
    "emu": "num",
}
_USUAL = [prefix + unit for unit, prefixes in _PREFIXES.items() for prefix in ("", *prefixes)]
_USUAL += ["Gs", "Mx", "Wb", "cc", "deg", "rad", "x"]  # x is the sign in x10^3
_MASSES = ["g", "kg"]  # only in a divisor, as in emu/g
_SHORTEST_WORD = 4
_MOST_UNITS = 6


def _meanings(name: str, *, divides: bool) -> list[str]:
    usual = [unit for unit in _USUAL + (_MASSES if divides else []) if unit.upper() == name]
    return usual or [name.lower() if len(name) >= _SHORTEST_WORD else name]


def spellings(unit: str) -> list[str]:
    """Return the usual ways to write a unit that is given in capitals: KA/M is kA/m, and MT is mT or MT."""
    capitals = re.sub("[µμΜ]", "U", unit)
    parts = re.split("([A-Z]+)", capitals)  # the names are at the odd places
    if not capitals.isupper() or len(parts) > 2 * _MOST_UNITS + 1:
        return []
    choices = [_meanings(part, divides="/" in "".join(parts[:place])) for place, part in enumerate(parts)]
    return ["".join(choice) for choice in itertools.product(*choices)]
