"""The heat balance takes steps of its own, as long as its accuracy allows and whatever the magnet's are.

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
_EMBEDDED_WEIGHTS = [
    4586570599 / 29645900160,
    0,
    178811875 / 945068544,
    814220225 / 1159782912,
    -3700637 / 11593932,
    61727 / 225920,
]
_STAGE_TIMES = np.array([0, 1 / 2, 83 / 250, 31 / 50, 17 / 20, 1])
_TO_POLYNOMIAL = np.linalg.inv(np.vander(_STAGE_TIMES))
_STEPS_IN_PULSE = 8  # at least, in one duration
_PULSE_REACH = 3  # in durations from its centre
_FIRST_STEP = 1e-15  # seconds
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
    if count > 2:
        for chunk in np.array_split(places, 1 + count * balance.sites // _VALUES_AT_ONCE):
            interpolated = np.vander(chunk, len(_STAGE_TIMES)) @ _TO_POLYNOMIAL @ powers
            total += np.abs(balance.power(time + step * chunk) - interpolated).sum(axis=0)
    return total * step / max(1, count)


def _attempt(balance: Balance, start: Knot, end: float, spacing: float) -> tuple[Knot, float]:
    """Try one step, and return the knot at its end and its error in units of the tolerance."""
    step = end - start.time
    temperatures = start.temperatures
    times = start.time + step * _STAGE_TIMES
    rates = np.zeros((len(_STAGE_TIMES), *start.state.shape))
    rates[0] = start.rates
    powers = balance.power(times)
    arrived = balance.pulse.arrived(times)
    for stage in range(1, len(_STAGE_TIMES)):
        known = start.state + step * np.einsum("s,sij->ij", _STAGES[stage], rates)
        known[0] += (arrived[stage] - arrived[0]) * balance.absorbed + step * _DIAGONAL * powers[stage]
        # Newton's method starts from the energy that a stage would have at the last one's rates.
        likely = known[0] + step * _DIAGONAL * (rates[stage - 1, 0] - powers[stage - 1])
        guess = np.sqrt(2 * np.maximum(likely, 0) / balance.gamma)
        solved = balance.implicit(known, step * _DIAGONAL, guess, _TOLERANCE / 100)
        if solved is None:
            return start, np.inf
        temperatures = solved
        rates[stage] = balance.rates(*temperatures)
        state = known + step * _DIAGONAL * rates[stage]
        rates[stage, 0] += powers[stage]
    errors = np.abs(step * np.einsum("s,sij->ij", _STAGES[-1] - _EMBEDDED_WEIGHTS, rates))
    if np.isfinite(spacing):
        errors[0] += _unseen_power(balance, start.time, step, powers, spacing)
    return Knot(end, state, rates[-1], temperatures), float((errors / balance.sizes(state)).max() / _TOLERANCE)


def knots(balance: Balance, end: float, stops: Sequence[float], spacing: float) -> Iterator[Knot]:
    """Yield the knots from 0 to `end`, with one at each of `stops`. A changing power is sampled with `spacing`."""
    centre, duration = balance.pulse
    pulse_start = centre - _PULSE_REACH * duration
    pulse_end = centre + _PULSE_REACH * duration
    ahead = sorted({end, *(stop for stop in (*stops, pulse_start) if 0 < stop < end)})
    step = _FIRST_STEP
    ambient = balance.ambient
    rates = balance.rates(ambient, ambient)
    rates[0] += balance.power(np.zeros(1))[0]
    knot = Knot(0.0, balance.state(ambient, ambient), rates, np.array([ambient, ambient]))
    yield knot
    for _ in range(_MOST_STEPS):
        if pulse_start <= knot.time < pulse_end:
            step = min(step, duration / _STEPS_IN_PULSE)
        goal = ahead[0] if knot.time + 1.01 * step > ahead[0] else knot.time + step
        following, error = _attempt(balance, knot, goal, spacing)
        # The error goes as the fourth power of the step.
        step = (goal - knot.time) * float(np.clip(0.9 * max(error, 1e-9) ** -0.25, 0.2, 5))
        if error <= 1:
            knot = following
            yield knot
            ahead = [stop for stop in ahead if stop > goal]
            if not ahead:
                return
        elif not step > 1e-14 * knot.time + 1e-30:
            break
    raise InputError(f"heat: the temperatures change too abruptly near t = {knot.time:.4g} s to be followed")
