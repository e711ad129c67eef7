"""What the check compares, and the size against which a difference counts."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sllb_hpc.model.observables import passages, probabilities
from sllb_hpc.model.study import Study
from sllb_hpc.results.samples import Table
from sllb_hpc.studies.final_state import MEANS, rounding_floor

type Facts = dict[str, Any]


class Quantity(NamedTuple):
    """`values` has one number for each path, and their mean is the estimate.

    A function of several means is linearised about them, so that it can be treated as one.
    """

    values: np.ndarray
    floor: float = 0.0  # the least that its size counts as
    signed: bool = False  # so that near zero its spread is its size
    grain: float = 0.0  # the least by which a path can change it, where that is not zero
    slowest: float = 2.0  # the least factor by which its error falls when h or k is halved


def state_quantities(study: Study, names: Sequence[str], facts: Facts, columns: Table) -> dict[str, Quantity]:
    l2_squared, found = float(columns["l2_squared"].mean()), {}
    for name in names:
        if name in MEANS:
            # A component that symmetry makes zero is measured against the size of u: no mesh has every symmetry.
            found[name] = Quantity(columns[name], 0.05 * np.sqrt(l2_squared / facts["volume"]), signed=True)
        elif name in probabilities(study.observables):
            found[name] = Quantity(columns[name], 0.1, signed=True, grain=1.0 * study.is_random)
        elif name in passages(study.observables):  # checked only at the steps, which costs an error like √k
            found[name] = Quantity(columns[name], slowest=np.sqrt(2))
        elif name in study.observables:
            found[name] = Quantity(columns[name], np.mean(columns.get(f"{name} size", 0.0)), signed=True)
        else:  # local terms can give the energy either sign
            signed = name == "energy" and study.has_local_energy
            found[name] = Quantity(columns[name], rounding_floor(name, l2_squared, facts), signed)
    return found
