"""The local terms f(u, x, t) enter a step as a state: their interpolant in P1, and their L² projection in C¹."""

import numpy as np

from sllb_hpc.engines.faults import Fault
from sllb_hpc.lanes.layout import zeros
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.spaces.pointwise import Program, multiplied


def blame(problem: Discretisation, u: np.ndarray, time: float, broken: np.ndarray, faults: np.ndarray) -> None:
    """Fail the healthy lanes in `broken`, each under the first term that is not finite on it."""
    assert problem.equation.local
    for pack, lane in np.argwhere(broken & (faults == Fault.NONE)):
        faults[pack, lane] = Fault.NOT_FINITE
        state = u[pack, :, :, lane]
        if not np.isfinite(state).all():
            continue
        for index, term in enumerate(problem.equation.local.terms):
            values = problem.term_sites.of_one_state([*term.force, *term.source, term.energy], state, time)
            if not np.isfinite(values).all():
                faults[pack, lane] = Fault.FIRST_KEY + index
                break


class Forcing:
    """This gives `scale` times f, in an array that the next call overwrites, or None if there are no local terms."""

    def __init__(self, problem: Discretisation, scale: float) -> None:
        self._problem = problem
        self._values = zeros(0)
        local = problem.equation.local
        self._program = Program([component * scale for component in local.drift], problem.term_sites) if local else None

    def __call__(self, u: np.ndarray, time: float, faults: np.ndarray) -> np.ndarray | None:
        if not self._program:
            return None
        problem = self._problem
        sites = self._problem.term_sites
        if len(self._values) != len(u):
            self._values = zeros(len(u), len(sites.points), 3)
        finite = self._program.fill(u, time, self._values)
        if not finite.all():
            blame(problem, u, time, ~finite, faults)
            np.moveaxis(self._values, -1, 1)[~finite] = 0
        if sites.matrix is None:
            return self._values
        return problem.solve_mass(multiplied(sites.weighted_transpose, self._values))
