"""This is a region of a material, or the rest of it, with what it leaves out filled in."""

from collections.abc import Iterator
from typing import NamedTuple

from sllb_hpc.expressions.names import COORDINATES
from sllb_hpc.schema.bundled_materials import THERMAL, VALUES
from sllb_hpc.schema.equation import Keyed, components
from sllb_hpc.schema.heat import HEATING, Heat
from sllb_hpc.schema.initial import RANDOM
from sllb_hpc.schema.material import ALONG_Z, ANISOTROPIES, Material, Varies
from sllb_hpc.schema.regions import REST, Region

VARYING = Material.marked(Varies)
NUMBERS = ("anisotropy_exponent", "gyromagnetic_ratio")
_OF_A_NAME = (*VALUES, *ANISOTROPIES, "table")  # which a region with a name does not take from the rest


def _bundled_heat(name: str | None) -> dict[str, str]:
    return {key: repr(value) for key, value in THERMAL.get(name or "", {}).items()}


class RegionSpec(NamedTuple):
    """These are the material and the thermal properties of one region."""

    name: str
    material: Material
    heat: dict[str, str]  # those of its keys that have a value
    own_keys: frozenset[str] = frozenset()  # those that a region gives, or that its name does
    is_frozen: bool = False
    measured_length: float = 1.0  # m_e at `values_at`, once the solver has found it. `texts` divides that out

    @classmethod
    def rest(cls, material: Material, heat: Heat | None) -> "RegionSpec":
        given = {key: text for key, text in heat or () if key in HEATING and text}
        return cls(REST, material, _bundled_heat(material.name) | given if heat else {})

    def within(self, name: str, region: Region) -> "RegionSpec":
        """Return a region of this material, which takes from it what it does not give itself."""
        given = (dict.fromkeys(_OF_A_NAME) if region.name else {}) | region.given
        heat = _bundled_heat(region.name) if self.heat else {}
        heat |= {key: given.pop(key) for key in HEATING if key in given}
        spreads = {key: value for key, value in given.pop("spread", ()) if value is not None}
        material = self.material.model_copy(update=given | {"spread": self.material.spread.model_copy(update=spreads)})
        own_keys = frozenset([*given, *heat, *(f"spread.{key}" for key in spreads)])
        return RegionSpec(name, material, self.heat | heat, own_keys, region.frozen)

    def gives(self, key: str) -> bool:
        return key in self.own_keys or self.name == REST

    def key(self, key: str) -> str:
        """Return a key's full name, as the study gives it for this region."""
        return (
            f"regions.{self.name}.{key}"
            if key in self.own_keys
            else f"{'heat' if key in HEATING else 'material'}.{key}"
        )

    @property
    def direction(self) -> tuple[str, ...] | str | None:
        """Return the direction of the initial state, if that is given so."""
        return getattr(self.material.initial, "direction", None)

    @property
    def has_random_axes(self) -> bool:
        return self.material.anisotropy_axis == RANDOM

    def is_measured(self, key: str) -> bool:
        """Say whether `values_at` applies to a key. It does not to a bundled value, which is one at 0 K."""
        return bool(self.material.power(key) and getattr(self.material, key))

    def texts(self, key: str) -> tuple[str, ...]:
        """Return a key's expressions: one, three, or none for a key without a value."""
        if key == "anisotropy_axis" and self.has_random_axes:
            return ALONG_Z  # which the disorder replaces
        if key in NUMBERS:
            return (repr(getattr(self.material, key)),)
        value = self.heat.get(key) if key in HEATING else self.material.value(key)
        if isinstance(value, tuple):
            return value
        if self.measured_length != 1 and self.is_measured(key):
            return (f"({value})*{self.measured_length ** -self.material.power(key)!r}",)
        return (value,) if value else ()

    def expressions(self) -> Iterator[Keyed]:
        """Yield the expressions that this region gives itself, with their keys."""
        for key, varies in (VARYING | HEATING).items():
            texts = self.texts(key) if self.gives(key) else ()
            if len(texts) == 1:
                yield self.key(key), texts[0], varies.names
            else:
                yield from components(self.key(key), texts, varies.names)
        if isinstance(self.direction, tuple) and self.gives("initial"):
            yield from components(self.key("initial") + ".direction", self.direction, COORDINATES)
        relax_field = getattr(self.material.initial, "relax_field", None)
        if self.name == REST and relax_field:
            yield from components("material.initial.relax_field", relax_field, COORDINATES)
