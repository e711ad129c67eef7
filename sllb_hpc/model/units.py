"""Values with units, such as "5 nm", become SI numbers before a study is validated."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Collection
from decimal import Decimal
from typing import Any

import numpy as np

from sllb_hpc.errors import InputError

MU_0 = 4e-7 * math.pi

# The SI unit of each key, what a message calls it, and the least and the most that a magnet plausibly has.
EXPECTED = {
    "mesh.size": ("m", "a length", 1e-11, 1e-2),
    "mesh.thickness": ("m", "a length", 1e-11, 1e-2),
    "mesh.cross_section": ("m²", "an area", 1e-22, 1e-4),
    "mesh.volume": ("m³", "a volume", 1e-31, 1e-6),
    "time.end": ("s", "a time", 1e-18, 1e-3),
    "material.curie_temperature": ("K", "a temperature", 0.01, 1e4),
    "material.temperature": ("K", "a temperature", 0, 1e5),
    "material.saturation": ("A/m", "a magnetisation", 2e3, 1e7),
    "material.exchange": ("J/m", "an exchange stiffness", 0, 1e-8),
    "material.anisotropy": ("J/m³", "an energy density", -1e9, 1e9),
    "material.moment": ("μB", "a moment in Bohr magnetons", 1e-3, 1e3),
    "material.damping": ("", "a pure number", 0, 10),
    "material.demagnetisation": ("", "a pure number", 0, 1),
    "material.field": ("T", "a field", -1e3, 1e3),
    "material.gyromagnetic_ratio": ("1/(s T)", "a gyromagnetic ratio", 1e10, 1e13),
    "material.initial": ("", "m = M/Ms, a pure number", -1.5, 1.5),
}
_ALIKE = dict.fromkeys(("mesh.vertices", "mesh.unit"), "mesh.size")
_ALIKE |= dict.fromkeys(("time.dt", "study.snapshots", "study.burn_in"), "time.end")

_PREFIXES = {"f": -15, "p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "c": -2, "": 0, "k": 3, "M": 6}
_BASES = {"m": "pnuμmc", "s": "fpnuμm", "K": "m", "T": "uμm", "J": "fpnuμmkM", "A": "kM"}
# Each unit's power of ten, and the SI units that it is a product of.
_UNITS = {
    prefix + base: (_PREFIXES[prefix], {base: 1}) for base, prefixes in _BASES.items() for prefix in ("", *prefixes)
}
_UNITS |= dict.fromkeys(("Oe", "G"), (-4, {"T": 1})) | dict.fromkeys(("kOe", "kG"), (-1, {"T": 1}))
_UNITS |= {"Å": (-10, {"m": 1}), "erg": (-7, {"J": 1}), "emu": (-3, {"A": 1, "m": 2}), "cc": (-6, {"m": 3})}
_UNITS |= dict.fromkeys(("μB", "muB", "uB", "μ_B", "mu_B"), (0, {"μB": 1}))
_FACTOR = rf"({'|'.join(sorted(_UNITS, key=len, reverse=True))})(?:(?:\^|\*\*)?([23]))?(?![\w(.])"
_NUMBER = r"(?<![\w.])((?:\d{1,99}\.?\d{0,99}|\.\d{1,99})(?:[eE][+-]?\d{1,3})?)"
_QUANTITY = re.compile(rf"{_NUMBER}\s*{_FACTOR}(?:\s*/\s*{_FACTOR})?")
_CONVERSIONS = {("material.field", "A/m"): MU_0, ("material.saturation", "T"): 1 / MU_0}
_WORDS = re.compile(r"title|as_written|.*\.(name|shape|scheme|kind|file|results)|mesh\.path|material\.table")


def _in_si(match: re.Match[str]) -> tuple[float, str]:
    powers, exponent = Counter[str](), 0
    for unit, power in ((match[2], int(match[3] or 1)), (match[4], -int(match[5] or 1))):
        ten, bases = _UNITS.get(unit, (0, {}))
        exponent += ten * power
        powers.update({base: count * power for base, count in bases.items()})
    above, below = (
        " ".join(base + {2: "²", 3: "³"}.get(sign * n, "") for base, n in powers.items() if sign * n > 0)
        for sign in (1, -1)
    )
    return float(Decimal(match[1]).scaleb(exponent)), above + f"/{below}" * bool(below)


def _plain(text: str) -> str:
    """Superscripts and the signs for micro and ångström take one form. A square of anything else stays a power."""
    return unicodedata.normalize("NFKC", text.replace("²", "^2").replace("³", "^3")).replace("−", "-").strip()


def unit_of(value: Any) -> str:
    """The SI unit of a value that is one number with a unit; otherwise empty."""
    match = isinstance(value, str) and _QUANTITY.fullmatch(_plain(value).lstrip("+- "))
    return _in_si(match)[1] if match else ""


def _converted_text(key: str, text: str, names: Collection[str]) -> float | str:
    expected, plain = EXPECTED.get(_ALIKE.get(key, key)), _plain(text)

    def number(match: re.Match[str]) -> str:
        if match[2] in names:
            raise InputError(f"{key}: {match[0]!r} could be a unit or the parameter {match[2]}; write a * or rename it")
        value, unit = _in_si(match)
        return repr(value * _CONVERSIONS.get((key, unit), 1))

    if unit := unit_of(plain):
        if expected and unit != expected[0] and (key, unit) not in _CONVERSIONS:
            raise InputError(f"{key}: {text!r} is not {expected[1]}")
        return float(_QUANTITY.sub(number, plain.lstrip("+- "))) * (-1) ** re.split(r"[\d.]", plain)[0].count("-")
    if expected and re.fullmatch(rf"[+-]?{_NUMBER}\s+[^\s\d*/+^<>=-]\S*", plain):
        raise InputError(f"{key}: the unit of {text!r} is unknown (capitals count); this key is {expected[1]}")
    return _QUANTITY.sub(lambda match: f"({number(match)})", plain) if _QUANTITY.search(plain) else text


def converted(key: str, value: Any, names: Collection[str] = ()) -> Any:
    """A copy of a value or table with numbers for its quantities. `names` are those of the parameters."""
    if isinstance(value, dict):
        within = {name: key if name in ("from", "to") else f"{key}.{name}".lstrip(".") for name in value}
        return {name: converted(within[name], item, names) for name, item in value.items()}
    if isinstance(value, list | tuple) and not key.endswith(".values"):
        return [converted(key, item, names) for item in value]
    return _converted_text(key, value, names) if isinstance(value, str) and not _WORDS.fullmatch(key) else value


def check_plausible(key: str, values: Any, named: str = "") -> None:
    """`named` is the key to blame, if that is another."""
    unit, meaning, least, most = EXPECTED[key]
    for value in (np.min(values), np.max(values)):
        if not np.isfinite(value):
            raise InputError(f"{named or key} is not finite everywhere and at all times")
        if not least <= value <= most:
            remedy = (
                'Give mesh.unit, such as "1 nm".' if named == "mesh.path" else 'A value may name its own, as in "5 nm".'
            )
            raise InputError(
                f"{named or key}: {f'{value:.4g} {unit}'.strip()} is implausible as {meaning}, which should lie "
                f"between {least:g} and {most:g}. Is it in SI units? {remedy}"
            )
