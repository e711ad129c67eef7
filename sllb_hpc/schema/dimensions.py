"""The dimension of each key's value, and the sizes that a magnet plausibly has."""

import re
from typing import Any

from sllb_hpc.schema.heat import COURSES, HEATING, Heat
from sllb_hpc.schema.material import COUPLING, Material
from sllb_hpc.schema.spread import Spread
from sllb_hpc.schema.units import SIZES, Expected

EXPECTED = SIZES | {f"material.{key}": each for key, each in Material.marked(Expected).items()}
EXPECTED |= {f"heat.{key}": each for key, each in Heat.marked(Expected).items()}
EXPECTED |= {f"material.spread.{key}": each for key, each in Spread.marked(Expected).items()}
_ALIKE = dict.fromkeys(("mesh.vertices", "mesh.unit", "mesh.grain_size", "observables.at"), "mesh.size")
_ALIKE |= dict.fromkeys(
    ("time.dt", "study.snapshots", "study.burn_in", "study.resampling_interval", "material.initial.time"), "time.end"
)
_ALIKE |= dict.fromkeys(("material.lattice_temperature", *COURSES), "material.temperature")
_ALIKE |= {"study.initials": "material.initial", "material.initial.relax_field": "material.field"}
_ALIKE |= dict.fromkeys(("mesh.cells", "time.steps", "material.anisotropy_exponent"), "material.damping")
_ALIKE |= dict.fromkeys(("study.steps", "study.records", "study.frames", "sampling.paths"), "material.damping")
_ALIKE |= dict.fromkeys(("study.population", "study.bins", "mesh.size_spread", "mesh.packing"), "material.damping")


def general_key(key: str) -> str:
    """Return the key of the whole sample that a region's key stands for. Any other key stays as it is."""
    if not (own := re.fullmatch(r"regions\.[^.]*\.(?:heat\.)?(.*)", key)):
        return key
    return f"{'heat' if own[1] in HEATING else 'material'}.{own[1]}"


def expected(key: str) -> Expected | None:
    if key.startswith("couplings."):
        return COUPLING
    key = re.sub(r"^observables\..*\.", "observables.", general_key(key))
    return EXPECTED.get(_ALIKE.get(key, key))


def key_unit(key: str) -> str:
    """Return the SI unit of a key or of one of its components. It is empty for a key without a dimension."""
    return str(wanted.dimension) if (wanted := expected(key.partition("[")[0])) else ""


def check_plausible(key: str, values: Any) -> None:
    if wanted := expected(key):
        wanted.check(key, values)
