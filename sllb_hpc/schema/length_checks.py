"""At a fixed length, the keys that describe how |m| relaxes mean nothing. They are refused or noted here."""

from collections.abc import Iterator

from sllb_hpc.cautions.materials import IDLE_AT_FIXED_LENGTH
from sllb_hpc.cautions.record import Caution
from sllb_hpc.schema.composition import Composition
from sllb_hpc.schema.material import OF_THE_LENGTH, Material


def length_complaints(spec: Composition) -> Iterator[str]:
    if not spec.material.fixed_length:
        return
    for region in spec.region_specs:
        if region.material.table:
            yield f"{region.key('table')} gives the length of m against T, but material.fixed_length holds that at 1"
        for key in OF_THE_LENGTH:
            if getattr(region.material.spread, key):
                yield (
                    f"{region.key(f'spread.{key}')} would change nothing, since material.fixed_length uses no {key}. "
                    "Spread the saturation or the anisotropy instead"
                )


def length_doubts(spec: Composition) -> Iterator[Caution]:
    if not spec.material.fixed_length:
        return
    keys = [
        region.key(key)
        for region in spec.region_specs
        for key in (*OF_THE_LENGTH, "anisotropy_exponent")
        if region.gives(key) and getattr(region.material, key) != Material.model_fields[key].default
    ]
    if keys:
        yield IDLE_AT_FIXED_LENGTH(keys=", ".join(keys))
