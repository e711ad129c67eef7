"""The two temperatures are solved for once over the whole run, and then interpolated to any time."""

import itertools
import tempfile
import weakref
from collections.abc import Iterator

import numpy as np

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
from sllb_hpc.thermal.heat.stepping import knots

_IN_MEMORY = 2**25  # bytes of knots, beyond which they go to a temporary file
_MOST_LOOKS = 2**18  # at a changing power
_THICKEST = 0.35  # of a cell, in depths of absorption. Its rise then falls short of the surface's by about a tenth
_REPRESENTATIVE_TIMES = 64  # for the step limit
_ELECTRONS, _LATTICE = range(2)  # the rows of a state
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
def _combine(weights: np.ndarray, ends: np.ndarray, out: np.ndarray) -> None:
    for time in range(len(out)):
        a = weights[time, 0]
        b = weights[time, 1]
        c = weights[time, 2]
        d = weights[time, 3]
        for site in range(out.shape[1]):
            out[time, site] = max(a * ends[0, site] + b * ends[1, site] + c * ends[2, site] + d * ends[3, site], 0.0)


def _shown(time: float) -> str:
    return with_unit(float(f"{time:.3g}"), SECOND)


class Course:
    """This is the solution of the two-temperature model, which gives both temperatures at any site and time."""

    def __init__(self, study: Study, expressions: RegionExpressions, ambient: np.ndarray) -> None:
        end = study.time.end
        thickness = study.mesh.thickness
        balance = Balance(expressions, ambient, thickness if isinstance(thickness, float) else 0.0)
        self._balance = balance
        self.sites = balance.sites
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        spacing = end / min(study.time.steps, _MOST_LOOKS) if "t" in expressions.names("power") else np.inf
        times = []
        ranges = []
        for time, state, rates, temperatures in knots(balance, end, list(_stops(expressions, end)), spacing):
            if temperatures.max() > KELVINS.most:
                raise InputError(
                    f"heat: the electrons pass {KELVINS.most:g} K. Is the fluence in J/m², or the power in W/m³?"
                )
            with_pulse = rates[_ELECTRONS] + balance.pulse.rate(time) * balance.absorbed
            self._keep(np.array([state, [with_pulse, rates[_LATTICE]]]))
            times.append(time)
            ranges.append([temperatures.min(axis=1), temperatures.max(axis=1)])
        self._times = np.array(times)
        # The electrons have one envelope, and the lattice has another.
        self.envelopes = [Envelope(self._times, low, high) for low, high in np.transpose(ranges).clip(0)]

    def _keep(self, values: np.ndarray) -> None:
        try:
            self._file.write(values.tobytes())
        except OSError as error:
            raise InputError(
                f"heat: cannot keep the temperatures in {tempfile.gettempdir()}: {error.strerror}"
            ) from None

    def _ends(self, interval: int) -> np.ndarray:
        """Return the state and its rates at the start of an interval and then at its end, as (4, 2, site)."""
        knot_bytes = 4 * 8 * self.sites  # two energies and their rates, as doubles
        self._file.seek(interval * knot_bytes)
        return np.frombuffer(self._file.read(2 * knot_bytes)).reshape(4, 2, self.sites)

    def _fill(self, times: np.ndarray, interval: int, system: int, out: np.ndarray) -> None:
        """Interpolate by Hermite's cubics, and make up for the little of the pulse that those would miss."""
        span = self._times[interval : interval + 2]
        pulse = self._balance.pulse
        step = np.diff(span)
        s = (times - span[0]) / step
        weights = np.stack(
            [(1 + 2 * s) * (1 - s) ** 2, step * s * (1 - s) ** 2, (3 - 2 * s) * s * s, step * (s - 1) * s * s], 1
        )
        ends = self._ends(interval)[:, system].copy()
        if system == _ELECTRONS:
            pulse_at_ends = np.c_[pulse.arrived(span), pulse.rate(span)].ravel()
            missed_share = pulse.arrived(times) - (weights * pulse_at_ends).sum(axis=1)
            missed = missed_share * self._balance.absorbed.sum()
            totals = (weights * ends.sum(axis=1)).sum(axis=1)
            weights *= (1 + missed / np.maximum(totals, np.abs(missed) + 1e-300))[:, None]
        _combine(weights, ends, out)

    def _energies(self, times: np.ndarray, system: int) -> np.ndarray:
        """Return the energy of the electrons or of the lattice, as (time, site)."""
        intervals = np.searchsorted(self._times[1:-1], times, side="right")
        energies = np.empty((len(times), self.sites))
        borders = np.flatnonzero(np.diff(intervals, prepend=-1, append=-1))
        for first, stop in itertools.pairwise(borders):
            self._fill(times[first:stop], intervals[first], system, energies[first:stop])
        return energies

    def electrons(self, times: np.ndarray) -> np.ndarray:
        """Return the electrons' temperature √(2E/γV), as (time, site)."""
        squares = self._energies(times, _ELECTRONS)
        squares *= 2 / self._balance.gamma
        return np.sqrt(squares, out=squares)

    def lattice(self, times: np.ndarray) -> np.ndarray:
        return self._energies(times, _LATTICE) / self._balance.capacity

    def representative_times(self) -> np.ndarray:
        """Return times at which the electrons pass through their whole range. Knots are dense where much happens."""
        times, low, high = self.envelopes[_ELECTRONS]
        spread_knots = np.linspace(0, len(times) - 1, _REPRESENTATIVE_TIMES).round().astype(int)
        return times[np.r_[spread_knots, low.argmin(), high.argmax()]]

    def features(self) -> Iterator[Feature]:
        """Yield the peak of the electrons' temperature if it stands out. The magnet sees that, and not the pulse."""
        times, _, high = self.envelopes[_ELECTRONS]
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
