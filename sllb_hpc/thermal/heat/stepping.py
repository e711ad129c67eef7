"""The heat balance takes steps of its own, as long as its accuracy allows and whatever the magnet's are.

Without a changing power it takes them one at a time. With one it may need very many, and evaluating the power for each
would cost more than the step. So it then tries a *stretch* of steps at once, and cuts up those that were too long.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.thermal.heat.balance import Balance
from sllb_hpc.thermal.heat.stages import ELECTRONS, STAGE_TIMES, Steps, error_scales, take_steps

_TO_POLYNOMIAL = np.linalg.inv(np.vander(STAGE_TIMES))
_STEPS_IN_PULSE = 8  # at least, in one duration
_PULSE_REACH = 3  # in durations from its centre
_FIRST_STEP = 1e-15  # seconds
_VALUES_AT_ONCE = 2**16
_SITE_STEPS_IN_STRETCH = 2**10
_SINGLE_STEPS = 64  # that come first. Each further stretch has at most an eighth as many steps as were taken before it
_MOST_CUTS = 12  # rounds of cutting up one stretch, which then ends before its first step that is still too long
_MOST_STEPS = 4 * 10**6


class Knots(NamedTuple):
    """Knots are the heat balance at the ends of consecutive steps. The temperatures are interpolated between them."""

    times: np.ndarray
    # These three are (knot, system, site).
    states: np.ndarray
    rates: np.ndarray  # without the pulse
    temperatures: np.ndarray

    def part(self, places: slice) -> "Knots":
        return Knots(*(column[places] for column in self))


def _unseen_power(balance: Balance, times: np.ndarray, powers: np.ndarray, spacing: float) -> np.ndarray:
    """Return each step's energy by which the power, sampled with this spacing, strays from what the stages saw."""
    lengths = np.diff(times)
    counts = (lengths / spacing).astype(int)
    counts[counts <= 2] = 0
    firsts = np.r_[0, counts.cumsum()]
    polynomials = _TO_POLYNOMIAL @ powers  # (step, power of the time, site)
    totals = np.zeros((len(lengths), balance.sites))
    at_once = max(1, _VALUES_AT_ONCE // balance.sites)
    for first in range(0, firsts[-1], at_once):
        samples = np.arange(first, min(first + at_once, firsts[-1]))
        steps = np.searchsorted(firsts, samples, side="right") - 1
        places = (samples - firsts[steps] + 0.5) / counts[steps]
        interpolated = np.zeros((len(samples), balance.sites))
        for coefficients in polynomials.swapaxes(0, 1):  # by Horner's rule
            interpolated = interpolated * places[:, None] + coefficients[steps]
        misses = np.abs(balance.power(times[steps] + lengths[steps] * places) - interpolated)
        distinct, starts = np.unique(steps, return_index=True)
        totals[distinct] += np.add.reduceat(misses, starts)
    return totals * (lengths / np.maximum(1, counts))[:, None]


def _attempt(balance: Balance, start: Knots, times: np.ndarray, spacing: float) -> tuple[Knots, np.ndarray]:
    """Step from the last knot through these times, the first of which is its own. Errors are in tolerances."""
    lengths = np.diff(times)
    stage_times = times[:-1, None] + lengths[:, None] * STAGE_TIMES
    powers = np.empty((*stage_times.shape, balance.sites))
    powers[:] = balance.power(stage_times.ravel()).reshape(*stage_times.shape, -1)
    columns = np.zeros((3, len(times), 2, balance.sites))
    columns[:, 0] = start.states[-1], start.rates[-1], start.temperatures[-1]
    errors = np.zeros((len(lengths), 2, balance.sites))
    take_steps(balance.coefficients, Steps(lengths, powers, balance.pulse.arrived(stage_times), errors, *columns))

    knots = Knots(times[1:], *columns[:, 1:])
    if np.isfinite(spacing):
        errors[:, ELECTRONS] += _unseen_power(balance, times, powers, spacing)
    relative = (errors / error_scales(balance.coefficients, knots.states)).max(axis=(1, 2))
    relative[np.isnan(relative)] = np.inf
    relative[1:][np.maximum.accumulate(np.isinf(relative))[:-1]] = 0  # those steps were not taken
    return knots, relative


def _growth(errors: np.ndarray) -> np.ndarray:
    """Return the factors that make steps just short enough. The error goes as the fourth power of the step."""
    return np.clip(0.9 * np.maximum(errors, 1e-9) ** -0.25, 0.2, 5)


def _cut_up(times: np.ndarray, errors: np.ndarray) -> np.ndarray:
    parts = np.where(errors > 1, np.ceil(1 / _growth(errors)), 1).astype(int)
    ends = np.r_[0, parts.cumsum()]
    return np.interp(np.arange(ends[-1] + 1), ends, times)


def _stretch(balance: Balance, start: Knots, times: np.ndarray, spacing: float) -> tuple[Knots, float]:
    """Return the knots that are accurate enough, which may be none, and the step to try next."""
    knots, errors = _attempt(balance, start, times, spacing)
    for _ in range(_MOST_CUTS if len(errors) > 1 else 0):
        if errors.max() <= 1:
            break
        times = _cut_up(times, errors)[: 4 * _SITE_STEPS_IN_STRETCH]
        knots, errors = _attempt(balance, start, times, spacing)
    lengths = np.diff(times)
    advised = lengths * _growth(errors)
    if errors.max() <= 1:
        return knots, float(np.average(advised, weights=lengths))
    too_long = int(np.argmax(errors > 1))
    return knots.part(slice(too_long)), float(advised[too_long])


def _proposed(time: float, step: float, count: int, stop: float) -> np.ndarray:
    """Return the times of up to so many steps. They end at `stop` if they would come near it."""
    times = time + step * np.arange(count + 1)
    is_before = times + 0.01 * step <= stop
    is_before[0] = True
    return times if is_before.all() else np.r_[times[is_before], stop]


def knots(balance: Balance, end: float, stops: Sequence[float], spacing: float) -> Iterator[Knots]:
    """Yield the knots from 0 to `end`, with one at each of `stops`. A changing power is sampled with `spacing`."""
    centre, duration = balance.pulse
    pulse_start = centre - _PULSE_REACH * duration
    pulse_end = centre + _PULSE_REACH * duration
    ahead = sorted({end, *(stop for stop in (*stops, pulse_start) if 0 < stop < end)})
    most_at_once = _SITE_STEPS_IN_STRETCH // balance.sites if balance.is_power_changing else 1

    state, rates = balance.at_start()
    latest = Knots(np.zeros(1), state[None], rates[None], np.array([[balance.ambient] * 2]))
    yield latest
    time = 0.0
    step = _FIRST_STEP
    taken = 0
    while taken < _MOST_STEPS and step > 1e-14 * time + 1e-30:
        count = max(1, min(most_at_once, (taken - _SINGLE_STEPS) // 8))
        if pulse_start <= time < pulse_end:
            step = min(step, duration / _STEPS_IN_PULSE)
        following, advised = _stretch(balance, latest, _proposed(time, step, count, ahead[0]), spacing)
        taken += max(1, len(following.times))
        if len(following.times):
            latest = following
            time = latest.times[-1]
            yield latest
            ahead = [stop for stop in ahead if stop > time]
            if not ahead:
                return
            advised = max(advised, 2e-14 * time)  # two stops may be that close
        step = advised
    raise InputError(f"heat: the temperatures change too abruptly near t = {time:.4g} s to be followed")
