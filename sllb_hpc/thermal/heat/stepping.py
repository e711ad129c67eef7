"""Steps of the heat balance, as long as its accuracy allows and whatever the magnet's are.

The method is Kennedy and Carpenter's L-stable ESDIRK of order 4, with its estimate of order 3. The pulse enters by
its exact integral, and each step adds up rates, so the energy is conserved however roughly a stage is solved.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.thermal.heat.balance import Balance

_TOLERANCE = 1e-7
_DIAGONAL = 1 / 4
_STAGES = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 4, _DIAGONAL, 0, 0, 0, 0],
        [8611 / 62500, -1743 / 31250, _DIAGONAL, 0, 0, 0],
        [5012029 / 34652500, -654441 / 2922500, 174375 / 388108, _DIAGONAL, 0, 0],
        [15267082809 / 155376265600, -71443401 / 120774400, 730878875 / 902184768, 2285395 / 8070912, _DIAGONAL, 0],
        [82889 / 524892, 0, 15625 / 83664, 69875 / 102672, -2260 / 8211, _DIAGONAL],
    ]
)
_LOWER = [
    4586570599 / 29645900160,
    0,
    178811875 / 945068544,
    814220225 / 1159782912,
    -3700637 / 11593932,
    61727 / 225920,
]
_PLACES = np.array([0, 1 / 2, 83 / 250, 31 / 50, 17 / 20, 1])
_TO_POLYNOMIAL = np.linalg.inv(np.vander(_PLACES))
_STEPS_IN_PULSE, _PULSE_REACH = 8, 3  # in one duration; and in durations from its centre
_VALUES_AT_ONCE = 2**18
_MOST_STEPS = 10**6


class Knot(NamedTuple):
    """A knot is the heat balance at the end of one step. The temperatures are interpolated between knots."""

    time: float
    state: np.ndarray
    rates: np.ndarray  # without the pulse
    temperatures: np.ndarray


def _unseen_power(balance: Balance, time: float, step: float, powers: np.ndarray, spacing: float) -> np.ndarray:
    """Return the energy by which the power, sampled with this spacing, strays from what the stages saw."""
    total = np.zeros(balance.sites)
    count = int(step / spacing)
    places = (np.arange(count) + 0.5) / max(1, count)
    for part in np.array_split(places, 1 + count * balance.sites // _VALUES_AT_ONCE) if count > 2 else ():
        total += np.abs(balance.power(time + step * part) - np.vander(part, 6) @ _TO_POLYNOMIAL @ powers).sum(axis=0)
    return total * step / max(1, count)


def _attempt(balance: Balance, start: Knot, end: float, spacing: float) -> tuple[Knot, float]:
    """Try one step, and return the knot at its end and its error in units of the tolerance."""
    step = end - start.time
    temperatures = start.temperatures
    times = start.time + step * _PLACES
    rates = np.zeros((len(_PLACES), *start.state.shape))
    rates[0] = start.rates
    powers = balance.power(times)
    arrived = balance.pulse.arrived(times)
    for stage in range(1, len(_PLACES)):
        known = start.state + step * np.einsum("s,sij->ij", _STAGES[stage], rates)
        known[0] += (arrived[stage] - arrived[0]) * balance.absorbed + step * _DIAGONAL * powers[stage]
        # From the energy that a stage would have at the last one's rates.
        likely = known[0] + step * _DIAGONAL * (rates[stage - 1, 0] - powers[stage - 1])
        guess = np.sqrt(2 * np.maximum(likely, 0) / balance.gamma)
        if (found := balance.implicit(known, step * _DIAGONAL, guess, _TOLERANCE / 100)) is None:
            return start, np.inf
        temperatures = found
        rates[stage] = balance.rates(*found)
        state = known + step * _DIAGONAL * rates[stage]
        rates[stage, 0] += powers[stage]
    errors = np.abs(step * np.einsum("s,sij->ij", _STAGES[-1] - _LOWER, rates))
    if np.isfinite(spacing):
        errors[0] += _unseen_power(balance, start.time, step, powers, spacing)
    return Knot(end, state, rates[-1], temperatures), float((errors / balance.sizes(state)).max() / _TOLERANCE)


def knots(balance: Balance, end: float, stops: Sequence[float], spacing: float) -> Iterator[Knot]:
    """Yield the knots from 0 to `end`, with one at each of `stops`. A changing power is sampled with `spacing`."""
    centre, duration = balance.pulse
    lit = centre - _PULSE_REACH * duration, centre + _PULSE_REACH * duration
    ahead = sorted({end, *(each for each in (*stops, lit[0]) if 0 < each < end)})
    step = 1e-15
    ambient = balance.ambient
    rates = balance.rates(ambient, ambient)
    rates[0] += balance.power(np.zeros(1))[0]
    yield (knot := Knot(0.0, balance.state(ambient, ambient), rates, np.array([ambient, ambient])))
    for _ in range(_MOST_STEPS):
        step = min(step, duration / _STEPS_IN_PULSE if lit[0] <= knot.time < lit[1] else np.inf)
        goal = ahead[0] if knot.time + 1.01 * step > ahead[0] else knot.time + step
        following, error = _attempt(balance, knot, goal, spacing)
        step = (goal - knot.time) * float(np.clip(0.9 * max(error, 1e-9) ** -0.25, 0.2, 5))
        if error <= 1:
            yield (knot := following)
            if not (ahead := [each for each in ahead if each > goal]):
                return
        elif not step > 1e-14 * knot.time + 1e-30:
            break
    raise InputError(f"heat: the temperatures change too abruptly near t = {knot.time:.4g} s to be followed")
