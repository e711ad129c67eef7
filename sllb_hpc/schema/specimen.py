"""The thermal equation's tables taken together: a [material], with its regions, their couplings and its heat."""

import itertools
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

from sllb_hpc.expressions.expression import validated
from sllb_hpc.expressions.graph import ZERO, Node, node
from sllb_hpc.expressions.names import COORDINATES
from sllb_hpc.schema.bundled_materials import BUNDLED
from sllb_hpc.schema.equation import Equation, Keyed, Randomness, Taken
from sllb_hpc.schema.heat import HEATING, Heat
from sllb_hpc.schema.heat_checks import heat_complaints, heat_doubts
from sllb_hpc.schema.initial import EACH, RANDOM
from sllb_hpc.schema.kinds.options import KindOptions
from sllb_hpc.schema.material import COUPLING, Material
from sllb_hpc.schema.observables import NETS, TEMPERATURE, TEMPERATURES, field_label
from sllb_hpc.schema.parts import VARYING, Part
from sllb_hpc.schema.regions import REST, Region
from sllb_hpc.schema.setup import DEPTHS, Domain, Setup
from sllb_hpc.schema.spread import Spread
from sllb_hpc.schema.units import SIZES


class Specimen(Equation):
    key = "material"
    tables = ("material", "regions", "couplings", "heat")
    default_scheme = "heun"
    has_units = True
    has_mesh_limit = False
    largest_component = 1.0
    symbols = TEMPERATURES
    quantities = NETS

    material: Material
    regions: dict[str, Region] = {}
    couplings: dict[str, float] = {}
    heat: Heat | None = None

    @cached_property
    def parts(self) -> list[Part]:
        """The rest, and then the regions that are not empty."""
        rest = Part.rest(self.material, self.heat)
        return [rest, *(rest.within(name, each) for name, each in self.regions.items() if not each.empty)]

    def roots(self, key: str) -> set[Node]:
        """Of all parts."""
        return {validated(text).root for part in self.parts for text in part.texts(key)}

    def differs(self, key: str) -> bool:
        """From part to part."""
        return len({part.texts(key) for part in self.parts}) > 1

    def spreads(self, key: str) -> list[float]:
        """For each part."""
        return [getattr(part.material.spread, key) or 0.0 for part in self.parts]

    @cached_property
    def spread_keys(self) -> list[str]:
        return [key for key in Spread.model_fields if any(self.spreads(key))]

    @property
    def is_redrawn(self) -> bool:
        """Whether each path has a sample of its own."""
        return bool(self.spread_keys) and self.material.spread.redraw

    @property
    def varied_start(self) -> str | None:
        """The key by which paths start from different states, if there is one."""
        varied = (
            part for part in self.parts if part.direction == RANDOM or getattr(part.material.initial, "path", 0) == EACH
        )
        return next((part.key("initial") for part in varied), None)

    @property
    def telling_quantities(self) -> tuple[str, ...]:
        """With one Ms, the net components are the means."""
        first, *others = self.roots("saturation")
        return NETS if others or first.names or "saturation" in self.spread_keys else ()

    def symbol_graphs(self, axes: str) -> dict[str, Node]:
        if self.heat:
            names = {name for key in (TEMPERATURE, *HEATING) for root in self.roots(key) for name in root.names}
            is_even = len(axes) == 2 and names <= {"t"} and not any(map(self.differs, (TEMPERATURE, *HEATING)))
            return {name: node(field_label(name), node("t"), *map(node, axes[: not is_even])) for name in self.symbols}
        if not self.differs(TEMPERATURE):
            return dict.fromkeys(self.symbols, validated(self.material.temperature).root)
        time = node("t" if any("t" in root.names for root in self.roots(TEMPERATURE)) else 0)
        return {name: node(field_label(name), time, *map(node, axes[:1])) for name in self.symbols}

    @property
    def has_local_terms(self) -> bool:
        return False

    @property
    def has_local_energy(self) -> bool:
        return True

    def may_have_wells(self, *, is_ordered: bool) -> bool:
        return is_ordered

    @property
    def randomness(self) -> Randomness:
        has_noise = self.material.thermal_noise
        is_felt, is_drawn = (
            has_noise and (self.roots(TEMPERATURE) != {ZERO} or bool(self.heat)),
            self.is_redrawn or bool(self.varied_start),
        )
        return Randomness(has_noise or is_drawn, is_felt or is_drawn, is_in_data_alone=is_drawn and not is_felt)

    def vector_fields(self) -> Iterator[tuple[str, Sequence[str]]]:
        for name, region in self.regions.items():
            yield from [(f"regions.{name}.initial", region.initial)] * isinstance(region.initial, tuple)

    def expressions(self) -> Iterator[Keyed]:
        for part in self.parts:
            yield from part.expressions()
        yield from (
            (f"regions.{name}.where", each.where, COORDINATES) for name, each in self.regions.items() if each.where
        )

    def numbers(self) -> dict[str, float]:
        found = {part.key(key): each for part in self.parts for key, each in part.material if isinstance(each, float)}
        found |= {f"heat.{key}": each for key, each in self.heat or () if isinstance(each, float)}
        for part, key in itertools.product(self.parts, self.spread_keys):
            found[part.key(f"spread.{key}")] = getattr(part.material.spread, key) or 0.0
        return found | {f"couplings.{pair}": value for pair, value in self.couplings.items()}

    def taken_at(self, key: str) -> Taken:
        name = key.rpartition(".")[2].partition("[")[0]
        varies = (VARYING | HEATING).get(name)
        return varies.taken if varies else "centres" if name == "where" else "vertices"

    def _of_mesh(self, mesh: Domain) -> Iterator[str]:
        for key, dimension in DEPTHS.items() if mesh.is_known else ():
            if not getattr(mesh, key) and mesh.dimension == dimension:
                yield f"mesh.{key} is missing: the thermal noise depends on the volume that each vertex stands for"
            is_own = key == "thickness" and (mesh.layers or (mesh.volume and self.heat))
            if getattr(mesh, key) and mesh.dimension != dimension and not is_own:
                yield f"mesh.{key} is for a mesh of dimension {dimension}, and this one has {mesh.dimension}"
        for key in filter(mesh.__getattribute__, (*DEPTHS, "size")):
            SIZES[f"mesh.{key}"].check(f"mesh.{key}", getattr(mesh, key))
        for part in (part for part in self.parts if part.material.grain_coupling and mesh.shape != "medium"):
            yield f"{part.key('grain_coupling')} applies only to mesh.shape = 'medium'; on other meshes give exchange"
        has_exchange = len(mesh.layers) > 1 if mesh.shape == "medium" else mesh.dimension
        if has_exchange and not (self.material.name or self.material.exchange):
            yield "material.exchange is missing; give 0 for grains that do not interact"

    def _of_regions(self, setup: Setup) -> Iterator[str]:
        for name, region in self.regions.items():
            if name == REST or not re.fullmatch(r"\w{1,40}", name, re.ASCII):
                yield f"regions.{name}: a name is up to 40 letters, digits and underscores, and not {REST!r}"
            if setup.mesh.volume:
                yield f"regions.{name}: a grain is one cell, and has no regions"
            if region.tag is not None and not setup.mesh.path:
                yield f"regions.{name}.tag needs a mesh file; on mesh.shape = {setup.mesh.shape!r} give where"
            if region.initial and getattr(region.initial, "is_stored", False):
                yield f"regions.{name}.initial must be three expressions or a direction; material.initial takes a file"
        known = [part.name for part in self.parts]
        named: dict[str, Any] = {f"couplings.{pair}": pair.split("/") for pair in self.couplings}
        named |= {f"observables.{name}": [each.region] for name, each in setup.observables.items() if each.region}
        for key, name in ((key, name) for key, names in named.items() for name in names if name not in known):
            fault = "empty" if name in self.regions else "no region"
            yield f"{key}: {name!r} is {fault}; choose from {', '.join(known)}"
        for pair, value in self.couplings.items():
            COUPLING.check(f"couplings.{pair}", value)
            if len({*pair.split("/")}) == 1:
                yield f"couplings.{pair}: within one region, give its exchange or its grain_coupling"
            if not setup.mesh.is_cellular:
                yield (
                    f"couplings.{pair} needs mesh.shape = 'grid' or 'medium'. On any other, two regions share the "
                    "vertices between them, so m cannot jump there"
                )

    def complaints(self, setup: Setup, kind: KindOptions) -> Iterator[str]:
        if setup.traits.equation != self.key:
            yield f"time.scheme = {setup.time.scheme!r} steps the paper's equation; a [material] takes 'heun'"
        yield from self._of_mesh(setup.mesh)
        SIZES["time.end"].check("time.end", setup.time.end)
        yield from self._of_regions(setup)
        yield from heat_complaints(self.heat, self.parts, setup.mesh)
        for key, is_used in (("increments", setup.sampling.increments), ("method", setup.sampling.replicates)):
            if is_used:
                yield f"sampling.{key} does not apply to a [material], which draws its own noise at each vertex"
        if self.varied_start and getattr(kind, "measure", None) == "rate":
            yield f"{self.varied_start} differs from path to path, but for a rate all go back to one initial state"
        if self.is_redrawn and kind.kind == "rare" and getattr(self.material.initial, "path", 0) == EACH:
            yield "material.initial.path: a population's paths share a sample, so each cannot go on in its own"
        if reason := kind.unsuited_to_material:
            yield f"this {kind.kind} study does not apply to a [material]: {reason}"

    def doubts(self) -> Iterator[str]:
        """Where a value may not be what its writer expects."""
        yield from heat_doubts(self.heat, self.regions) if self.heat else ()
        for key in self.spread_keys:
            own = [part for part, spread in zip(self.parts, self.spreads(key), strict=True) if spread]
            value = "anisotropy" if key == "anisotropy_axis" else key
            if all(validated(text).root == ZERO for part in own for text in part.texts(value)):
                cubic = " Cubic anisotropy has a key of its own, and fixed axes." * (value == "anisotropy")
                yield f"{own[0].key(f'spread.{key}')} has no effect, since {own[0].key(value)} is zero.{cubic}"
        for name, region in self.regions.items():
            if region.name and self.material.damping and not region.damping:
                yield (
                    f"regions.{name} has the damping that comes with {region.name}, {BUNDLED[region.name]['damping']}, "
                    f"and not material.damping. Give regions.{name}.damping."
                )
