"""This words the warnings that go with the outcome of a check."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from sllb_hpc.cautions.estimates import UNKNOWN, UNRESOLVED, UNRESOLVED_CONTINUOUS
from sllb_hpc.cautions.materials import BALANCED, SPIN_WAVES_TWICE, SPREAD_BY_SITE, STEEP_ANGLE
from sllb_hpc.cautions.record import Caution
from sllb_hpc.results.verdicts import worst
from sllb_hpc.schema.units import with_unit
from sllb_hpc.studies.resolution.cell_verdict import STEEPEST_ANGLE
from sllb_hpc.studies.resolution.quantities import CONTINUOUS, MEAN, SERIES, SPREAD
from sllb_hpc.studies.resolution.settings import MOST_PATHS
from sllb_hpc.studies.resolution.verdict import Outcome

_MOST_NAMED = 4
_GROWTH = 10  # of the budget, with each `sllb resolve`
_UNITS = (("s", 1), ("m", 60), ("h", 3600))


class _Difference(NamedTuple):
    """A difference is the text for one quantity that is off, after the fields that sort it among the others."""

    is_built_in: bool
    aspect_rank: int
    smallness: float
    text: str


def _subject(name: str, aspect: str, judged: Outcome, in_seconds: bool) -> str:
    if aspect == MEAN:
        return name
    if aspect == SPREAD:
        return f"the spread of {name}"
    rounded = f"{judged.get('time', 0):.4g}"
    return f"{name} at t = {with_unit(float(rounded), 's') if in_seconds else rounded}"


def next_budget(outcome: Outcome) -> float:
    """Return the budget with which a check should go on: ten times the last, and enough for its first trials."""
    return _GROWTH * max(outcome.get("budget") or 0, (outcome.get("needed") or 0) / 2)


def _going_on(outcome: Outcome) -> str:
    budget = next_budget(outcome)
    if not budget:  # from an earlier release
        return "`sllb resolve`"
    unit, seconds = next((unit, seconds) for unit, seconds in _UNITS if budget < 100 * seconds or unit == "h")
    return f"`sllb resolve --budget {math.ceil(budget / seconds)}{unit}`"


def _differences(outcome: Outcome, in_seconds: bool) -> str:
    """Name what is off in words: the user's observables first, and of each quantity its first such aspect."""
    if "quantities" not in outcome:  # from an earlier release
        shares = {name: outcome["errors"][name]["mean"] / outcome["sizes"][name] for name in outcome["unresolved"]}
        largest = sorted(shares, key=lambda name: -abs(shares[name]))[:_MOST_NAMED]
        return ", ".join(f"{name} by {shares[name]:+.0%}" for name in largest)
    differences = []
    for name, quantity in outcome["quantities"].items():
        for rank, aspect in enumerate((MEAN, SERIES, SPREAD)):
            judged = quantity.get(aspect, {})
            if judged.get("verdict") == "unresolved":
                share = judged["error"]["mean"] / judged.get("value", judged["size"])
                amount = f"{share:+.0%}" if abs(share) < 100 else "far more than its size"
                text = f"{_subject(name, aspect, judged, in_seconds)} by {amount}"
                differences.append(_Difference(name not in outcome["asked"], rank, -abs(share), text))
                break
    return ", ".join(difference.text for difference in sorted(differences)[:_MOST_NAMED])


def _passage_hint(quantities: dict[str, Outcome]) -> str:
    late = [
        quantity
        for quantity in quantities.values()
        if CONTINUOUS in quantity and quantity[MEAN]["verdict"] == "unresolved"
    ]
    if not late:
        return ""
    verdict = worst([quantity[CONTINUOUS]["verdict"] for quantity in late])
    state = {"resolved": "mends that", "unknown": "is closer, but not shown to be right", "unresolved": "is off too"}
    return f" A first passage is seen only at the steps, and so comes late; its `continuous` estimate {state[verdict]}."


def _paths_hint(quantities: dict[str, Outcome]) -> str:
    needed = {name: quantity["paths_needed"] for name, quantity in quantities.items() if "paths_needed" in quantity}
    if not needed:
        return ""
    counts = ", ".join(f"{paths:,} for {name}" for name, paths in list(needed.items())[:_MOST_NAMED])
    hint = f" About this many paths in the check would do: {counts}."
    if max(needed.values()) > MOST_PATHS:
        hint += f" It takes at most {MOST_PATHS:,}; beyond that, compare the run with one of twice the steps and cells."
    return hint


def _cell_advice(outcome: Outcome) -> str:
    cells = outcome.get("cells", {})
    if "advice" not in cells:
        return ""
    if cells["advice"]:
        remark = SPREAD_BY_SITE if cells.get("has_spread") else ""
        return f" The cells are too coarse. Without noise, this was found enough: {cells['advice']}.{remark}"
    return f" The cells are too coarse, and making them {cells['refinement']} times smaller is not shown to be enough."


def _advice(outcome: Outcome) -> str:
    if tried := outcome["advice"]:
        keys = "time.scheme = {scheme}, mesh.cells = {cells}, time.steps = {steps}".format(**tried)
        if _cell_advice(outcome):
            return f" On these cells, time.steps = {tried['steps']} was found enough."
        scope = " for the final means" if outcome.get("advice_is_partial") else ""
        return f" Tried and found enough{scope}: {keys}."
    if "levels" in outcome:
        return " Raise mesh.cells or time.steps."
    if outcome.get("cause") == "cells":
        return "" if _cell_advice(outcome) else " Use smaller cells and steps."
    return f" No setting was found to be enough; {_going_on(outcome)} searches on."


def resolution_warnings(outcome: Outcome, *, in_seconds: bool) -> Iterator[Caution]:
    """Yield the warnings of a check that was made."""
    quantities = outcome.get("quantities", {})
    resolved = [name for name in outcome.get("asked", ()) if quantities[name]["verdict"] == "resolved"]
    advice = f" Of the observables, these are resolved: {', '.join(resolved)}." if resolved else ""
    if outcome["verdict"] == "unresolved":
        advice += _passage_hint(quantities) + _cell_advice(outcome) + _advice(outcome)
        yield UNRESOLVED(differences=_differences(outcome, in_seconds), advice=advice)
    elif outcome["verdict"] == "unknown" and outcome.get("cause") != "cells":  # which has a warning of its own
        advice += _paths_hint(quantities)
        if outcome.get("can_go_on", True):
            advice += f" {_going_on(outcome)} continues the check."
        elif remedy := outcome.get("remedy"):
            advice += f" {remedy}"
        if outcome["advice"]:
            advice += _advice(outcome)
        yield UNKNOWN(reason=outcome["reason"], advice=advice)
    cells = outcome.get("cells", {})
    if cells.get("angle", 0) > STEEPEST_ANGLE:
        yield STEEP_ANGLE(degrees=cells["angle"])
    if share := cells.get("spin_waves_on_the_way"):
        yield SPIN_WAVES_TWICE(share=share, remark=" of its longest, while it is hot")
    if change := cells.get("change_by_nudge"):
        yield BALANCED(change=change)
    off = [name for name, quantity in quantities.items() if quantity.get(CONTINUOUS, {}).get("verdict") == "unresolved"]
    if off and not _passage_hint(quantities):
        yield UNRESOLVED_CONTINUOUS(names=", ".join(off))
