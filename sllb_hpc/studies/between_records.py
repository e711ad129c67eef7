"""Records that are too far apart draw a false curve, as when a fast precession looks like a slow one.

So after some records, an ensemble also looks at a *ladder* of steps at ever larger distances, up to the next record.
Where the mean swings far outside its values at the two records, those *probes* tell what spacing would do.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from sllb_hpc.cautions.estimates import ALIASED
from sllb_hpc.cautions.record import Caution
from sllb_hpc.expressions.names import COMPONENTS
from sllb_hpc.schema.kinds.options import MOST_RECORDS
from sllb_hpc.schema.observables import MEANS, probabilities
from sllb_hpc.schema.study import Study, options_of
from sllb_hpc.statistics.moments import Moments
from sllb_hpc.studies.records import spread_steps
from sllb_hpc.studies.traits import traits

_THROUGHOUT = 12  # intervals that are probed, besides some early ones
_OF_ONE_PATH = 256  # likewise, where nothing is random and so the probes of one path are all that it costs
_EARLY = (0, 1, 2, 4, 8)
_GOLDEN_SECTION = 0.618  # spaces the intervals and the probes unevenly, so they cannot all meet a wave in one phase
_FEWEST_RECORDS = 16  # with fewer, nobody takes the line through them for the curve
# These are shares of a series' whole range.
_SWING = 0.15  # outside two neighbouring records. A wave with four records to its period just reaches this
_DRAWN_WELL = 0.05  # the distance of a curve from the line between two records
_FAINT = 1e-3  # of |u|, below which nobody looks at the swing of a component
_CHANCE = 1e-5  # that noise alone makes one probe stand out


def probed_names(study: Study) -> list[str]:
    """Name the quantities whose curves are the answer: the user's own that can swing, or else the means of u."""
    if not study.observables:
        return list(MEANS)
    known = traits(study, 1.0)
    shares = probabilities(study.observables)
    return [name for name in study.observables if not known[name].after_passage and name not in shares]


def _distances(length: int) -> np.ndarray:
    """Return 0, 1 and distances that grow to this length, each by the golden ratio."""
    powers = np.arange(math.log(length) / -math.log(_GOLDEN_SECTION))
    return np.unique(np.r_[0, 1, np.round(length * _GOLDEN_SECTION**powers)].astype(int))


def ladders(study: Study) -> list[np.ndarray]:
    """Return for each probed interval its steps, from one record to the next."""
    records = spread_steps(study.time.steps, options_of(study).records)
    count = len(records) - 1
    if count < _FEWEST_RECORDS or not probed_names(study):
        return []
    spread = np.arange(_OF_ONE_PATH if study.is_deterministic else _THROUGHOUT)
    jitter = spread * _GOLDEN_SECTION % 1 if count > len(spread) else 0.5
    chosen = np.unique(np.r_[_EARLY, count * (spread + jitter) / len(spread)].astype(int))
    spans = [(int(records[index]), int(records[index + 1] - records[index])) for index in chosen]
    return [first + _distances(length) for first, length in spans if length > 1]


def probed_steps(study: Study) -> np.ndarray:
    return np.unique(np.concatenate([np.zeros(0, dtype=int), *ladders(study)]))


class _Interval(NamedTuple):
    """These are one quantity's means at the steps of one ladder, with how far noise may move each."""

    steps: np.ndarray
    means: np.ndarray
    noise: np.ndarray

    @property
    def swing(self) -> float:
        """Return how far the mean leaves the range between the two records, beyond its noise."""
        low, high = np.sort(self.means[[0, -1]])
        return float((np.maximum(self.means - high, low - self.means) - self.noise).max())

    def turns(self, least: float) -> int:
        """Count how often the mean turns back by this much, beyond its noise."""
        turns = 0
        direction = 0.0
        extreme = self.means[0]
        for mean, noise in zip(self.means[1:], self.noise[1:], strict=True):
            change = mean - extreme
            if change * direction > 0:
                extreme = mean
            elif abs(change) > least + 2 * noise:
                turns += bool(direction)
                direction = np.sign(change)
                extreme = mean
        return turns

    def spacing(self, allowed: float) -> int:
        """Return the longest spacing of records, in steps, up to which their lines stay this near to the curve."""
        offsets = self.steps - self.steps[0]
        for end in range(2, len(offsets)):
            line = self.means[0] + (self.means[end] - self.means[0]) * offsets[end - 1] / offsets[end]
            if abs(self.means[end - 1] - line) > allowed + self.noise[end - 1]:
                return int(offsets[end - 1])
        return int(offsets[-1])


def _rounded_up(count: float) -> int:
    digit = 10 ** max(0, math.floor(math.log10(count)) - 1)
    return math.ceil(count / digit) * digit


def _faint(study: Study, name: str, means: np.ndarray, length: float) -> float:
    """Return the range below which a series is not looked at. What a user asks for counts down to rounding."""
    if name in MEANS:
        return _FAINT * length
    observable = study.observables[name]
    is_component = observable.kind != "integral" and observable.expression.text in (*COMPONENTS, *MEANS)
    return 1e-9 * (length if is_component else np.abs(means).max())


def records_needed(study: Study, probes: Moments, series: dict[str, np.ndarray], length: float) -> dict[str, int]:
    """Return the records that each quantity with a false curve needs. `length` is a typical |u|."""
    steps = probed_steps(study)
    # The difference of two means that are as noisy is √2 times as noisy.
    noise = np.sqrt(2) * stdtrit(probes.degrees, 1 - _CHANCE) * probes.stderr
    noise = np.where(study.is_deterministic, 0, np.nan_to_num(noise, nan=np.inf))
    places = [np.searchsorted(steps, ladder) for ladder in ladders(study)]
    needed = {}
    for index, name in enumerate(probed_names(study)):
        means = probes.mean[index]
        whole = np.ptp(np.r_[series[name], means])
        intervals = [_Interval(steps[place], means[place], noise[index, place]) for place in places]
        swinging = [interval for interval in intervals if interval.swing > _SWING * whole]
        swings = sum(max(1, interval.turns(_SWING * whole)) for interval in swinging)
        if whole <= _faint(study, name, means, length) or swings < 2:  # one alone is a pulse, and no false wave
            continue
        spacing = min(interval.spacing(_DRAWN_WELL * whole) for interval in swinging)
        # Rounding noise about zero swings too, but from each step to the next, and no records would draw it.
        if spacing > 1:
            needed[name] = min(study.time.steps, _rounded_up(study.time.steps / spacing))
    return needed


def false_curves(needed: dict[str, int]) -> Iterator[Caution]:
    if needed:
        records = max(needed.values())
        remedy = f"Raise study.records to {records:,} or more"
        if records > MOST_RECORDS:
            remedy = f"That takes {records:,} records, and {MOST_RECORDS:,} is the most, so shorten time.end too"
        yield ALIASED(names=", ".join(needed), remedy=remedy, records=records)
