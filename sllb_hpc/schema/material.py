"""The [material] table: a real magnet, in SI units. docs/materials.md defines its equation."""

from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, model_validator

from sllb_hpc.schema.initial import Initial
from sllb_hpc.schema.values import Components, FileName, Formula, Number, Table, shown

VALUES = ("curie_temperature", "saturation", "exchange", "anisotropy", "moment", "damping")
# FePt's figures are those of finmag, and the others' those of Boris. The damping is only a usual value.
BUNDLED = {
    "FePt": (660, 1.048e6, 2.148e-11, 8.2e6, 3.23, 0.1),
    "Ni": (628, 4.9e5, 8e-12, -5e3, 0.6, 0.1),
    "Co": (1360, 1.44e6, 3.1e-11, 4.1e5, 1.72, 0.1),
    "permalloy": (870, 8e5, 1.3e-11, 0, 1, 0.1),
}
_SPELLINGS = {name.lower(): name for name in BUNDLED} | {"nickel": "Ni", "cobalt": "Co", "py": "permalloy"}


def _bundled_name(value: Any) -> str:
    if not (name := _SPELLINGS.get(str(value).strip().lower())):
        raise ValueError(f"{shown(value)} is unknown; choose from {', '.join(BUNDLED)}")
    return name


class Material(Table):
    name: Annotated[str, BeforeValidator(_bundled_name)] | None = None
    curie_temperature: Formula | None = None
    saturation: Formula | None = None
    exchange: Formula | None = None
    anisotropy: Formula | None = None
    moment: Formula | None = None
    damping: Formula | None = None
    table: FileName | None = None
    anisotropy_axis: Components = ("0", "0", "1")
    anisotropy_exponent: Annotated[Number, Field(ge=2, le=20)] = 2.0
    demagnetisation: Components = ("0", "0", "0")
    gyromagnetic_ratio: Number = 1.76085963e11
    temperature: Formula
    field: Components = ("0", "0", "0")
    initial: Initial
    thermal_noise: bool = True

    @model_validator(mode="after")
    def _is_whole(self) -> "Material":
        optional = ("exchange", "anisotropy", *["moment"] * bool(self.table))
        if missing := [key for key in VALUES if not (self.name or getattr(self, key) or key in optional)]:
            raise ValueError(f"give {', '.join(missing)}, or the name of a bundled material ({', '.join(BUNDLED)})")
        return self

    def value(self, key: str) -> str:
        """One of VALUES: as given, else the bundled material's, else zero."""
        return getattr(self, key) or (repr(BUNDLED[self.name][VALUES.index(key)]) if self.name else "0")

    def expressions(self) -> Iterator[tuple[str, str, bool]]:
        """Each with its key, and whether it may depend on time."""
        yield from ((f"material.{key}", self.value(key), False) for key in VALUES)
        yield "material.temperature", self.temperature, True
        for key in ("anisotropy_axis", "demagnetisation", "field"):
            yield from ((f"material.{key}[{i}]", text, key == "field") for i, text in enumerate(getattr(self, key)))
