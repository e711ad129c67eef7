"""From a comparison to a verdict on each quantity, and on the run."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from sllb_hpc.results.verdicts import VERDICTS, worst
from sllb_hpc.studies.resolution.quantities import CONTINUOUS, MARGIN, MEAN, SERIES, SPREAD

if TYPE_CHECKING:
    from sllb_hpc.studies.resolution.comparison import Comparison, Share

TOLERANCE, SPREAD_TOLERANCE = 0.05, 0.1  # of a quantity's size
FEW_EVENTS = 20
# That settle a probability: where it has a border to blur, and where the levels disagree on a fifth of the events.
_EVENTS_BLURRED = 150
_EVENTS_COUNTED = 3000
_PLURALS = {MEAN: "means", SERIES: "series", SPREAD: "spreads"}

type Outcome = dict[str, Any]


@dataclass(frozen=True)
class Subject:
    """A subject is what is checked. A multilevel run is tried on one level, and its differences lead to the finest."""

    resolution: tuple[int, int]  # cells and steps
    finest: tuple[int, int]
    offset: float = 0.0
    offset_stderr: float = 0.0
    tolerance: float | None = None  # an absolute one, besides the relative one
    strict: bool = False  # that nothing else bounds the error, so the check must show it within the tolerance
    notes: dict[str, Any] = field(default_factory=dict)
    shares: Mapping[str, Share] = field(default_factory=dict)


def unknown(reason: str, **more: Any) -> Outcome:
    return {"verdict": "unknown", "errors": {}, "advice": None, "reason": reason} | more


class Judgement:
    """A judgement holds the error, the tolerance and the verdict of each entry of a comparison."""

    def __init__(self, found: Comparison, subject: Subject) -> None:
        self.found = found
        self._subject = subject
        tolerance = subject.tolerance
        self.error = found.error + subject.offset
        doubt = found.doubt + 2 * subject.offset_stderr
        self.allowed = allowed = np.where(found.aspects == SPREAD, SPREAD_TOLERANCE, TOLERANCE) * found.size
        distance = np.abs(self.error)
        self.is_mean = found.aspects == MEAN
        self.settled = found.unsettled <= np.maximum(np.maximum(allowed, distance), tolerance or 0) / 2
        self.settled &= (found.size > 0.01 * found.grain) | bool(tolerance)  # which takes an event
        # Among hundreds of times and spreads some are far out by chance, and so is a count of few events.
        margin = distance - doubt - found.noise * (~self.is_mean | (found.grain > 0))
        self.suspect = (distance > allowed) & (margin > 0)
        if tolerance is None:
            too_far = self.suspect & (self.is_mean | (margin > allowed / 2))
            near = distance + doubt <= allowed
        else:
            too_far = distance - doubt > tolerance / np.sqrt(2)
            near = distance + doubt <= (tolerance if subject.strict else np.maximum(allowed, 2 * tolerance))
        self.verdicts = np.select([self.settled & too_far, self.settled & near], VERDICTS[::2], "unknown")
        self.lacks_events = (self.verdicts == "unknown") & (found.events < FEW_EVENTS)

    def _paths_needed(self, index: int, paths: int) -> int:
        found = self.found
        seen = self._subject.shares.get(self.found.names[index])
        rate = max(found.events[index], 0.5) / paths
        if seen and found.events[index] < FEW_EVENTS:
            rate = max(min(seen.mean, 1 - seen.mean), 1 / seen.paths)
        needed = paths * (6 * found.noise[index] / self.allowed[index]) ** 2
        if self.lacks_events[index]:
            name = found.names[index]
            is_blurred = (
                MARGIN in found.aspects[found.names == name] and CONTINUOUS not in found.aspects[found.names == name]
            )
            needed = (_EVENTS_BLURRED if is_blurred else _EVENTS_COUNTED) / rate
        digit = 10 ** math.floor(math.log10(needed := max(needed, 2 * paths)))
        return math.ceil(needed / digit) * digit

    def _doubt(self, index: int, paths: int) -> Outcome:
        found = self.found
        if self.lacks_events[index] or (
            found.events[index] < paths / 5 and 4 * found.noise[index] > self.allowed[index]
        ):
            return {"reason": "the check has too few events", "paths_needed": self._paths_needed(index, paths)}
        if not self.settled[index]:
            return {"reason": "the reference did not settle"}
        return {"reason": "the error cannot be told from the tolerance"}

    def estimate(self, index: int) -> Outcome:
        return {"mean": self.error[index], "stderr": np.hypot(self.found.stderr[index], self._subject.offset_stderr)}

    def _aspect(self, entries: np.ndarray, times: Sequence[float]) -> tuple[Outcome, int]:
        """Judge one aspect of a quantity by its worst entry, and return that entry's index too."""
        verdict = worst(self.verdicts[entries].tolist())
        distances = np.where(self.verdicts[entries] == verdict, np.abs(self.error[entries]), -1)
        index = entries[place := int(distances.argmax())]
        outcome: Outcome = {"verdict": verdict}
        outcome |= {"error": self.estimate(index), "size": self.found.size[index]} if self.settled[index] else {}
        return outcome | ({"time": times[place]} if self.found.aspects[index] == SERIES else {}), index

    def of_quantity(self, name: str, times: Sequence[float], paths: int) -> Outcome:
        """Judge one quantity. A series or a spread that is unknown counts only if it is probably off."""
        found = self.found
        outcome = dict[str, Any]()
        verdicts = []
        doubt = dict[str, Any]()
        for aspect in (MEAN, SERIES, SPREAD, CONTINUOUS):
            if not len(entries := np.flatnonzero((found.names == name) & (found.aspects == aspect))):
                continue
            outcome[aspect], index = self._aspect(entries, times)
            verdict = outcome[aspect]["verdict"]
            if aspect == MEAN or (aspect != CONTINUOUS and (verdict != "unknown" or self.suspect[entries].any())):
                verdicts.append(verdict)
                if verdict == "unknown" and not doubt:
                    doubt = self._doubt(index, paths) if aspect == MEAN else {"reason": f"the {aspect} may be off"}
        return {"verdict": worst(verdicts)} | (doubt if worst(verdicts) == "unknown" else {}) | outcome


def _covered(quantities: Mapping[str, Outcome]) -> str:
    """Say in words what the verdict covers. An aspect that is unknown in a resolved quantity is left out."""
    present = []
    left = []
    for aspect, plural in _PLURALS.items():
        verdicts = {name: each[aspect]["verdict"] for name, each in quantities.items() if aspect in each}
        open_ones = [
            name for name in verdicts if verdicts[name] == "unknown" and quantities[name]["verdict"] == "resolved"
        ]
        present += [plural] * (len(open_ones) < len(verdicts))
        left += [f"the {aspect} of {', '.join(open_ones)}"] * (0 < len(open_ones) < len(verdicts))
    listed = " and ".join(filter(None, [", ".join(present[:-1]), *present[-1:]]))
    return listed + f", but not {' or '.join(left)}" * bool(left)


def judged(
    judgement: Judgement, times: Sequence[float], paths: Mapping[str, int], unseen: Mapping[str, str]
) -> Outcome:
    """Return the verdict on the run, with that on each quantity.

    `paths` has the check's paths for each quantity, and `unseen` the reason for each that it has no means to see.
    """
    found = judgement.found
    quantities = {
        name: {"verdict": "unknown", "reason": unseen[name], MEAN: {"verdict": "unknown"}}
        if name in unseen
        else judgement.of_quantity(name, times, paths[name])
        for name in dict.fromkeys(found.names[found.aspects != MARGIN].tolist())
    }
    means: dict[str, Any] = {name: each[MEAN] for name, each in quantities.items() if "error" in each[MEAN]}
    outcome: Outcome = {
        "verdict": worst([str(each["verdict"]) for each in quantities.values()]),
        "covers": _covered(quantities),
        "errors": {name: mean["error"] for name, mean in means.items()},
        "sizes": {name: mean["size"] for name, mean in means.items()},
        "quantities": quantities,
    }
    if outcome["verdict"] == "unresolved":
        outcome["unresolved"] = [name for name in means if means[name]["verdict"] == "unresolved"]
    elif outcome["verdict"] == "unknown":
        reasons: dict[Any, list[str]] = {}
        for name, each in quantities.items():
            reasons.setdefault(each.get("reason"), []).append(name)
        outcome["reason"] = "; ".join(f"{why} (for {', '.join(names)})" for why, names in reasons.items() if why)
    return outcome


def without_void_estimates(outcome: Outcome, final: Mapping[str, Any]) -> Outcome:
    """Remove the verdict on each `continuous` estimate that the run could not make."""
    void = [name for name, each in final.items() if np.isnan(each.get(CONTINUOUS, {}).get("mean", 0))]
    kept = {
        name: {key: part for key, part in each.items() if key != CONTINUOUS or name.removesuffix("_passed") not in void}
        for name, each in outcome.get("quantities", {}).items()
    }
    return outcome | ({"quantities": kept} if kept else {})
