"""The nearest minimum of the free energy is found by a steepest descent and by conjugate gradients, in turn.

The descent chooses the valley and sets the lengths. Conjugate gradients then follow the valley, however flat it is.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sllb_hpc.activity import doing
from sllb_hpc.expressions.dimension import MU_0
from sllb_hpc.lanes.layout import from_lanes, to_lanes
from sllb_hpc.thermal.llb_equation import LLBEquation
from sllb_hpc.thermal.solvers.conjugate_gradients import Search, conjugate_gradients
from sllb_hpc.thermal.solvers.descent import descend, new_descent
from sllb_hpc.thermal.terms.applied_field import AppliedField
from sllb_hpc.thermal.terms.base.quadratic import Quadratic
from sllb_hpc.thermal.terms.base.term import TermKernel

MOST_ITERATIONS = 50_000  # of the descent from a given state, which stored runs rely on, and of conjugate gradients
_SHORT_DESCENT = 20  # iterations, between two searches by conjugate gradients
_MOST_ROUNDS = 200  # of those two
_TOLERANCE = 1e-9  # in tesla
_STRAY_ROUNDING = 5e-7  # the tolerance with a stray field, in μ₀Ms, since that field has single precision
_GOOD_ENOUGH = 1e-6  # in tesla, when the iterations run out. A wall that hardly feels where it is creeps on for ever
_WORK_AT_ONCE = 2**21  # sites by iterations, between which an interrupt is heard

type _Range = tuple[int, int]


class Relaxed(NamedTuple):
    """These are the states at which a relaxation ended, and how far each is from converged."""

    states: np.ndarray  # (path, site, 3)
    residuals: np.ndarray  # for each path, or 0 where it has converged


def tolerance(llb: LLBEquation) -> float:
    """Return the field across m, in tesla, below which a state counts as a minimum."""
    material = llb.material
    if material.spec.material.stray_field:
        return _STRAY_ROUNDING * MU_0 * material.expressions.value("saturation").max()
    return _TOLERANCE


class Minimiser:
    """This moves a batch in place to the nearest minima of some terms. No lane's result depends on the others."""

    def __init__(self, llb: LLBEquation, kernels: list[TermKernel], u: np.ndarray) -> None:
        self._kernels = llb.joined(kernels)
        self._u = u
        self._goal = tolerance(llb)
        self._descent = new_descent(llb, u)

    def _calls(self, iterations: int, goes_on: Callable[[slice], np.ndarray]) -> Iterator[tuple[_Range, _Range]]:
        """Yield the packs and the iterations of each call of a kernel. Only a single pack can be taken up again."""
        packs, sites = self._u.shape[:2]
        iterations_at_once = 1 + _WORK_AT_ONCE // sites
        packs_at_once = max(1, iterations_at_once // iterations)
        for first_pack in range(0, packs, packs_at_once):
            some_packs = (first_pack, min(first_pack + packs_at_once, packs))
            for first in range(0, iterations, iterations_at_once):
                yield some_packs, (first, min(first + iterations_at_once, iterations))
                if not goes_on(slice(*some_packs)).any():
                    break

    def descend(self, iterations: int) -> None:
        residuals = self._descent.residuals
        for packs, numbers in self._calls(iterations, lambda packs: residuals[packs] > self._goal):
            descend(self._kernels, self._descent, self._u, packs, numbers, self._goal)

    def _search(self, is_active: np.ndarray, aim: float) -> np.ndarray:
        """Take conjugate gradients in these lanes, and return those in which they ran out of iterations."""
        search = Search.of(self._u, is_active)
        goals = (aim, max(aim, self._goal))
        for packs, numbers in self._calls(MOST_ITERATIONS, lambda packs: search.is_active[packs]):
            conjugate_gradients(self._kernels, self._descent, search, self._u, packs, numbers, goals)
        return search.is_active > 0

    def finish(self, is_active: np.ndarray, aim: float) -> None:
        """Bring these lanes' residuals down to `aim`. Where the length is soft, each search needs another."""
        for _ in range(_MOST_ROUNDS):
            if not is_active.any():
                return
            is_exhausted = self._search(is_active, aim)
            resting = np.broadcast_to(~is_active[:, None, None], self._u.shape)
            states = self._u.copy()
            residuals = self._descent.residuals.copy()
            self.descend(_SHORT_DESCENT)
            np.copyto(self._u, states, where=resting)
            np.copyto(self._descent.residuals, residuals, where=~is_active)
            is_active = is_active & ~is_exhausted & (self._descent.residuals > max(aim, self._goal))

    def minimise(self) -> None:
        """Find the minima from states that are near them, as those of a loop's last field are."""
        self.descend(_SHORT_DESCENT)
        self.finish(self._descent.residuals > _TOLERANCE, _TOLERANCE)

    @property
    def residuals(self) -> np.ndarray:
        """Return the field that is left in each lane, or 0 where that is small enough."""
        left = self._descent.residuals
        return np.where(left <= max(self._goal, _GOOD_ENOUGH), 0, left)


@doing("relaxing the initial state")
def relaxed(llb: LLBEquation, states: np.ndarray, field: np.ndarray | None) -> Relaxed:
    """Relax the states at t = 0. A `field`, which is given by site, takes the place of the applied one."""
    if field is None:
        kernels = [kernel for _, kernel in llb.kernels_at(0.0)]
    else:
        kernels = [kernel for term, kernel in llb.kernels_at(0.0) if not isinstance(term, AppliedField)]
        kernels.append(Quadratic(bias=field[None]))
    u = to_lanes(states)
    minimiser = Minimiser(llb, kernels, u)
    minimiser.descend(MOST_ITERATIONS)  # a given state may be far from any minimum
    if llb.material.has_fixed_length:  # stored runs of a free length started where the descent had ended
        minimiser.finish(minimiser.residuals > 0, _GOOD_ENOUGH)  # a lower aim would drive a free wall out of its wire
    return Relaxed(from_lanes(u, len(states)), minimiser.residuals.ravel()[: len(states)])
