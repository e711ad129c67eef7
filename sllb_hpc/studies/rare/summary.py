"""This turns the populations' estimates into the answer, its interval, and the reasons to doubt it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sllb_hpc.cautions.estimates import FEW_POPULATIONS, NEARLY_CERTAIN, NOT_REACHED, TOO_FEW_POPULATIONS, UNTAKEN_ROUTE
from sllb_hpc.cautions.record import Caution
from sllb_hpc.results.facts import Facts
from sllb_hpc.results.samples import Analysis, Array
from sllb_hpc.schema.study import Study, options_of
from sllb_hpc.statistics.inference import effective_count, positive_interval
from sllb_hpc.statistics.moments import Moments
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.rare.check import in_absolute_terms
from sllb_hpc.studies.rare.settling import settling_warnings
from sllb_hpc.studies.rare.timetable import Timetable

_FEWEST_EFFECTIVE = 12
_COMMON = 0.99
_FEW_STEPS = 100


def estimate_name(study: Study) -> str:
    return "rate" if options_of(study).measure == "rate" else "probability"


def _estimates(study: Study, populations: Moments) -> dict[str, dict[str, Any]]:
    """Return the answer. It is NaN if no population reached the event, which does not show that none can."""
    mean, stderr = (float(populations.mean), float(populations.stderr)) if populations.mean > 0 else (np.nan, np.nan)
    ends = positive_interval(populations) if np.isfinite(stderr) else np.full(2, np.nan)
    if options_of(study).measure == "rate":
        lifetime = {"mean": 1 / mean, "stderr": stderr / mean / mean, "interval": (1 / ends[::-1]).tolist()}
        return {"rate": {"mean": mean, "stderr": stderr, "interval": ends.tolist()}, "lifetime": lifetime}
    if mean > _COMMON:  # as for plain paths, some three more might have gone the other way
        ends[0] -= 3 / (populations.count * options_of(study).population)
    return {"probability": {"mean": np.minimum(mean, 1), "stderr": stderr, "interval": ends.clip(0, 1).tolist()}}


def _remedy(study: Study) -> str:
    options = options_of(study)
    if study.material and study.material_spec.is_redrawn:
        return "Each population has one sample of the spread, and a few may decide, so use many small populations"
    if options.bins or options.resampling_interval:
        return "Try more study.bins and a shorter study.resampling_interval, or leave both out"
    keys = "time.steps and study.population" if study.time.steps < _FEW_STEPS else "study.population"
    return f"Raise {keys}, or give a study.progress that shows better how near a path is to the event"


def _warnings(study: Study, tally: Tally, about: dict[str, Any]) -> Iterator[Caution]:
    options = options_of(study)
    count = about["populations"]
    effective = about["effective_populations"]
    if not about["reached"]:
        yield NOT_REACHED(count=count, name=estimate_name(study), remedy=_remedy(study))
    elif count <= _FEWEST_EFFECTIVE:
        yield TOO_FEW_POPULATIONS(count=count, enough=32 * options.population)
    elif effective < _FEWEST_EFFECTIVE:
        yield FEW_POPULATIONS(effective=effective, count=count, remedy=_remedy(study))
    if options.measure == "rate" and count > 1:
        yield from settling_warnings(tally)
    if about["reached"] and "routes" in tally and not tally["routes"].mean.all():
        yield UNTAKEN_ROUTE(routes=len(tally["routes"].mean), untaken=tally["routes"].mean.argmin() + 1)
    if options.measure != "rate" and tally["estimate"].mean > _COMMON:
        yield NEARLY_CERTAIN()


def _with_error(
    name: str, dim: str, moments: Moments, scale: float | np.ndarray = 1.0, of: str = ""
) -> dict[str, Array]:
    return {name: Array((dim,), moments.mean * scale, of), f"{name}_stderr": Array((dim,), moments.stderr * scale, of)}


def _arrays(study: Study, tally: Tally) -> dict[str, Array]:
    timetable = Timetable(study)
    tail = tally["tail"]
    measure = options_of(study).measure
    arrays = {"time": Array(("time",), timetable.times, "time"), "margin": Array(("margin",), tail.levels, "margin")}
    arrays |= _with_error("margin_probability", "margin", tail.moments(tail.exponent))
    if measure != "end":
        arrays |= _with_error("flux", "time", tally["arrivals"], 1 / np.r_[np.inf, np.diff(timetable.times)], of="flux")
    if measure == "ever":
        arrays |= _with_error("reached_by", "time", tally["reached_by"])
    if histories := tally.get("histories"):
        arrays["history_population"] = Array(("history_population",), histories.paths)
        for row, name in enumerate(("time", "margin")):
            arrays[f"history_{name}"] = Array(("history_population", "record"), histories.values[:, row], name)
    return arrays


def summarise(study: Study, facts: Facts, tally: Tally) -> Analysis:
    options = options_of(study)
    populations = tally["estimate"]
    about = {"event": options.event, "measure": options.measure, "population": options.population}
    about |= {"populations": populations.count, "reached": round(float(tally["reached"].mean) * populations.count)}
    about["effective_populations"] = float(effective_count(populations))
    if options.measure == "rate":
        timetable = Timetable(study)
        brown = facts.of_kind.get("brown_rate")
        about |= {"burn_in": timetable.times[timetable.first], "brown_lifetime": 1 / brown if brown else None}
    else:
        plain = populations.mean * (1 - populations.mean) / options.population
        about["gain"] = (
            float(plain / populations.variance) if 0 < populations.mean < _COMMON and populations.variance > 0 else None
        )
    summary: dict[str, Any] = _estimates(study, populations) | {"rare": about}
    if facts.resolution.get("errors") and about["reached"]:
        summary["resolution"] = in_absolute_terms(dict(facts.resolution), lambda name: summary[name]["mean"])
    return Analysis(summary, _arrays(study, tally), list(_warnings(study, tally, about)))
