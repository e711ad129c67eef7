"""A region of a material, or the rest of it, with what it leaves out filled in."""

from collections.abc import Iterator
from typing import NamedTuple

from sllb_hpc.expressions.names import COORDINATES
from sllb_hpc.schema.bundled_materials import THERMAL, VALUES
from sllb_hpc.schema.equation import Keyed, components
from sllb_hpc.schema.heat import HEATING, Heat
from sllb_hpc.schema.material import Material, Varies
from sllb_hpc.schema.regions import REST, Region

VARYING = Material.marked(Varies)
NUMBERS = ("anisotropy_exponent", "gyromagnetic_ratio")
_OF_A_NAME = (*VALUES, "cubic_anisotropy", "table")


def _bundled_heat(name: str | None) -> dict[str, str]:
    return {key: repr(value) for key, value in THERMAL.get(name or "", {}).items()}


class RegionSpec(NamedTuple):
    """These are the material and the thermal properties of one region."""

    name: str
    material: Material
    heat: dict[str, str]  # those of its keys that have a value
    own: frozenset[str] = frozenset()  # the keys that a region gives, or that its name does

    @classmethod
    def rest(cls, material: Material, heat: Heat | None) -> "RegionSpec":
        given = {key: text for key, text in heat or () if key in HEATING and text}
        return cls(REST, material, _bundled_heat(material.name) | given if heat else {})

    def within(self, name: str, region: Region) -> "RegionSpec":
        """Return a region of this material, which takes from it what it does not give itself."""
        own = (dict.fromkeys(_OF_A_NAME) if region.name else {}) | region.given
        heat = _bundled_heat(region.name) if self.heat else {}
        heat |= {key: own.pop(key) for key in HEATING if key in own}
        spreads = {key: value for key, value in own.pop("spread", ()) if value is not None}
        material = self.material.model_copy(update=own | {"spread": self.material.spread.model_copy(update=spreads)})
        return RegionSpec(
            name, material, self.heat | heat, frozenset([*own, *heat, *(f"spread.{key}" for key in spreads)])
        )

    def gives(self, key: str) -> bool:
        return key in self.own or self.name == REST

    def key(self, key: str) -> str:
        """Return a key's full name, as the study gives it for this region."""
        return f"regions.{self.name}.{key}" if key in self.own else f"{'heat' if key in HEATING else 'material'}.{key}"

    @property
    def direction(self) -> tuple[str, ...] | str | None:
        """Return the direction of the initial state, if that is given so."""
        return getattr(self.material.initial, "direction", None)

    def texts(self, key: str) -> tuple[str, ...]:
        """Return a key's expressions: one, three, or none for a key without a value."""
        if key in NUMBERS:
            return (repr(getattr(self.material, key)),)
        value = self.heat.get(key) if key in HEATING else self.material.value(key)
        return value if isinstance(value, tuple) else (value,) if value else ()

    def expressions(self) -> Iterator[Keyed]:
        """Yield the expressions that this region gives itself, with their keys."""
        for key, (names, _) in (item for item in (VARYING | HEATING).items() if self.gives(item[0])):
            full = self.key(key)
            texts = self.texts(key)
            yield from components(full, texts, names) if len(texts) > 1 else ((full, text, names) for text in texts)
        if isinstance(self.direction, tuple) and self.gives("initial"):
            yield from components(self.key("initial") + ".direction", self.direction, COORDINATES)
        if self.name == REST and (field := getattr(self.material.initial, "relax_field", None)):
            yield from components("material.initial.relax_field", field, COORDINATES)
