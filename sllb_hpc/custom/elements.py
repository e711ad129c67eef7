"""The forms use these finite elements."""

from typing import Any

import basix.ufl

type Element = Any  # one of Basix's, for UFL

_CELLS = {1: "interval", 2: "triangle", 3: "tetrahedron"}


def p1_element(dimension: int, components: int) -> Element:
    return basix.ufl.element("Lagrange", _CELLS[dimension], 1, shape=(components,))


def lagrange_element(dimension: int, degree: int, components: int | None) -> Element:
    """Return the element of `spaces/lagrange.py`, whose basis is Bernstein's. No count of components means a scalar."""
    variant = {"lagrange_variant": basix.LagrangeVariant.bernstein} if degree > 1 else {}
    shape = (components,) if components else ()
    return basix.ufl.element("Lagrange", _CELLS[dimension], degree, shape=shape, **variant)


def cellwise_element(dimension: int, degree: int, components: int = 3) -> Element:
    """Return the element whose basis is orthonormal on each cell."""
    legendre = basix.LagrangeVariant.legendre
    return basix.ufl.element("DG", _CELLS[dimension], degree, lagrange_variant=legendre, shape=(components,))
