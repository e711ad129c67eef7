"""The thermal equation's tables taken together: a [material], with its regions and their couplings."""

import itertools
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from sllb_hpc.expressions.expression import validated
from sllb_hpc.expressions.graph import ZERO, Node, node
from sllb_hpc.expressions.names import COORDINATES
from sllb_hpc.schema.bundled_materials import BUNDLED, VALUES
from sllb_hpc.schema.equation import Equation, Keyed, Randomness, Taken, components
from sllb_hpc.schema.initial import EACH, RANDOM
from sllb_hpc.schema.kinds.options import KindOptions
from sllb_hpc.schema.material import COUPLING, Material, Varies
from sllb_hpc.schema.observables import NETS, TEMPERATURE, field_label
from sllb_hpc.schema.regions import REST, Region
from sllb_hpc.schema.setup import DEPTHS, Domain, Setup
from sllb_hpc.schema.spread import Spread
from sllb_hpc.schema.units import SIZES

VARYING = Material.marked(Varies)
NUMBERS = ("anisotropy_exponent", "gyromagnetic_ratio")
_OF_A_NAME = (*VALUES, "cubic_anisotropy", "table")


class Part(NamedTuple):
    """A region, or the rest, with what it leaves out filled in."""

    name: str
    material: Material
    own: frozenset[str] = frozenset()  # the keys that a region gives, or that its name does

    def key(self, key: str) -> str:
        """In full, as the study gives it."""
        return f"regions.{self.name}.{key}" if key in self.own else f"material.{key}"

    @property
    def direction(self) -> tuple[str, ...] | str | None:
        """Of its initial state, if that is given so."""
        return getattr(self.material.initial, "direction", None)

    def texts(self, key: str) -> tuple[str, ...]:
        """One, three, or none for a key without a value."""
        value = self.material.value(key) if key in VARYING else repr(getattr(self.material, key))
        return value if isinstance(value, tuple) else (value,) * bool(value)


def _part(name: str, material: Material, region: Region) -> Part:
    own = (dict.fromkeys(_OF_A_NAME) if region.name else {}) | region.given
    spreads = {key: value for key, value in own.pop("spread", ()) if value is not None}
    material = material.model_copy(update=own | {"spread": material.spread.model_copy(update=spreads)})
    return Part(name, material, frozenset([*own, *(f"spread.{key}" for key in spreads)]))


def _keyed(key: str, texts: Sequence[str], names: Sequence[str]) -> Iterator[Keyed]:
    yield from components(key, texts, names) if len(texts) > 1 else ((key, text, names) for text in texts)


class Specimen(Equation):
    key = "material"
    tables = ("material", "regions", "couplings")
    default_scheme = "heun"
    has_units = True
    has_mesh_limit = False
    largest_component = 1.0
    symbols = (TEMPERATURE,)
    quantities = NETS

    material: Material
    regions: dict[str, Region] = {}
    couplings: dict[str, float] = {}

    @cached_property
    def parts(self) -> list[Part]:
        """The rest, and then the regions that are not empty."""
        regions = (_part(name, self.material, each) for name, each in self.regions.items() if not each.empty)
        return [Part(REST, self.material), *regions]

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
        is_felt, is_drawn = has_noise and self.roots(TEMPERATURE) != {ZERO}, self.is_redrawn or bool(self.varied_start)
        return Randomness(has_noise or is_drawn, is_felt or is_drawn, is_in_data_alone=is_drawn and not is_felt)

    def vector_fields(self) -> Iterator[tuple[str, Sequence[str]]]:
        for name, region in self.regions.items():
            yield from [(f"regions.{name}.initial", region.initial)] * isinstance(region.initial, tuple)

    def expressions(self) -> Iterator[Keyed]:
        for part in self.parts:
            for key in (key for key in VARYING if key in part.own or part.name == REST):
                yield from _keyed(part.key(key), part.texts(key), VARYING[key].names)
            if isinstance(part.direction, tuple) and ("initial" in part.own or part.name == REST):
                yield from components(part.key("initial") + ".direction", part.direction, COORDINATES)
        yield from (
            (f"regions.{name}.where", each.where, COORDINATES) for name, each in self.regions.items() if each.where
        )

    def numbers(self) -> dict[str, float]:
        found = {part.key(key): each for part in self.parts for key, each in part.material if isinstance(each, float)}
        for part, key in itertools.product(self.parts, self.spread_keys):
            found[part.key(f"spread.{key}")] = getattr(part.material.spread, key) or 0.0
        return found | {f"couplings.{pair}": value for pair, value in self.couplings.items()}

    def taken_at(self, key: str) -> Taken:
        name = key.rpartition(".")[2].partition("[")[0]
        return VARYING[name].taken if name in VARYING else "centres" if name == "where" else "vertices"

    def _of_mesh(self, mesh: Domain) -> Iterator[str]:
        for key, dimension in DEPTHS.items() if mesh.is_known else ():
            if not getattr(mesh, key) and mesh.dimension == dimension:
                yield f"mesh.{key} is missing: the thermal noise depends on the volume that each vertex stands for"
            if getattr(mesh, key) and mesh.dimension != dimension and not (key == "thickness" and mesh.layers):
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
