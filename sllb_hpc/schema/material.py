"""The [material] table describes a real magnet, in SI units. docs/materials.md defines its equation."""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, Field, model_validator

from sllb_hpc.expressions.dimension import AMPERE, JOULE, KELVIN, MAGNETON, METRE, PURE, SECOND, TESLA
from sllb_hpc.expressions.names import COMPONENTS, COORDINATES
from sllb_hpc.schema.bundled_materials import BUNDLED, VALUES, bundled_name
from sllb_hpc.schema.equation import IN_SPACE_AND_TIME, Taken
from sllb_hpc.schema.initial import DirectionOrRandom, OfMaterial
from sllb_hpc.schema.spread import SampleSpread
from sllb_hpc.schema.units import FIELD, KELVINS, PURE_NUMBER, REDUCED_MAGNETISATION, Expected
from sllb_hpc.schema.values import Components, FileName, Formula, Number, Table


class Varies(NamedTuple):
    """This marks a key that holds one expression or three, with the variables that they may use."""

    names: Sequence[str]
    taken: Taken = "vertices"


IN_SPACE = Varies(COORDINATES)
IN_TIME = Varies(IN_SPACE_AND_TIME)
WITH_STATE = Varies((*IN_SPACE_AND_TIME, *COMPONENTS))
BY_CELL = Varies(COORDINATES, "centres")
_ENERGY_DENSITY = Expected(JOULE / METRE**3, "an energy density", -1e9, 1e9)
COUPLING = Expected(JOULE / METRE**2, "an exchange energy for each area", -0.5, 0.5)
_DMI = Expected(JOULE / METRE**2, "a DMI constant", -0.1, 0.1)
OF_ALL_REGIONS = ("thermal_noise", "stray_field", "gilbert", "fixed_length")
OF_THE_LENGTH = ("curie_temperature", "moment")  # the values that only the relaxation of |m| needs
UNIAXIAL = ("anisotropy", "anisotropy_2")  # the constants that act about anisotropy_axis
ANISOTROPIES = (*UNIAXIAL, "cubic_anisotropy")
# At a temperature a magnet shows each of these times this power of m_e. The anisotropy's is a key of its own.
POWERS = {"saturation": 1, "exchange": 2, "grain_coupling": 2, "dmi_interface": 2, "dmi_bulk": 2}
POWERS |= {"anisotropy_2": 4, "cubic_anisotropy": 4}
_NO_MAGNET = "Where there is no magnet, give a region with empty = true."
_ZERO = ("0", "0", "0")
ALONG_Z = ("0", "0", "1")


class Material(Table):
    """This is the [material] table. A key's marks say how its units are read, its size checked and it is listed."""

    name: Annotated[str, BeforeValidator(bundled_name)] | None = None
    curie_temperature: Annotated[Formula | None, IN_SPACE, Expected(KELVIN, "a temperature", 0.01, 1e4, _NO_MAGNET)] = (
        None
    )
    saturation: Annotated[
        Formula | None, IN_SPACE, Expected(AMPERE / METRE, "a magnetisation", 2e3, 1e7, _NO_MAGNET)
    ] = None
    exchange: Annotated[Formula | None, BY_CELL, Expected(JOULE / METRE, "an exchange stiffness", 0, 1e-8)] = None
    grain_coupling: Annotated[Formula | None, IN_SPACE, COUPLING] = None
    anisotropy: Annotated[Formula | None, IN_TIME, _ENERGY_DENSITY] = None
    anisotropy_2: Annotated[Formula | None, IN_SPACE, _ENERGY_DENSITY] = None
    cubic_anisotropy: Annotated[Formula | None, IN_SPACE, _ENERGY_DENSITY] = None
    moment: Annotated[
        Formula | None, IN_SPACE, Expected(MAGNETON, "a moment in Bohr magnetons", 1e-3, 1e3, _NO_MAGNET)
    ] = None
    damping: Annotated[Formula | None, IN_SPACE, Expected(PURE, "a pure number", 0, 10)] = None
    table: FileName | None = None
    values_at: Annotated[Number | None, KELVINS] = None
    anisotropy_axis: Annotated[DirectionOrRandom, IN_SPACE] = ALONG_Z
    anisotropy_exponent: Annotated[Number, Field(ge=2, le=20), PURE_NUMBER] = 2.0
    demagnetisation: Annotated[Components, IN_SPACE, Expected(PURE, "a pure number", 0, 1)] = _ZERO
    stray_field: bool = False
    dmi_interface: Annotated[Formula | None, BY_CELL, _DMI] = None
    dmi_bulk: Annotated[Formula | None, BY_CELL, _DMI] = None
    spin_velocity: Annotated[Components | None, IN_TIME, Expected(METRE / SECOND, "a velocity", -1e5, 1e5)] = None
    nonadiabaticity: Annotated[Formula | None, IN_SPACE, Expected(PURE, "a pure number", -100, 100)] = None
    spin_field: Annotated[Components | None, WITH_STATE, FIELD] = None
    gilbert: bool = False
    fixed_length: bool = False
    gyromagnetic_ratio: Annotated[Number, Expected(PURE / SECOND / TESLA, "a gyromagnetic ratio", 1e10, 1e13)] = (
        1.76085963e11
    )
    temperature: Annotated[Formula, IN_TIME, KELVINS]
    field: Annotated[Components, IN_TIME, FIELD] = _ZERO
    initial: Annotated[OfMaterial, REDUCED_MAGNETISATION]
    thermal_noise: bool = True
    spread: SampleSpread = SampleSpread()

    @model_validator(mode="after")
    def _is_whole(self) -> "Material":
        optional = {"exchange", "anisotropy"}
        if self.table:
            optional.add("moment")
        if self.fixed_length:
            optional.update(OF_THE_LENGTH)
        if missing := [key for key in VALUES if not (self.name or getattr(self, key) or key in optional)]:
            hint = ". Far below Tc, fixed_length = true needs neither" if missing == list(OF_THE_LENGTH) else ""
            raise ValueError(
                f"give {', '.join(missing)}, or the name of a bundled material ({', '.join(BUNDLED)}){hint}"
            )
        return self

    def power(self, key: str) -> float:
        """Return the power of m_e with which a key's value falls as the magnet warms. It is 0 if that does not."""
        return self.anisotropy_exponent if key == "anisotropy" else POWERS.get(key, 0)

    def value(self, key: str) -> Any:
        """Return a key as given, else the bundled material's. Without either, VALUES are zero and the rest None."""
        if key == "cubic_anisotropy" and self.anisotropy:  # which replaces a bundled constant of either kind
            return self.cubic_anisotropy
        if key in OF_THE_LENGTH and self.fixed_length and not self.name:
            return getattr(self, key)
        bundled = BUNDLED.get(self.name or "", dict.fromkeys(VALUES, 0)).get(key)
        return getattr(self, key) or (None if bundled is None else repr(bundled))
