"""A magnet is made of a [material], with its regions, their couplings and its heat."""

from functools import cached_property

from sllb_hpc.expressions.expression import validated
from sllb_hpc.expressions.graph import ZERO, Node
from sllb_hpc.schema.heat import Heat
from sllb_hpc.schema.initial import EACH, RANDOM
from sllb_hpc.schema.material import Material
from sllb_hpc.schema.region_spec import RegionSpec
from sllb_hpc.schema.regions import Region
from sllb_hpc.schema.spread import Spread
from sllb_hpc.schema.values import Table


class Composition(Table):
    """A composition gathers the tables [material], [regions], [couplings] and [heat] of a study."""

    material: Material
    regions: dict[str, Region] = {}
    couplings: dict[str, float] = {}
    heat: Heat | None = None

    @cached_property
    def region_specs(self) -> list[RegionSpec]:
        """Return the rest of the material, and then the regions that are not empty."""
        rest = RegionSpec.rest(self.material, self.heat)
        return [rest, *(rest.within(name, region) for name, region in self.regions.items() if not region.empty)]

    def roots(self, key: str) -> set[Node]:
        """Return the distinct expressions that a key has, in all regions and the rest."""
        return {validated(text).root for spec in self.region_specs for text in spec.texts(key)}

    def has(self, key: str) -> bool:
        return bool(self.roots(key) - {ZERO})

    def differs(self, key: str) -> bool:
        """Say whether a key differs from region to region."""
        return len({spec.texts(key) for spec in self.region_specs}) > 1

    def spreads(self, key: str) -> list[float]:
        """Return a key's spread in each of `region_specs`."""
        return [getattr(spec.material.spread, key) or 0.0 for spec in self.region_specs]

    @property
    def has_random_axes(self) -> bool:
        return any(spec.has_random_axes for spec in self.region_specs)

    @cached_property
    def spread_keys(self) -> list[str]:
        """Name the keys whose values are drawn at random."""
        drawn = ["anisotropy_axis"] if self.has_random_axes else []
        return [key for key in Spread.model_fields if any(self.spreads(key)) or key in drawn]

    @property
    def is_redrawn(self) -> bool:
        """Say whether each path draws disorder of its own."""
        return bool(self.spread_keys) and self.material.spread.redraw

    @property
    def varied_start(self) -> str | None:
        """Return the key by which paths start from different states, if there is one."""
        varied = (
            spec
            for spec in self.region_specs
            if spec.direction == RANDOM or getattr(spec.material.initial, "path", 0) == EACH
        )
        return next((spec.key("initial") for spec in varied), None)
