"""`Contents` knows what a study asked for, and which of its quantities are not worth showing."""

from functools import cached_property

import numpy as np

from sllb_hpc.expressions.intervals import bounds
from sllb_hpc.expressions.names import COMPONENTS
from sllb_hpc.report.labels.names import Names
from sllb_hpc.results.headline import headline
from sllb_hpc.results.results import Results, facts_of, study_of
from sllb_hpc.schema.observables import AVERAGES, ENERGIES, MEANS, NETS, QUANTITIES

NORMS = ("l2_squared", "grad_squared")
_NOISE = 4  # standard errors, within which a scan's mean is taken for zero at all its points


class Contents:
    """This decides which quantities a run's report puts first, and which it leaves to its files."""

    def __init__(self, results: Results) -> None:
        self.results = results
        self.summary = results.summary
        self.names = Names(results.study)
        self.study = study_of(results)
        self.observables = list(self.study.observables)
        # A net magnetisation is shown if it differs from the mean, if only at some points of a scan.
        self.nets = [net for net, mean in zip(NETS, MEANS, strict=True) if self._differ(net, mean)]
        further = self.study.further_quantities
        self.energies = [name for name in ENERGIES if name in further and self._numbers(name).any()]
        self.copies = {*further} - {*self.nets, *self.energies}  # which repeat a mean, or are zero

    def _differ(self, net: str, mean: str) -> bool:
        if net not in self.study.further_quantities:
            return False
        numbers = self._numbers(net)
        if not len(numbers):
            return False
        return net in self.study.as_measured or not np.array_equal(numbers, self._numbers(mean))

    def _numbers(self, name: str) -> np.ndarray:
        """Return all that is known of a quantity: its means and their spreads."""
        if "invariant" in self.summary:
            averages = self.summary["invariant"]["observables"].get(name, ())
            pairs = [[average["mean"], (average["variance"] or 0) ** 0.5] for average in averages]
            return np.array(pairs, dtype=float).ravel()
        final = headline(self.summary).get(name, {})
        at_end = np.array([final.get("mean"), final.get("stderr")] if final else [], dtype=float)
        arrays = (self.results.get(name + ending, ()) for ending in ("", "_stderr", "_series", "_mean", "_std"))
        return np.nan_to_num(np.concatenate([at_end, *map(np.ravel, arrays)]))

    def _rounding(self, name: str) -> float:
        """Return the size below which a quantity is zero up to rounding."""
        facts = facts_of(self.results)
        if name in AVERAGES:
            return 1e-11 * max(np.abs(self._numbers(mean)).max(initial=0) for mean in MEANS)
        extent = max((np.ptp(facts.ranges[axis]) for axis in "xyz" if axis in facts.ranges), default=facts.extent)
        if name == "grad_squared" and extent:
            return 1e-13 * self._numbers("l2_squared").max(initial=0) / extent**2
        return 0.0

    @cached_property
    def mere_noise(self) -> set[str]:
        """Name the components that a scan cannot tell from zero at any point, unless it has nothing else to show."""
        results = self.results
        means = [name for name in (*MEANS, *self.nets) if "scan" in self.summary and name in results]
        noise = {name for name in means if (np.abs(results[name]) <= _NOISE * results[f"{name}_stderr"]).all()}
        return noise if len(noise) < len(means) or self.observables else set()

    @cached_property
    def idle(self) -> set[str]:
        """Name the quantities that are zero throughout, or repeat another. A user's own has the first claim."""
        idle = {*self.copies}
        seen = list[np.ndarray]()
        for name in (*self.observables, *self.nets, *QUANTITIES):
            numbers = self._numbers(name)
            if not len(numbers):
                continue
            size = np.abs(numbers).max()
            repeats = any(
                len(other) == len(numbers) and np.abs(other - numbers).max() <= 1e-12 * size for other in seen
            )
            if repeats or size <= self._rounding(name):
                idle.add(name)
            seen.append(numbers)
        return idle

    @property
    def omitted(self) -> set[str]:
        """Name the quantities that the shown tables leave out. What the user asked for stays in them."""
        return self.idle - {*self.asked}

    @property
    def main_quantities(self) -> tuple[str, ...]:
        """Name what to show if a study asks for nothing. Physicists look at m, and analysts at the energy."""
        return (*self.nets, *MEANS, "energy") if self.study.equation.has_units else ("energy", *NORMS, *MEANS)

    @property
    def asked(self) -> list[str]:
        """Name the quantities of the answer: the user's observables, or else the main ones that tell something."""
        telling = [name for name in self.main_quantities if name not in self.idle | self.mere_noise]
        return self.observables or telling or ["energy"]

    @cached_property
    def possible(self) -> dict[str, tuple[float, float]]:
        """Return the least and the greatest value that each quantity can take."""
        study = self.study
        largest = study.equation.largest_component
        end = study.time.end
        limits = dict.fromkeys((*COMPONENTS, *AVERAGES), (-largest, largest))
        limits |= dict.fromkeys((*NORMS, "h1_squared"), (0, np.inf))
        if not study.equation.has_local_energy:
            limits["energy"] = (0, np.inf)
        for (name, observable), root in zip(study.observables.items(), study.observable_graphs.values(), strict=True):
            low, high = (0, end) if observable.first_time else map(float, bounds(root, limits | {"t": (0, end)}))
            if observable.integral or observable.time_integral:  # which keeps only the sign
                low = 0 if low >= 0 else -np.inf
                high = 0 if high <= 0 else np.inf
            limits[name] = low, high
        return limits

    def cut(self, name: str, ends: np.ndarray, means: np.ndarray) -> np.ndarray:
        """Clip a band or the ends of bars, given as (2, …), to what is possible, but keep them around their means."""
        low, high = self.possible.get(name, (-np.inf, np.inf))
        return np.clip(ends, np.fmin(low, means), np.fmax(high, means))
