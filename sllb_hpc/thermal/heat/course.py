"""The two temperatures are solved for once over the whole run, and then interpolated to any time."""

import itertools
import tempfile
import weakref
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from sllb_hpc.activity import doing
from sllb_hpc.cautions.materials import DEEP_CELLS, EARLY_PULSE, LATE_PULSE
from sllb_hpc.cautions.record import Caution
from sllb_hpc.errors import InputError
from sllb_hpc.expressions.dimension import SECOND
from sllb_hpc.lanes.compiler import kernel
from sllb_hpc.levels.envelope import Envelope
from sllb_hpc.levels.feature_search import landscape
from sllb_hpc.results.feature import Feature
from sllb_hpc.schema.study import Study
from sllb_hpc.schema.units import KELVINS, with_unit
from sllb_hpc.thermal.geometry.region_expressions import RegionExpressions
from sllb_hpc.thermal.heat.balance import Balance
from sllb_hpc.thermal.heat.stages import ELECTRONS, LATTICE
from sllb_hpc.thermal.heat.stepping import knots

_IN_MEMORY = 2**25  # bytes of knots, beyond which they go to a temporary file
_MOST_LOOKS = 2**18  # at a changing power
_THICKEST = 0.35  # of a cell, in depths of absorption. Its rise then falls short of the surface's by about a tenth
_REPRESENTATIVE_TIMES = 64  # for the step limit
_KNOT_VALUES_AT_ONCE = 2**16
_STEADY = 1e-4  # of the temperature. Such a change moves the rate over a barrier of 50 k_B T by half a per cent


def _stops(expressions: RegionExpressions, end: float) -> Iterator[float]:
    """Yield times around the peaks of the power, at which steps must end so that they miss no short one."""
    for root in expressions.roots("power"):
        if "t" not in root.names:
            continue
        for peak in landscape(root, expressions.geometry.mesh.bounds, end, expressions.scope).peaks():
            if peak.axis == "t":
                yield from (peak.top + widths * peak.width for widths in (-4, -1, 0, 1, 4))


@kernel
def _combine(weights: np.ndarray, intervals: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
    """Sum for each time the value and the rate at the start of its interval, and those at its end."""
    for time in range(len(out)):
        a = weights[time, 0]
        b = weights[time, 1]
        c = weights[time, 2]
        d = weights[time, 3]
        start = values[intervals[time]]
        end = values[intervals[time] + 1]
        for site in range(out.shape[1]):
            out[time, site] = max(a * start[0, site] + b * start[1, site] + c * end[0, site] + d * end[1, site], 0.0)


def _shown(time: float) -> str:
    return with_unit(float(f"{time:.3g}"), SECOND)


class Course:
    """This is the solution of the two-temperature model, which gives both temperatures at any site and time."""

    def __init__(self, study: Study, expressions: RegionExpressions, ambient: np.ndarray) -> None:
        self._time = study.time
        self._expressions = expressions
        thickness = study.mesh.thickness
        self._balance = Balance(expressions, ambient, thickness if isinstance(thickness, float) else 0.0)
        self.sites = self._balance.sites
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    @cached_property
    @doing("solving the heat balance")
    def envelopes(self) -> list[Envelope]:
        """Solve the model, and return the extremes of the electrons' temperature and of the lattice's at each knot."""
        balance = self._balance
        end = self._time.end
        spacing = end / min(self._time.steps, _MOST_LOOKS) if balance.is_power_changing else np.inf
        times = []
        extremes = []
        self._file.seek(0)
        for stretch in knots(balance, end, list(_stops(self._expressions, end)), spacing):
            temperatures = stretch.temperatures
            if temperatures.max() > KELVINS.most:
                raise InputError(
                    f"heat: the electrons pass {KELVINS.most:g} K. Is the fluence in J/m², or the power in W/m³?"
                )
            values = np.stack([stretch.states, stretch.rates], axis=1)
            values[:, 1, ELECTRONS] += balance.pulse.rate(stretch.times[:, None]) * balance.absorbed
            self._keep(values)
            times.append(stretch.times)
            extremes.append(np.stack([temperatures.min(axis=2), temperatures.max(axis=2)], axis=1))
        return [Envelope(np.concatenate(times), low, high) for low, high in np.concatenate(extremes).T.clip(0)]

    @cached_property
    def _times(self) -> np.ndarray:
        return self.envelopes[ELECTRONS].times.copy()

    def _keep(self, values: np.ndarray) -> None:
        try:
            self._file.write(values.tobytes())
        except OSError as error:
            raise InputError(
                f"heat: cannot keep the temperatures in {tempfile.gettempdir()}: {error.strerror}"
            ) from None

    def _kept(self, first: int, count: int, system: int) -> np.ndarray:
        """Return one system's energy and its rate at some consecutive knots, as (knot, 2, site)."""
        knot_bytes = 4 * 8 * self.sites  # two energies and their rates, as doubles
        self._file.seek(first * knot_bytes)
        return np.frombuffer(self._file.read(count * knot_bytes)).reshape(count, 2, 2, self.sites)[:, :, system].copy()

    def _fill(self, times: np.ndarray, intervals: np.ndarray, system: int, out: np.ndarray) -> None:
        """Interpolate by Hermite's cubics, and make up for the little of the pulse that those would miss."""
        first = intervals.min()
        count = intervals.max() + 2 - first
        values = self._kept(first, count, system)
        knot_times = self._times[first : first + count]
        starts = intervals - first
        step = np.diff(knot_times)[starts]
        s = (times - knot_times[starts]) / step
        weights = np.stack(
            [(1 + 2 * s) * (1 - s) ** 2, step * s * (1 - s) ** 2, (3 - 2 * s) * s * s, step * (s - 1) * s * s], 1
        )

        def interpolated(at_knots: np.ndarray) -> np.ndarray:
            return (weights * np.c_[at_knots[starts], at_knots[starts + 1]]).sum(axis=1)

        pulse = self._balance.pulse
        absorbed = self._balance.absorbed.sum()
        if system == ELECTRONS and absorbed:
            missed_share = pulse.arrived(times) - interpolated(np.c_[pulse.arrived(knot_times), pulse.rate(knot_times)])
            missed = missed_share * absorbed
            totals = interpolated(values.sum(axis=2))
            weights *= (1 + missed / np.maximum(totals, np.abs(missed) + 1e-300))[:, None]
        _combine(weights, starts, values, out)

    def _energies(self, times: np.ndarray, system: int) -> np.ndarray:
        """Return the energy of the electrons or of the lattice, as (time, site)."""
        intervals = np.searchsorted(self._times[1:-1], times, side="right")
        energies = np.empty((len(times), self.sites))
        blocks = intervals // max(1, _KNOT_VALUES_AT_ONCE // self.sites)  # of knots that are read together
        borders = np.flatnonzero(np.diff(blocks, prepend=-1, append=-1))
        for first, stop in itertools.pairwise(borders):
            self._fill(times[first:stop], intervals[first:stop], system, energies[first:stop])
        return energies

    def electrons(self, times: np.ndarray) -> np.ndarray:
        """Return the electrons' temperature √(2E/γV), as (time, site)."""
        squares = self._energies(times, ELECTRONS)
        squares *= 2 / self._balance.gamma
        return np.sqrt(squares, out=squares)

    def lattice(self, times: np.ndarray) -> np.ndarray:
        return self._energies(times, LATTICE) / self._balance.capacity

    def representative_times(self) -> np.ndarray:
        """Return times at which the electrons pass through their whole range. Knots are dense where much happens."""
        times, low, high = self.envelopes[ELECTRONS]
        spread_knots = np.linspace(0, len(times) - 1, _REPRESENTATIVE_TIMES).round().astype(int)
        return times[np.r_[spread_knots, low.argmin(), high.argmax()]]

    def features(self) -> Iterator[Feature]:
        """Yield the peak of the electrons' temperature if it stands out. The magnet sees that, and not the pulse."""
        times, _, high = self.envelopes[ELECTRONS]
        top = int(high.argmax())
        base = max(high[0], high[-1])
        if high[top] > 1.02 * base:
            below_half = np.flatnonzero(high < (high[top] + base) / 2)
            width = times[below_half[below_half > top][0]] - times[below_half[below_half < top][-1]]
            end = times[-1]
            text = f"The electrons' temperature has a peak near t = {_shown(times[top])} that lasts {_shown(width)}"
            yield Feature("heat", text, times[top], end / width, 8 * end / width)

    def cause_of_drift(self) -> str | None:
        """Say why the temperature leaves its initial value without a pulse, or return None if it stays there.

        This looks beyond the end of the run, since a lifetime is usually far longer than the run that measures it.
        """
        balance = self._balance
        negligible = _STEADY * balance.ambient.max()
        rise = balance.rise_by_power().max()
        if np.isinf(rise):
            return "heat.power keeps warming the sample"
        if rise > negligible:
            return f"heat.power warms the sample by up to {rise:.3g} K"
        if balance.change_by_conduction() > negligible:
            return "heat.conductivity evens out the differences in material.temperature"
        return None

    def notes(self) -> Iterator[Caution]:
        balance = self._balance
        arrived_at_start, arrived_at_end = balance.pulse.arrived(self._times[[0, -1]])
        if balance.absorbed.any() and arrived_at_start > 0.005:
            yield EARLY_PULSE(share=arrived_at_start)
        if balance.absorbed.any() and arrived_at_end < 0.5:
            yield LATE_PULSE(time=_shown(balance.pulse.centre))
        if balance.light.thickest > _THICKEST:
            yield DEEP_CELLS(ratio=balance.light.thickest)
