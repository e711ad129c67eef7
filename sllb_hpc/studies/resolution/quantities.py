"""What the check compares, and the size against which a difference counts."""

from typing import Any, NamedTuple

import numpy as np

from sllb_hpc.results.samples import Table

type Facts = dict[str, Any]


class Quantity(NamedTuple):
    """`values` has one number for each path, and their mean is the estimate.

    A function of several means is linearised about them, so that it can be treated as one.
    """

    values: np.ndarray
    floor: float = 0.0  # the least that its size counts as
    signed: bool = False  # so that near zero its spread is its size


def rounding_floor(name: str, l2_squared: float, facts: Facts) -> float:
    """Below this a quantity is zero up to rounding, for a state of this size."""
    if name.startswith("mean_"):
        return 1e-10 * np.sqrt(l2_squared / facts.get("volume", 1.0))
    return 1e-14 * l2_squared / facts.get("extent", 1.0) ** 2 if name == "grad_squared" else 0.0


def state_quantities(names: tuple[str, ...], facts: Facts, columns: Table) -> dict[str, Quantity]:
    l2_squared = float(columns["l2_squared"].mean())
    # A component that symmetry makes zero is measured against the size of u, since no mesh has every symmetry.
    component = 0.05 * np.sqrt(l2_squared / facts["volume"])
    return {
        name: Quantity(columns[name], component, signed=True)
        if name.startswith("mean_")
        else Quantity(columns[name], rounding_floor(name, l2_squared, facts))
        for name in names
    }
