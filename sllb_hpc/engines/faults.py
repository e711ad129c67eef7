"""Why a path fails."""

from enum import IntEnum


class Fault(IntEnum):
    SPARE_LANE = -1
    NONE = 0
    NOT_FINITE = 1
    LINEAR_SOLVE = 2
    NONLINEAR_SOLVE = 3
    FIRST_KEY = 4  # from here on, a code names one of the study's keys whose value is not finite


FAULT_REASONS = {
    Fault.NOT_FINITE: "the solution is not finite",
    Fault.LINEAR_SOLVE: "the linear solve did not converge",
    Fault.NONLINEAR_SOLVE: "Newton's method did not converge, with a line search or by continuation",
}
