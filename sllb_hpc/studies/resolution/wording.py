"""The warnings that go with the outcome of a check."""

from collections.abc import Iterator

from sllb_hpc.cautions.estimates import UNKNOWN, UNRESOLVED, UNRESOLVED_CONTINUOUS
from sllb_hpc.cautions.record import Caution
from sllb_hpc.results.verdicts import worst
from sllb_hpc.studies.resolution.quantities import CONTINUOUS, MEAN, SERIES, SPREAD
from sllb_hpc.studies.resolution.settings import MOST_PATHS
from sllb_hpc.studies.resolution.verdict import Outcome

_MOST_NAMED = 4


def _differences(outcome: Outcome, in_seconds: bool) -> str:
    """Name what is off in words: the user's observables first, and of each quantity its first such aspect."""
    if "quantities" not in outcome:  # from an earlier release
        shares = {name: outcome["errors"][name]["mean"] / outcome["sizes"][name] for name in outcome["unresolved"]}
        largest = sorted(shares, key=lambda name: -abs(shares[name]))[:_MOST_NAMED]
        return ", ".join(f"{name} by {shares[name]:+.0%}" for name in largest)
    found = []
    for name, each in outcome["quantities"].items():
        for rank, aspect in enumerate((MEAN, SERIES, SPREAD)):
            if each.get(aspect, {}).get("verdict") == "unresolved":
                share = each[aspect]["error"]["mean"] / each[aspect]["size"]
                time = each[aspect].get("time", 0)
                when = f"{time * 1e12:.4g} ps" if in_seconds else f"{time:.4g}"
                what = {MEAN: name, SERIES: f"{name} at t = {when}", SPREAD: f"the spread of {name}"}[aspect]
                by = f"{share:+.0%}" if abs(share) < 100 else "far more than its size"
                found.append((name not in outcome["asked"], rank, -abs(share), f"{what} by {by}"))
                break
    return ", ".join(text for *_, text in sorted(found)[:_MOST_NAMED])


def _passage_hint(quantities: dict[str, Outcome]) -> str:
    late = [each for each in quantities.values() if CONTINUOUS in each and each[MEAN]["verdict"] == "unresolved"]
    if not late:
        return ""
    verdict = worst([each[CONTINUOUS]["verdict"] for each in late])
    state = {"resolved": "mends that", "unknown": "is closer, but not shown to be right", "unresolved": "is off too"}
    return f" A first passage is seen only at the steps, and so comes late; its `continuous` estimate {state[verdict]}."


def _paths_hint(quantities: dict[str, Outcome]) -> str:
    needed = {name: each["paths_needed"] for name, each in quantities.items() if "paths_needed" in each}
    if not needed:
        return ""
    counts = ", ".join(f"{paths:,} for {name}" for name, paths in list(needed.items())[:_MOST_NAMED])
    beyond = f" It takes at most {MOST_PATHS:,}; beyond that, compare the run with one of twice the steps and cells."
    return f" About this many paths in the check would do: {counts}." + beyond * (max(needed.values()) > MOST_PATHS)


def resolution_warnings(outcome: Outcome, *, in_seconds: bool) -> Iterator[Caution]:
    """Yield the warnings of a check that was made."""
    quantities = outcome.get("quantities", {})
    advice = (
        " Raise mesh.cells or time.steps."
        if "levels" in outcome
        else " No setting was found to be enough; `sllb resolve` searches on."
    )
    if tried := outcome["advice"]:
        keys = "time.scheme = {scheme}, mesh.cells = {cells}, time.steps = {steps}".format(**tried)
        advice = f" Tried and found enough{' for the final means' * outcome.get('advice_is_partial', False)}: {keys}."
    good = [name for name in outcome.get("asked", ()) if quantities[name]["verdict"] == "resolved"]
    rest = f" Of the observables, these are resolved: {', '.join(good)}." * bool(good)
    if outcome["verdict"] == "unresolved":
        yield UNRESOLVED(
            differences=_differences(outcome, in_seconds), advice=rest + _passage_hint(quantities) + advice
        )
    elif outcome["verdict"] == "unknown":
        goes_on = " `sllb resolve` continues the check with a larger budget."
        goes_on = goes_on if outcome.get("can_go_on", True) else " Raise mesh.cells."
        yield UNKNOWN(
            reason=outcome["reason"], advice=rest + _paths_hint(quantities) + goes_on + (advice if tried else "")
        )
    off = [name for name, each in quantities.items() if each.get(CONTINUOUS, {}).get("verdict") == "unresolved"]
    if off and not _passage_hint(quantities):
        yield UNRESOLVED_CONTINUOUS(names=", ".join(off))
