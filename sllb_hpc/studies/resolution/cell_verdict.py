"""This adds to a material's verdict how its cells were judged, and withdraws `resolved` where they are in doubt."""

from sllb_hpc.results.facts import Facts
from sllb_hpc.results.verdicts import TOLERANCE
from sllb_hpc.studies.resolution.quantities import CONTINUOUS, MEAN
from sllb_hpc.studies.resolution.verdict import Outcome

STEEPEST_ANGLE = 60.0  # degrees between neighbours. A wall that is √(A/K) wide has about so many on cells as wide


def _doubt(facts: Facts, cells: Outcome) -> str | None:
    """Return why the cells cannot be vouched for. Each such reason has a warning of its own."""
    if facts.spin_waves > TOLERANCE:
        return "the cells count the spin waves twice"
    if cells["method"] != "lengths":
        return None
    if facts.narrow_wall:
        return "the cells are too wide for a domain wall"
    if cells.get("angle", 0) > STEEPEST_ANGLE:
        return "the angle between neighbouring cells is too steep"
    return None


def _withdrawn(outcome: Outcome, reason: str) -> Outcome:
    in_doubt = {"verdict": "unknown", "reason": reason}
    quantities = dict(outcome.get("quantities", {}))
    for name, quantity in quantities.items():
        if quantity["verdict"] != "unresolved":
            aspects = (aspect for aspect in (MEAN, CONTINUOUS) if quantity.get(aspect, {}).get("verdict") == "resolved")
            quantities[name] = (
                quantity | in_doubt | {aspect: quantity[aspect] | {"verdict": "unknown"} for aspect in aspects}
            )
    outcome = outcome | ({"quantities": quantities} if quantities else {})
    if outcome["verdict"] == "unresolved" or not quantities:
        return outcome
    return outcome | in_doubt | {"cause": "cells", "advice": None}


def with_cells(outcome: Outcome, facts: Facts, cells: Outcome) -> Outcome:
    """Return a material's outcome with `cells`, which has what its twin has shown."""
    method = "lengths" if facts.continuum else "grains"
    cells = {"method": method} | cells
    if facts.spin_waves:
        cells["spin_waves"] = facts.spin_waves
    outcome = outcome | {"cells": cells}
    if "covers" in outcome and cells["method"] != "refined":
        outcome["covers"] += ", on this mesh"
    reason = _doubt(facts, cells)
    return _withdrawn(outcome, reason) if reason else outcome
