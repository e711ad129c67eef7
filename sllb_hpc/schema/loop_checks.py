"""A loop follows minima of the free energy. What belongs to the dynamics alone is refused or noted here."""

from collections.abc import Iterator

from sllb_hpc.cautions.materials import LOOP_WITHOUT_NOISE
from sllb_hpc.cautions.record import Caution
from sllb_hpc.expressions.expression import validated
from sllb_hpc.schema.composition import Composition

_SETS_VALUES = "only sets Ms, A and K. The remanence and the area are relative to Ms at 0 K"
_INSTEAD = "For a loop at a finite rate, use an ensemble with a field that depends on t"


def loop_complaints(spec: Composition) -> Iterator[str]:
    if spec.heat:
        yield f"[heat] does not apply to a loop, which has no time. {_INSTEAD}"
    if spec.material.thermal_noise:
        yield f"material.thermal_noise does not apply to a loop, which follows minima. {_INSTEAD}"
    for region in spec.region_specs:
        for key, text, _ in region.expressions():
            if "t" in validated(text).root.names:
                yield f"{key} depends on t, but a loop has no time. {_INSTEAD}"
        for key in filter(spec.has, ("spin_field", "spin_velocity")):
            if region.texts(key):
                yield f"{region.key(key)} is a torque without an energy, so a loop of minima cannot feel it. {_INSTEAD}"


def loop_doubts(spec: Composition) -> Iterator[Caution]:
    if spec.has("temperature"):
        role = "has no effect at a fixed length" if spec.material.fixed_length else _SETS_VALUES
        yield LOOP_WITHOUT_NOISE(role=role)
