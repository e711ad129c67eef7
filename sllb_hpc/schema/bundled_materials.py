"""These are the materials that a study can name. docs/materials.md gives their sources."""

from sllb_hpc.schema.values import shown

VALUES = ("curie_temperature", "saturation", "exchange", "anisotropy", "moment", "damping")


def _values(*figures: float) -> dict[str, float]:
    return dict(zip(VALUES, figures, strict=True))


# The damping is only a usual value, and not the source's.
BUNDLED = {
    "FePt": _values(660, 1.048e6, 2.148e-11, 8.2e6, 3.23, 0.1),
    "Ni": _values(628, 4.9e5, 8e-12, 0, 0.6, 0.1) | {"cubic_anisotropy": -5e3},
    "Co": _values(1360, 1.44e6, 3.1e-11, 4.1e5, 1.72, 0.1),
    "permalloy": _values(870, 8e5, 1.3e-11, 0, 1, 0.1),
}
THERMAL_VALUES = ("electron_capacity", "lattice_capacity", "coupling", "conductivity")
THERMAL = {
    "Ni": dict(zip(THERMAL_VALUES, (3000, 3.1e6, 1e18, 106), strict=True)),
    "FePt": dict(zip(THERMAL_VALUES, (230, 2.9e6, 7e17, 10), strict=True)),
}
_SPELLINGS = {name.lower(): name for name in BUNDLED} | {"nickel": "Ni", "cobalt": "Co", "py": "permalloy"}


def bundled_name(value: object) -> str:
    name = _SPELLINGS.get(str(value).strip().lower())
    if not name:
        raise ValueError(f"{shown(value)} is unknown; choose from {', '.join(BUNDLED)}")
    return name
