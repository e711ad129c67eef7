"""From a comparison to a verdict, and from a verdict to words."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from sllb_hpc.studies.resolution.comparison import Comparison

TOLERANCE = 0.05  # of a quantity's size


@dataclass(frozen=True)
class Subject:
    """What is checked. A multilevel run is tried on one level, and its own differences lead on to the finest."""

    resolution: tuple[int, int]  # cells and steps
    finest: tuple[int, int]
    offset: float = 0.0
    offset_stderr: float = 0.0
    tolerance: float | None = None  # an absolute one, besides the relative one
    strict: bool = False  # that nothing else bounds the error, so the check must show it within the tolerance
    notes: dict[str, Any] = field(default_factory=dict)


def unknown(reason: str, **more: Any) -> dict[str, Any]:
    return {"verdict": "unknown", "errors": {}, "advice": None, "reason": reason} | more


def judged(found: Comparison, subject: Subject) -> dict[str, Any]:
    error, doubt = found.error + subject.offset, found.doubt + 2 * subject.offset_stderr
    distance, allowed = np.abs(error), TOLERANCE * found.size
    settled = found.unsettled <= np.maximum(np.maximum(allowed / 2, distance / 2), (subject.tolerance or 0) / 2)
    if subject.tolerance is None:
        too_far, near = (distance > allowed) & (distance > doubt), distance + doubt <= allowed
    else:
        too_far = distance - doubt > subject.tolerance / np.sqrt(2)
        near = distance + doubt <= (subject.tolerance if subject.strict else np.maximum(allowed, 2 * subject.tolerance))
    stderr, names = np.hypot(found.stderr, subject.offset_stderr), np.array(found.names)
    measured = {
        "errors": {name: {"mean": error[i], "stderr": stderr[i]} for i, name in enumerate(found.names) if settled[i]},
        "sizes": {name: found.size[i] for i, name in enumerate(found.names) if settled[i]},
    }
    if (settled & too_far).any():
        return {"verdict": "unresolved", "unresolved": names[settled & too_far].tolist()} | measured
    if (settled & near).all():
        return {"verdict": "resolved"} | measured
    if not settled.all():
        return unknown(f"the reference did not settle for {', '.join(names[~settled])}") | measured
    return unknown(f"the error of {', '.join(names[~near])} cannot be told from the tolerance") | measured


def resolution_warnings(outcome: dict[str, Any]) -> Iterator[str]:
    """For a check that was made."""
    advice = "" if "levels" in outcome else " No setting was found to be enough; `sllb resolve` searches on."
    if tried := outcome["advice"]:
        advice = " Tried and found enough: time.scheme = {scheme}, mesh.cells = {cells}, time.steps = {steps}.".format(
            **tried
        )
    if outcome["verdict"] == "unresolved":
        shares = {name: outcome["errors"][name]["mean"] / outcome["sizes"][name] for name in outcome["unresolved"]}
        worst = sorted(shares, key=lambda name: -abs(shares[name]))[:4]
        parts = ", ".join(f"{name} by {shares[name]:+.0%}" for name in worst)
        yield f"The run is unresolved: it differs from the equation in {parts}. More paths do not mend that.{advice}"
    elif outcome["verdict"] == "unknown":
        yield (
            f"The discretisation error is unknown, because the check ended early: {outcome['reason']}. "
            f"`sllb resolve` continues it with a larger budget.{advice if tried else ''}"
        )
