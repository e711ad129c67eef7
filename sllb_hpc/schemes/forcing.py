"""The local terms f(u, x, t) enter a step as a state: their interpolant, or in the C¹ space their L² projection."""

from collections.abc import Sequence

import numpy as np

from sllb_hpc.engines.faults import Fault
from sllb_hpc.engines.step import Instant
from sllb_hpc.expressions.graph import Node
from sllb_hpc.lanes.layout import zeros
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.spaces.pointwise import Program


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

    def __init__(self, problem: Discretisation, scale: float, parts: Sequence[Node] = ()) -> None:
        """Take three `parts` of f in its place, if they are given."""
        self._problem = problem
        self._values = zeros(0)
        local = problem.equation.local
        self._program = Program([root * scale for root in parts or local.drift], problem.term_sites) if local else None
        self._wiener_names = problem.model.wiener_names if problem.model.uses_wiener else ()

    def __call__(self, u: np.ndarray, now: Instant, faults: np.ndarray) -> np.ndarray | None:
        if not self._program:
            return None
        problem = self._problem
        sites = self._problem.term_sites
        if len(self._values) != len(u):
            self._values = zeros(len(u), len(sites.points), 3)
        finite = self._program.fill(u, now.time, self._values, now.named(self._wiener_names, len(u)))
        if not finite.all():
            blame(problem, u, now.time, ~finite, faults)
            np.moveaxis(self._values, -1, 1)[~finite] = 0
        return problem.state_of_terms(self._values)
