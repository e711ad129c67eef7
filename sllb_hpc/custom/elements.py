"""The finite elements of the forms."""

from typing import Any

import basix.ufl

_CELLS = {1: "interval", 2: "triangle", 3: "tetrahedron"}


def p1_element(dimension: int, components: int) -> Any:
    return basix.ufl.element("Lagrange", _CELLS[dimension], 1, shape=(components,))
