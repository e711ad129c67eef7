"""These name the corrections that changed some studies' paths. Headers store the names, in this order."""

from typing import Any

LEVEL_MODES = "each level of a multilevel study has the noise modes of its own mesh"
CHAINED_MODES = "close noise modes are no longer mixed with those past the truncation"
CUTS = "values on a cut in the mesh are taken from their own side"
BLOCKS = "all blocks of an XDMF collection are read"
PROJECTION = "the regularised scheme's u⁰ no longer depends on the unit of length"
WHOLE_MESH = "all parts of the mesh file are read, and its lines from end to end"
TABLE_HEADER = "a table's columns and units are those that its header names"
ONE_SIDE = "vertices on one plane fall on the same side of a comparison"
CUBIC_NICKEL = "the bundled nickel's anisotropy is cubic, and gives no easy plane"
ROUGH_DATA = "data that vary within a cell are integrated over subcells"
POWERS = "a form's powers get the quadrature that their exponents need"
OVF_INTERFACE = "each cell of an OVF file is divided by the saturation of its own material"
MAXWELL = "a table's maxwells and electrostatic units are converted to SI"
EARLY_STOP = "Newton's method no longer stops early at a stiff kink, or beside a field that dwarfs u"
IN_ORDER = (
    LEVEL_MODES,
    CHAINED_MODES,
    CUTS,
    BLOCKS,
    PROJECTION,
    WHOLE_MESH,
    TABLE_HEADER,
    ONE_SIDE,
    CUBIC_NICKEL,
    ROUGH_DATA,
    POWERS,
    OVF_INTERFACE,
    MAXWELL,
    EARLY_STOP,
)


def has_uniaxial_nickel(stored: dict[str, Any]) -> bool:
    """Say whether a stored study ran before CUBIC_NICKEL and is touched by it. Later ones store the cubic key."""
    material = stored.get("material", {})
    return material.get("name") == "Ni" and not material["anisotropy"] and "cubic_anisotropy" not in material
