"""This tells whether a rate's populations have settled. Only then is their flux one over the mean waiting time."""

import itertools
from collections.abc import Iterator

import numpy as np

from sllb_hpc.cautions.estimates import DRAINING, UNSETTLED_FLUX
from sllb_hpc.cautions.record import Caution
from sllb_hpc.schema.study import Study
from sllb_hpc.statistics.moments import Covariance
from sllb_hpc.statistics.tail import Tail
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.rare.timetable import Timetable

_PARTS = 8
# The standard errors and the share by which two fluxes must differ. A flux that still grows in proportion to the time
# differs little between the halves of its average, so an earlier stretch is compared as well, with more allowance.
_BETWEEN_HALVES = (3.0, 0.02)
_FROM_EARLIER = (2.5, 0.3)
_OF_A_PART = (6.0, 0.1)
_OF_A_TAIL = 5.0, 0.25  # likewise. The weight in a well that only fills doubles between the two stretches
_LEAST_TAIL = 1e-10  # above the rounding of the whole weight


def _stretches(timetable: Timetable) -> list[tuple[int, int]]:
    """Return the ranges of records whose fluxes are compared.

    They are the two halves of the average, the run's second quarter and last half, the whole average, and its parts.
    """
    first = timetable.first
    last = len(timetable.steps) - 1
    middle = (first + last) // 2
    ends = np.unique(np.linspace(first, last, _PARTS + 1).round().astype(int)).tolist()
    pairs = [(first, middle), (middle, last), (last // 4, last // 2), (last // 2, last)]
    return [*pairs, (first, last), *itertools.pairwise(ends)]


def compared_fluxes(study: Study, arrivals: np.ndarray) -> np.ndarray:
    timetable = Timetable(study)
    return np.stack([timetable.mean_flux(arrivals, *stretch) for stretch in _stretches(timetable)], axis=-1)


def _differ(fluxes: Covariance, pair: list[int], errors: float, share: float) -> bool:
    means = fluxes.mean[pair]
    signs = np.array([-1, 1])
    noise = np.sqrt(max(signs @ fluxes.of_means[np.ix_(pair, pair)] @ signs, 0))
    return bool(abs(signs @ means) > max(errors * noise, share * means.max()))


def _drained(early: Tail, late: Tail) -> float:
    """Return the largest weight that lies below some level of the margin, and has clearly grown there."""
    before, after = (tail.moments(max(early.exponent, late.exponent)) for tail in (early, late))
    below = after.mean[-1] - after.mean
    errors, share = _OF_A_TAIL
    growth = below - (before.mean[-1] - before.mean)
    noise = np.hypot(before.stderr, after.stderr)
    return float(below[growth > np.maximum(errors * noise, share * below + _LEAST_TAIL)].max(initial=0))


def _unsettled(fluxes: Covariance) -> Caution | None:
    """Return the warning that the flux changes over the run, or None if it is steady."""
    for pair, limits in (([0, 1], _BETWEEN_HALVES), ([2, 3], _FROM_EARLIER)):
        if _differ(fluxes, pair, *limits):
            earlier, later = fluxes.mean[pair]
            factor = max(earlier, later) / max(min(earlier, later), 1e-300)
            by = f"by a factor of {factor:.2f}" if factor < 100 else "more than a hundredfold"
            return UNSETTLED_FLUX(change=f"{'rises' if later > earlier else 'falls'} {by}", factor=factor)
    swings = any(_differ(fluxes, [4, part], *_OF_A_PART) for part in range(5, len(fluxes.mean)))
    return UNSETTLED_FLUX(change="comes in waves") if swings else None


def settling_warnings(tally: Tally) -> Iterator[Caution]:
    if caution := _unsettled(tally["settling"]):
        yield caution
    elif weight := _drained(tally["early_tail"], tally["tail"]):
        yield DRAINING(percent=100 * weight)
