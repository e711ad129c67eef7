"""This looks up the dimension of a key's value, and the sizes that a magnet plausibly has, by the key's full name.

Both stand on the key's own field, as its `Expected` mark.
"""

import re

from numpy.typing import ArrayLike

from sllb_hpc.schema.heat import COURSES, HEATING, Heat
from sllb_hpc.schema.initial import MaterialInitial
from sllb_hpc.schema.kinds import KIND_TABLES
from sllb_hpc.schema.material import COUPLING, Material
from sllb_hpc.schema.observables import Observable
from sllb_hpc.schema.setup import Domain, Sampling, Time
from sllb_hpc.schema.spread import Spread
from sllb_hpc.schema.units import DURATION, KELVINS, Expected
from sllb_hpc.schema.values import Table

_TABLES: list[tuple[str, type[Table]]] = [
    ("material", Material),
    ("material.initial", MaterialInitial),
    ("material.spread", Spread),
    ("heat", Heat),
    ("mesh", Domain),
    ("time", Time),
    ("sampling", Sampling),
    ("observables", Observable),
    *(("study", kind) for kind in KIND_TABLES.values()),
]
_EXPECTED = {f"{name}.{key}": mark for name, table in _TABLES for key, mark in table.marked(Expected).items()}
# These have no field. The first is a shorthand, and the others are computed.
_EXPECTED["time.dt"] = DURATION
_EXPECTED |= dict.fromkeys(("material.lattice_temperature", *COURSES), KELVINS)


def general_key(key: str) -> str:
    """Return the key of the whole sample that a region's key stands for. Any other key stays as it is."""
    match = re.fullmatch(r"regions\.[^.]*\.(?:heat\.)?(.*)", key)
    if not match:
        return key
    table = "heat" if match[1] in HEATING else "material"
    return f"{table}.{match[1]}"


def expected(key: str) -> Expected | None:
    if key.startswith("couplings."):
        return COUPLING
    return _EXPECTED.get(re.sub(r"^observables\..*\.", "observables.", general_key(key)))


def key_unit(key: str) -> str:
    """Return the SI unit of a key or of one of its components. It is empty for a key without a dimension."""
    mark = expected(key.partition("[")[0])
    return str(mark.dimension) if mark else ""


def check_plausible(key: str, values: ArrayLike) -> None:
    if mark := expected(key):
        mark.check(key, values)
