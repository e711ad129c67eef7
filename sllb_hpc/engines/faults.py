"""Each path of a batch has a code that says whether it has failed, and why."""

from collections.abc import Iterator
from enum import IntEnum

import numpy as np

from sllb_hpc.lanes.layout import WIDTH


class Fault(IntEnum):
    """A fault is the code that says why a path failed. Each lane of a batch has one, which is NONE while it runs."""

    SPARE_LANE = -1
    NONE = 0
    NOT_FINITE = 1
    LINEAR_SOLVE = 2
    NONLINEAR_SOLVE = 3
    NO_START = 2**20  # apart from the others, whose numbers are stored
    NO_MINIMUM = 2**20 + 1
    FIRST_KEY = 4  # from here on, a code names one of the study's keys whose value is not finite


FAULT_REASONS = {
    Fault.NO_START: "it has no initial state, since relax did not converge or the path failed in the earlier run",
    Fault.NO_MINIMUM: "no minimum of the free energy was found at the field that the step's number counts",
    Fault.NOT_FINITE: "the solution is not finite",
    Fault.LINEAR_SOLVE: "the linear solve did not converge, or its matrix is singular",
    Fault.NONLINEAR_SOLVE: "Newton's method did not converge, with a line search or by continuation",
}


def healthy_lanes(faults: np.ndarray) -> Iterator[tuple[int, int]]:
    """Yield the pack and the lane of each path that has not failed."""
    for path in np.flatnonzero(faults.ravel() == 0).tolist():
        yield divmod(path, WIDTH)
