"""The [material] table: a real magnet, in SI units. docs/materials.md defines its equation."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, Field, model_validator

from sllb_hpc.expressions.dimension import AMPERE, JOULE, KELVIN, MAGNETON, METRE, PURE, SECOND, TESLA
from sllb_hpc.expressions.expression import validated
from sllb_hpc.expressions.graph import ZERO
from sllb_hpc.expressions.names import COORDINATES
from sllb_hpc.schema.bundled_materials import BUNDLED, VALUES, bundled_name
from sllb_hpc.schema.equation import IN_SPACE_AND_TIME, Equation, Keyed, Randomness, Taken, components
from sllb_hpc.schema.initial import Initial
from sllb_hpc.schema.kinds.options import KindOptions
from sllb_hpc.schema.observables import TEMPERATURE
from sllb_hpc.schema.setup import DEPTHS, Setup
from sllb_hpc.schema.units import SIZES, Expected
from sllb_hpc.schema.values import Components, FileName, Formula, Number


class Varies(NamedTuple):
    """Marks a key that holds one expression or three."""

    names: Sequence[str]
    taken: Taken = "vertices"


_IN_SPACE, _IN_TIME, _BY_CELL = Varies(COORDINATES), Varies(IN_SPACE_AND_TIME), Varies(COORDINATES, "centres")
_ENERGY_DENSITY = Expected(JOULE / METRE**3, "an energy density", -1e9, 1e9)
COUPLING = Expected(JOULE / METRE**2, "an exchange energy for each area", -0.5, 0.5)
_ZERO = ("0", "0", "0")


class Material(Equation):
    """A key's marks are all that reading its units, checking its size and listing it among the inputs need."""

    key = "material"
    default_scheme = "heun"
    has_units = True
    has_mesh_limit = False
    largest_component = 1.0
    symbols = (TEMPERATURE,)

    name: Annotated[str, BeforeValidator(bundled_name)] | None = None
    curie_temperature: Annotated[Formula | None, _IN_SPACE, Expected(KELVIN, "a temperature", 0.01, 1e4)] = None
    saturation: Annotated[Formula | None, _IN_SPACE, Expected(AMPERE / METRE, "a magnetisation", 2e3, 1e7)] = None
    exchange: Annotated[Formula | None, _BY_CELL, Expected(JOULE / METRE, "an exchange stiffness", 0, 1e-8)] = None
    grain_coupling: Annotated[Formula | None, _IN_SPACE, COUPLING] = None
    anisotropy: Annotated[Formula | None, _IN_SPACE, _ENERGY_DENSITY] = None
    cubic_anisotropy: Annotated[Formula | None, _IN_SPACE, _ENERGY_DENSITY] = None
    moment: Annotated[Formula | None, _IN_SPACE, Expected(MAGNETON, "a moment in Bohr magnetons", 1e-3, 1e3)] = None
    damping: Annotated[Formula | None, _IN_SPACE, Expected(PURE, "a pure number", 0, 10)] = None
    table: FileName | None = None
    anisotropy_axis: Annotated[Components, _IN_SPACE] = ("0", "0", "1")
    anisotropy_exponent: Annotated[Number, Field(ge=2, le=20)] = 2.0
    demagnetisation: Annotated[Components, _IN_SPACE, Expected(PURE, "a pure number", 0, 1)] = _ZERO
    gyromagnetic_ratio: Annotated[Number, Expected(PURE / SECOND / TESLA, "a gyromagnetic ratio", 1e10, 1e13)] = (
        1.76085963e11
    )
    temperature: Annotated[Formula, _IN_TIME, Expected(KELVIN, "a temperature", 0, 1e5)]
    field: Annotated[Components, _IN_TIME, Expected(TESLA, "a field", -1e3, 1e3)] = _ZERO
    initial: Annotated[Initial, Expected(PURE, "m = M/Ms, a pure number", -1.5, 1.5)]
    thermal_noise: bool = True

    @model_validator(mode="after")
    def _is_whole(self) -> "Material":
        optional = ("exchange", "anisotropy", *["moment"] * bool(self.table))
        if missing := [key for key in VALUES if not (self.name or getattr(self, key) or key in optional)]:
            raise ValueError(f"give {', '.join(missing)}, or the name of a bundled material ({', '.join(BUNDLED)})")
        return self

    def value(self, key: str) -> Any:
        """As given, else the bundled material's. Without either, those of VALUES are zero and the others None."""
        if key == "cubic_anisotropy" and self.anisotropy:  # which replaces a bundled constant of either kind
            return self.cubic_anisotropy
        bundled = BUNDLED.get(self.name or "", dict.fromkeys(VALUES, 0)).get(key)
        return getattr(self, key) or (None if bundled is None else repr(bundled))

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
        return Randomness(self.thermal_noise, self.thermal_noise and validated(self.temperature).root is not ZERO)

    def vector_fields(self) -> Iterator[tuple[str, Sequence[str]]]:
        yield from ()

    def expressions(self) -> Iterator[Keyed]:
        for key, varies in self.marked(Varies).items():
            if isinstance(value := self.value(key), tuple):
                yield from components(f"material.{key}", value, varies.names)
            elif value:
                yield f"material.{key}", value, varies.names

    def taken_at(self, key: str) -> Taken:
        return self.marked(Varies).get(key.removeprefix("material.").partition("[")[0], _IN_SPACE).taken

    def complaints(self, setup: Setup, kind: KindOptions) -> Iterator[str]:
        mesh, sampling = setup.mesh, setup.sampling
        if setup.traits.equation != self.key:
            yield f"time.scheme = {setup.time.scheme!r} steps the paper's equation; a [material] takes 'heun'"
        for key, dimension in DEPTHS.items() if mesh.is_known else ():
            if not getattr(mesh, key) and mesh.dimension == dimension:
                yield f"mesh.{key} is missing: the thermal noise depends on the volume that each vertex stands for"
            if getattr(mesh, key) and mesh.dimension != dimension and not (key == "thickness" and mesh.layers):
                yield f"mesh.{key} is for a mesh of dimension {dimension}, and this one has {mesh.dimension}"
        for key in filter(mesh.__getattribute__, (*DEPTHS, "size")):
            SIZES[f"mesh.{key}"].check(f"mesh.{key}", getattr(mesh, key))
        SIZES["time.end"].check("time.end", setup.time.end)
        if self.grain_coupling and mesh.shape != "medium":
            yield "material.grain_coupling applies only to mesh.shape = 'medium'; on other meshes give exchange"
        has_exchange = len(mesh.layers) > 1 if mesh.shape == "medium" else mesh.dimension
        if has_exchange and not (self.name or self.exchange):
            yield "material.exchange is missing; give 0 for grains that do not interact"
        for key, is_used in (("increments", sampling.increments), ("method", sampling.replicates)):
            if is_used:
                yield f"sampling.{key} does not apply to a [material], which draws its own noise at each vertex"
        if reason := kind.unsuited_to_material:
            yield f"this {kind.kind} study does not apply to a [material]: {reason}"
