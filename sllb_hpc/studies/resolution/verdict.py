"""This turns a comparison into a verdict on each quantity, and on the run.

An entry is *resolved* if its error and its doubt together are within the tolerance. It is *unresolved* if its error is
beyond the tolerance and stands clear of the doubt. Otherwise, or while the reference has not settled, it is *unknown*.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from sllb_hpc.results.headline import Summary
from sllb_hpc.results.verdicts import TOLERANCE, worst
from sllb_hpc.studies.resolution.quantities import CONTINUOUS, MARGIN, MEAN, SERIES, SPREAD

if TYPE_CHECKING:
    from sllb_hpc.studies.resolution.comparison import Comparison, Share

SPREAD_TOLERANCE = 0.1
FEW_EVENTS = 20
# So many events settle a probability:
_EVENTS_BLURRED = 150  # where it has a border to blur
_EVENTS_COUNTED = 3000  # where the levels disagree on a fifth of the events
_PLURALS = {MEAN: "means", SERIES: "series", SPREAD: "spreads"}

type Outcome = dict[str, Any]  # the summary's `resolution`, or a part of it


@dataclass(frozen=True)
class Subject:
    """A subject is what is checked. A multilevel run is tried on one level, and its differences lead to the finest."""

    resolution: tuple[int, int]  # cells and steps
    finest: tuple[int, int]
    offset: float = 0.0  # the mean at the finest resolution, less that at the tried one
    offset_stderr: float = 0.0
    tolerance: float | None = None  # an absolute one, besides the relative one
    strict: bool = False  # that nothing else bounds the error, so the check must show it within the tolerance
    notes: Outcome = field(default_factory=dict)
    shares: Mapping[str, Share] = field(default_factory=dict)


def unknown(reason: str, **more: object) -> Outcome:
    return {"verdict": "unknown", "errors": {}, "advice": None, "reason": reason} | more


class Judgement:
    """A judgement holds the error, the tolerance and the verdict of each entry of a comparison."""

    def __init__(self, comparison: Comparison, subject: Subject) -> None:
        self.comparison = comparison
        self._subject = subject
        self.error = comparison.error + subject.offset
        self.is_mean = comparison.aspects == MEAN
        allowed = np.where(comparison.aspects == SPREAD, SPREAD_TOLERANCE, TOLERANCE) * comparison.size
        self.allowed = allowed
        tolerance = subject.tolerance
        distance = np.abs(self.error)
        doubt = comparison.doubt + 2 * subject.offset_stderr

        self.settled = comparison.unsettled <= np.maximum(np.maximum(allowed, distance), tolerance or 0) / 2
        if not tolerance:  # a relative one means nothing before there is an event
            self.settled &= comparison.size > 0.01 * comparison.grain
        # Among hundreds of times and spreads some are far out by chance, and so is a count of few events.
        chance = comparison.noise * (~self.is_mean | (comparison.grain > 0))
        clearance = distance - doubt - chance
        self.suspect = ((distance > allowed) & (clearance > 0)) | (comparison.sources["twin"] > 2 * allowed)
        if tolerance is None:
            too_far = (distance > allowed) & (clearance > np.where(self.is_mean, 0, allowed / 2))
            near = distance + doubt <= allowed
        else:
            too_far = distance - doubt > tolerance / np.sqrt(2)  # the bias's share of a multilevel tolerance
            near = distance + doubt <= (tolerance if subject.strict else np.maximum(allowed, 2 * tolerance))
        self.verdicts = np.select([self.settled & too_far, self.settled & near], ["unresolved", "resolved"], "unknown")
        self.lacks_events = (self.verdicts == "unknown") & (comparison.events < FEW_EVENTS)

    def _event_rate(self, index: int, paths: int) -> float:
        """Return the probability of an event's rarer outcome. The run knows it better if the check saw few."""
        events = self.comparison.events[index]
        seen = self._subject.shares.get(self.comparison.names[index])
        if seen and events < FEW_EVENTS:
            return max(min(seen.mean, 1 - seen.mean), 1 / seen.paths)
        return max(events, 0.5) / paths

    def _paths_needed(self, index: int, paths: int) -> int:
        """Estimate how many paths would decide an entry, rounded up to one digit."""
        comparison = self.comparison
        if self.lacks_events[index]:
            aspects = comparison.aspects[comparison.names == comparison.names[index]]
            is_blurred = MARGIN in aspects and CONTINUOUS not in aspects
            needed = (_EVENTS_BLURRED if is_blurred else _EVENTS_COUNTED) / self._event_rate(index, paths)
        else:  # enough to bring the noise down to a sixth of the tolerance
            needed = paths * (6 * comparison.noise[index] / self.allowed[index]) ** 2
        needed = max(needed, 2 * paths)
        digit = 10 ** math.floor(math.log10(needed))
        return math.ceil(needed / digit) * digit

    def _doubt(self, index: int, paths: int) -> Outcome:
        """Say why the verdict on a mean is unknown."""
        is_rare = self.comparison.events[index] < paths / 5
        is_noisy = 4 * self.comparison.noise[index] > self.allowed[index]
        if self.lacks_events[index] or (is_rare and is_noisy):
            return {"reason": "the check has too few events", "paths_needed": self._paths_needed(index, paths)}
        if not self.settled[index]:
            return {"reason": "the reference did not settle"}
        if 2 * self.comparison.sources["twin"][index] > self.comparison.doubt[index]:
            return {"reason": "the cells may be too coarse"}
        return {"reason": "the error cannot be told from the tolerance"}

    def estimate(self, index: int) -> Outcome:
        stderr = np.hypot(self.comparison.stderr[index], self._subject.offset_stderr)
        return {"mean": self.error[index], "stderr": stderr}

    def _aspect(self, entries: np.ndarray, times: Sequence[float]) -> tuple[Outcome, int]:
        """Judge one aspect of a quantity by its worst entry, and return that entry's index too."""
        verdict = worst(self.verdicts[entries].tolist())
        distances = np.where(self.verdicts[entries] == verdict, np.abs(self.error[entries]), -1)
        place = int(distances.argmax())
        index = entries[place]
        outcome: Outcome = {"verdict": verdict}
        if self.settled[index]:
            outcome |= {"error": self.estimate(index), "size": self.comparison.size[index]}
        if verdict == "unresolved":
            outcome |= self._value_if_missed(entries, index)
        if self.comparison.aspects[index] == SERIES:
            outcome["time"] = times[place]
        return outcome, index

    def of_quantity(self, name: str, times: Sequence[float], paths: int) -> Outcome:
        """Judge one quantity. A series or a spread that is unknown counts only if it is probably off."""
        aspects: Outcome = {}
        doubt: Outcome = {}
        verdicts = []
        for aspect in (MEAN, SERIES, SPREAD, CONTINUOUS):
            entries = np.flatnonzero((self.comparison.names == name) & (self.comparison.aspects == aspect))
            if not len(entries):
                continue
            aspects[aspect], index = self._aspect(entries, times)
            verdict = aspects[aspect]["verdict"]
            is_telling = verdict != "unknown" or self.suspect[entries].any()
            if aspect == MEAN or (aspect != CONTINUOUS and is_telling):
                verdicts.append(verdict)
                if verdict == "unknown" and not doubt:
                    doubt = self._doubt(index, paths) if aspect == MEAN else {"reason": f"the {aspect} may be off"}
        outcome: Outcome = {"verdict": worst(verdicts)}
        if outcome["verdict"] == "unknown":
            outcome |= doubt
        return outcome | aspects

    def _value_if_missed(self, entries: np.ndarray, index: int) -> Outcome:
        """Give the equation's value if the run lacks most of it. As a share of the size, that could seem little."""
        values = self.comparison.value[entries]
        value = values[np.abs(values).argmax()]
        is_missed = abs(value + self.error[index]) < abs(value) / 2
        return {"value": value} if is_missed and abs(value) <= 2 * self.comparison.size[index] else {}


def _covered(quantities: Mapping[str, Outcome]) -> str:
    """Say in words what the verdict covers. An aspect that is unknown in a resolved quantity is left out."""
    covered = []
    exceptions = []
    for aspect, plural in _PLURALS.items():
        verdicts = {name: quantity[aspect]["verdict"] for name, quantity in quantities.items() if aspect in quantity}
        left_out = [
            name for name in verdicts if verdicts[name] == "unknown" and quantities[name]["verdict"] == "resolved"
        ]
        if len(left_out) < len(verdicts):
            covered.append(plural)
            if left_out:
                exceptions.append(f"the {aspect} of {', '.join(left_out)}")
    text = f"{', '.join(covered[:-1])} and {covered[-1]}" if len(covered) > 1 else "".join(covered)
    if exceptions:
        text += f", but not {' or '.join(exceptions)}"
    return text


def judged(
    judgement: Judgement, times: Sequence[float], paths: Mapping[str, int], unseen: Mapping[str, str]
) -> Outcome:
    """Return the verdict on the run, with that on each quantity.

    `paths` has the check's paths for each quantity, and `unseen` the reason for each that it has no means to see.
    """
    comparison = judgement.comparison
    quantities: dict[str, Outcome] = {}
    for name in dict.fromkeys(comparison.names[comparison.aspects != MARGIN].tolist()):
        if name in unseen:
            quantities[name] = {"verdict": "unknown", "reason": unseen[name], MEAN: {"verdict": "unknown"}}
        else:
            quantities[name] = judgement.of_quantity(name, times, paths[name])
    means = {name: quantity[MEAN] for name, quantity in quantities.items() if "error" in quantity[MEAN]}
    outcome: Outcome = {
        "verdict": worst([str(quantity["verdict"]) for quantity in quantities.values()]),
        "covers": _covered(quantities),
        "errors": {name: mean["error"] for name, mean in means.items()},
        "sizes": {name: mean["size"] for name, mean in means.items()},
        "quantities": quantities,
    }
    if outcome["verdict"] == "unresolved":
        outcome["unresolved"] = [name for name in means if means[name]["verdict"] == "unresolved"]
    elif outcome["verdict"] == "unknown":
        reasons: dict[str | None, list[str]] = {}
        for name, quantity in quantities.items():
            reasons.setdefault(quantity.get("reason"), []).append(name)
        outcome["reason"] = "; ".join(f"{why} (for {', '.join(names)})" for why, names in reasons.items() if why)
    return outcome


def without_void_estimates(outcome: Outcome, final: Summary) -> Outcome:
    """Remove the verdict on each `continuous` estimate that the run could not make."""
    void = [name for name, estimate in final.items() if np.isnan(estimate.get(CONTINUOUS, {}).get("mean", 0))]
    quantities = {name: dict(quantity) for name, quantity in outcome.get("quantities", {}).items()}
    for name, quantity in quantities.items():
        if name.removesuffix("_passed") in void:
            quantity.pop(CONTINUOUS, None)
    return outcome | ({"quantities": quantities} if quantities else {})


def with_false_curves(outcome: Outcome, names: Collection[str]) -> Outcome:
    """Make the series of these quantities unresolved. The check has judged their records, but not the lines between."""
    quantities = dict(outcome.get("quantities", {}))
    spoiled = [name for name in names if name in quantities]
    for name in spoiled:
        quantities[name] = quantities[name] | {"verdict": "unresolved", SERIES: {"verdict": "unresolved"}}
    if not spoiled:
        return outcome
    cause = {} if outcome["verdict"] == "unresolved" else {"cause": "records", "unresolved": []}
    return outcome | {"verdict": "unresolved", "quantities": quantities} | cause
