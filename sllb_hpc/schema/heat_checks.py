"""This checks what [heat] needs of the other tables, and warns where a region may get other values than were meant."""

from collections.abc import Iterator, Sequence

from sllb_hpc.cautions.materials import BUNDLED_HEAT, INHERITED_HEAT
from sllb_hpc.cautions.record import Caution
from sllb_hpc.expressions.expression import validated
from sllb_hpc.schema.bundled_materials import THERMAL, THERMAL_VALUES
from sllb_hpc.schema.dimensions import check_plausible
from sllb_hpc.schema.heat import HEATING, PULSE, Heat
from sllb_hpc.schema.region_spec import RegionSpec
from sllb_hpc.schema.regions import Region
from sllb_hpc.schema.setup import Domain


def _has_columns(mesh: Domain) -> bool:
    """Say whether a ray of light passes several sites."""
    if mesh.is_cellular:
        return len(mesh.layers) > 1 or (mesh.shape == "grid" and mesh.dimension != 2 and mesh.blocks[-1] > 1)
    return mesh.dimension in (1, 3)


def _of_light(heat: Heat, specs: Sequence[RegionSpec], mesh: Domain) -> Iterator[str]:
    is_lit = any("fluence" in spec.heat for spec in specs)
    if not is_lit and not any("power" in spec.heat for spec in specs):
        yield "[heat] needs a source: fluence, with pulse_time and pulse_duration, or power"
    for key in PULSE:
        if is_lit == (getattr(heat, key) is None):
            yield f"heat.{key} is missing: a fluence comes as a pulse" if is_lit else f"heat.{key} goes with fluence"
        if is_lit:
            check_plausible(f"heat.{key}", getattr(heat, key))
    if not is_lit and any("depth" in spec.heat for spec in specs):
        yield "heat.depth goes with fluence; write the profile of a power into its expression"
    if is_lit and mesh.volume and not mesh.thickness:
        yield "mesh.thickness is missing: a grain takes the fluence on its volume over that thickness"
    if is_lit and _has_columns(mesh) and not heat.depth:
        yield 'heat.depth is missing: light fades as exp(−d/depth). For even heating give a great one, such as "1 mm"'


def heat_complaints(heat: Heat | None, specs: Sequence[RegionSpec], mesh: Domain) -> Iterator[str]:
    if not heat:
        yield from (
            f"{spec.key(key)} applies only with [heat]" for spec in specs for key in HEATING if key in spec.own_keys
        )
        return
    yield from _of_light(heat, specs, mesh)
    needed = [key for key in THERMAL_VALUES if key != "conductivity" or mesh.dimension]
    if missing := [key for key in needed if key not in specs[0].heat]:
        yield f"heat: give {', '.join(missing)}. Only {' and '.join(THERMAL)} come with thermal values"
    for spec in specs:
        if "t" in validated(spec.material.temperature).root.names:
            yield f"{spec.key('temperature')} cannot depend on t: with [heat] it is the temperature before the pulse"


def heat_doubts(heat: Heat, regions: dict[str, Region]) -> Iterator[Caution]:
    for name, region in regions.items():
        if not region.name:
            continue
        left_out = [key for key in THERMAL_VALUES if not getattr(region, key)]
        if region.name not in THERMAL and left_out:
            yield INHERITED_HEAT(material=region.name, name=name, keys=", ".join(left_out))
        elif shadowed := [key for key in left_out if getattr(heat, key)]:
            yield BUNDLED_HEAT(name=name, keys=", ".join(shadowed), material=region.name)
