"""The thermal equation, as far as its tables tell."""

import itertools
from collections.abc import Iterator, Sequence

from sllb_hpc.cautions.record import Caution
from sllb_hpc.expressions.expression import validated
from sllb_hpc.expressions.graph import ZERO, Node, node
from sllb_hpc.expressions.names import COORDINATES
from sllb_hpc.schema import material_checks as specimen_checks
from sllb_hpc.schema.composition import Composition
from sllb_hpc.schema.equation import Equation, Keyed, Randomness, Taken
from sllb_hpc.schema.heat import HEATING
from sllb_hpc.schema.kinds.options import KindOptions
from sllb_hpc.schema.observables import ENERGIES, NETS, TEMPERATURE, TEMPERATURES, field_label
from sllb_hpc.schema.region_spec import VARYING
from sllb_hpc.schema.setup import Domain, Setup

_KEYS_OF_ENERGIES = [("exchange", "grain_coupling"), ("anisotropy", "cubic_anisotropy"), ("demagnetisation",)]
_KEYS_OF_ENERGIES += [("dmi_interface", "dmi_bulk"), ("field",)]


class MaterialSpec(Composition, Equation):
    """This is what a study file says of a real material: its keys, regions, couplings and heat."""

    key = "material"
    tables = ("material", "regions", "couplings", "heat")
    default_scheme = "heun"
    has_units = True
    has_mesh_limit = False
    largest_component = 1.0
    symbols = TEMPERATURES
    quantities = (*NETS, *ENERGIES)

    @property
    def telling_quantities(self) -> tuple[str, ...]:
        """Name the net components unless Ms is uniform, and the energies of the terms that have a value."""
        first, *others = self.roots("saturation")
        nets = NETS if others or first.names or "saturation" in self.spread_keys else ()
        has = {name: any(map(self.has, keys)) for name, keys in zip(ENERGIES, _KEYS_OF_ENERGIES, strict=True)}
        has["energy_exchange"] |= any(self.couplings.values())
        has["energy_stray"] |= self.material.stray_field
        return (*nets, *filter(has.__getitem__, ENERGIES))

    def symbol_graphs(self, axes: str) -> dict[str, Node]:
        if self.heat:
            names = {name for key in (TEMPERATURE, *HEATING) for root in self.roots(key) for name in root.names}
            is_even = len(axes) == 2 and names <= {"t"} and not any(map(self.differs, (TEMPERATURE, *HEATING)))
            return {name: node(field_label(name), node("t"), *map(node, axes[: not is_even])) for name in self.symbols}
        if not self.differs(TEMPERATURE):
            return dict.fromkeys(self.symbols, validated(self.material.temperature).root)
        time = node("t" if any("t" in root.names for root in self.roots(TEMPERATURE)) else 0)
        return {name: node(field_label(name), time, *map(node, axes[:1])) for name in self.symbols}

    def further_work(self, mesh: Domain, sites: float) -> float:
        return self.material.stray_field * (12 if mesh.shape == "grid" else sites / 8)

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
        is_felt = has_noise and (self.roots(TEMPERATURE) != {ZERO} or bool(self.heat))
        is_drawn = self.is_redrawn or bool(self.varied_start)
        return Randomness(has_noise or is_drawn, is_felt or is_drawn, is_in_data_alone=is_drawn and not is_felt)

    def vector_fields(self) -> Iterator[tuple[str, Sequence[str]]]:
        for name, region in self.regions.items():
            yield from [(f"regions.{name}.initial", region.initial)] * isinstance(region.initial, tuple)

    def expressions(self) -> Iterator[Keyed]:
        for part in self.region_specs:
            yield from part.expressions()
        yield from (
            (f"regions.{name}.where", each.where, COORDINATES) for name, each in self.regions.items() if each.where
        )

    def numbers(self) -> dict[str, float]:
        found = {
            part.key(key): each for part in self.region_specs for key, each in part.material if isinstance(each, float)
        }
        found |= {f"heat.{key}": each for key, each in self.heat or () if isinstance(each, float)}
        for part, key in itertools.product(self.region_specs, self.spread_keys):
            found[part.key(f"spread.{key}")] = getattr(part.material.spread, key) or 0.0
        return found | {f"couplings.{pair}": value for pair, value in self.couplings.items()}

    def taken_at(self, key: str) -> Taken:
        name = key.rpartition(".")[2].partition("[")[0]
        varies = (VARYING | HEATING).get(name)
        return varies.taken if varies else "centres" if name == "where" else "vertices"

    def complaints(self, setup: Setup, kind: KindOptions) -> Iterator[str]:
        return specimen_checks.complaints(self, setup, kind)

    def doubts(self) -> Iterator[Caution]:
        return specimen_checks.doubts(self)
