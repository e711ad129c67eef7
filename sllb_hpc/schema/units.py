"""The dimension of each key's value, and the sizes that a magnet plausibly has."""

import re
from typing import Any, NamedTuple

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.expressions.dimension import AMPERE, JOULE, KELVIN, MAGNETON, METRE, PURE, SECOND, TESLA, Dimension


class Expected(NamedTuple):
    dimension: Dimension
    meaning: str  # what a message calls it
    least: float = -np.inf
    most: float = np.inf


EXPECTED = {
    "mesh.size": Expected(METRE, "a length", 1e-11, 1e-2),
    "mesh.thickness": Expected(METRE, "a length", 1e-11, 1e-2),
    "mesh.cross_section": Expected(METRE**2, "an area", 1e-22, 1e-4),
    "mesh.volume": Expected(METRE**3, "a volume", 1e-31, 1e-6),
    "time.end": Expected(SECOND, "a time", 1e-18, 1e-3),
    "material.curie_temperature": Expected(KELVIN, "a temperature", 0.01, 1e4),
    "material.temperature": Expected(KELVIN, "a temperature", 0, 1e5),
    "material.saturation": Expected(AMPERE / METRE, "a magnetisation", 2e3, 1e7),
    "material.exchange": Expected(JOULE / METRE, "an exchange stiffness", 0, 1e-8),
    "material.anisotropy": Expected(JOULE / METRE**3, "an energy density", -1e9, 1e9),
    "material.moment": Expected(MAGNETON, "a moment in Bohr magnetons", 1e-3, 1e3),
    "material.damping": Expected(PURE, "a pure number", 0, 10),
    "material.demagnetisation": Expected(PURE, "a pure number", 0, 1),
    "material.field": Expected(TESLA, "a field", -1e3, 1e3),
    "material.gyromagnetic_ratio": Expected(PURE / SECOND / TESLA, "a gyromagnetic ratio", 1e10, 1e13),
    "material.initial": Expected(PURE, "m = M/Ms, a pure number", -1.5, 1.5),
}
_ALIKE = dict.fromkeys(("mesh.vertices", "mesh.unit", "observables.at"), "mesh.size")
_ALIKE |= dict.fromkeys(("time.dt", "study.snapshots", "study.burn_in", "material.initial.time"), "time.end")
_ALIKE |= {"study.initials": "material.initial"}
_ALIKE |= dict.fromkeys(("mesh.cells", "time.steps", "material.anisotropy_exponent"), "material.damping")
_ALIKE |= dict.fromkeys(("study.steps", "study.records", "study.frames", "sampling.paths"), "material.damping")
_HANDY = {METRE: (1e-9, "nm"), METRE**2: (1e-18, "nm²"), METRE**3: (1e-27, "nm³"), SECOND: (1e-12, "ps")}


def expected(key: str) -> Expected | None:
    key = re.sub(r"^observables\..*\.", "observables.", key)
    return EXPECTED.get(_ALIKE.get(key, key))


def with_unit(value: float, dimension: Dimension) -> str:
    """For people to read: a magnet's lengths in nm, and its times in ps."""
    size, unit = _HANDY.get(dimension, (1, str(dimension)))
    return f"{value / size + 0:.6g} {unit}".strip()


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
