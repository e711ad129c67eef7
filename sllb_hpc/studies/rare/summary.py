"""From the populations' estimates to the answer, its interval, and the reasons to doubt it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sllb_hpc.results.cautions import FEW_POPULATIONS, NOT_REACHED, UNSETTLED_FLUX
from sllb_hpc.results.facts import Facts
from sllb_hpc.results.samples import Analysis, Array
from sllb_hpc.schema.study import Study, options_of
from sllb_hpc.statistics.inference import effective_count, positive_interval
from sllb_hpc.statistics.moments import Covariance, Moments
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.rare.check import in_absolute_terms
from sllb_hpc.studies.rare.timetable import Timetable

_FEWEST_EFFECTIVE = 12
_COMMON = 0.99
# The standard errors and the share by which two fluxes must differ. A flux that still grows in proportion to the time
# differs little between the halves of its average, so an earlier stretch is compared as well, with more allowance.
_BETWEEN_HALVES, _FROM_EARLIER = (3.0, 0.02), (2.5, 0.3)


def estimate_name(study: Study) -> str:
    return "rate" if options_of(study).measure == "rate" else "probability"


def _stretches(table: Timetable) -> list[tuple[int, int]]:
    """Of records: the two halves of the average, and the run's second quarter and its last half."""
    last = len(table.steps) - 1
    middle = (table.first + last) // 2
    return [(table.first, middle), (middle, last), (last // 4, last // 2), (last // 2, last)]


def compared_fluxes(study: Study, arrivals: np.ndarray) -> np.ndarray:
    table = Timetable(study)
    return np.stack([table.mean_flux(arrivals, *stretch) for stretch in _stretches(table)], axis=-1)


def _unsettled(study: Study, fluxes: Covariance) -> str | None:
    """The ratio of a later flux to an earlier one, in words."""
    for first, (errors, share) in ((0, _BETWEEN_HALVES), (2, _FROM_EARLIER)):
        (earlier, later), signs = fluxes.mean[pair := slice(first, first + 2)], np.array([-1, 1])
        noise = np.sqrt(max(signs @ fluxes.of_means[pair, pair] @ signs, 0))
        if abs(later - earlier) > max(errors * noise, share * max(earlier, later)):
            factor = max(earlier, later) / max(min(earlier, later), 1e-300)
            by = f"by a factor of {factor:.2f}" if factor < 100 else "more than a hundredfold"
            return f"{'rises' if later > earlier else 'falls'} {by}"
    return None


def _estimates(study: Study, found: Moments) -> dict[str, dict[str, Any]]:
    """Not a number where no population reached the event, since that does not show that it never happens."""
    mean, stderr = (float(found.mean), float(found.stderr)) if found.mean > 0 else (np.nan, np.nan)
    ends = positive_interval(found) if np.isfinite(stderr) else np.full(2, np.nan)
    if options_of(study).measure == "rate":
        lifetime = {"mean": 1 / mean, "stderr": stderr / mean / mean, "interval": (1 / ends[::-1]).tolist()}
        return {"rate": {"mean": mean, "stderr": stderr, "interval": ends.tolist()}, "lifetime": lifetime}
    if mean > _COMMON:  # as for plain paths, some three more might have gone the other way
        ends[0] -= 3 / (found.count * options_of(study).population)
    return {"probability": {"mean": np.minimum(mean, 1), "stderr": stderr, "interval": ends.clip(0, 1).tolist()}}


def _warnings(study: Study, tally: Tally, about: dict[str, Any]) -> Iterator[str]:
    options, count, effective = options_of(study), about["populations"], about["effective_populations"]
    if not about["reached"]:
        yield NOT_REACHED(count=f"{count:,}", name=estimate_name(study))
    elif count <= _FEWEST_EFFECTIVE:
        yield (
            f"The error bar comes from the differences between populations, and {count} of them cannot give a "
            f"trusted one. Raise sampling.paths to {32 * options.population:,} or more."
        )
    elif effective < _FEWEST_EFFECTIVE:
        yield FEW_POPULATIONS(effective=f"{effective:.0f}", count=f"{count:,}")
    if options.measure == "rate" and count > 1 and (change := _unsettled(study, tally["settling"])):
        yield UNSETTLED_FLUX(change=change)
    if options.measure != "rate" and tally["estimate"].mean > _COMMON:
        yield "The event is nearly certain, so how often it fails is poorly measured. For that, ask for its opposite."


def _with_error(name: str, dim: str, found: Moments, scale: Any = 1.0) -> dict[str, Array]:
    return {name: Array((dim,), found.mean * scale), f"{name}_stderr": Array((dim,), found.stderr * scale)}


def _arrays(study: Study, tally: Tally) -> dict[str, Array]:
    table, tail, measure = Timetable(study), tally["tail"], options_of(study).measure
    arrays = {"time": Array(("time",), table.times), "margin": Array(("margin",), tail.levels)}
    arrays |= _with_error("margin_probability", "margin", tail.moments(tail.exponent))
    if measure != "end":
        arrays |= _with_error("flux", "time", tally["arrivals"], 1 / np.r_[np.inf, np.diff(table.times)])
    if measure == "ever":
        arrays |= _with_error("reached_by", "time", tally["reached_by"])
    if histories := tally.get("histories"):
        arrays["history_population"] = Array(("history_population",), histories.paths)
        for row, name in enumerate(("history_time", "history_margin")):
            arrays[name] = Array(("history_population", "record"), histories.values[:, row])
    return arrays


def summarise(study: Study, facts: Facts, tally: Tally) -> Analysis:
    options, found = options_of(study), tally["estimate"]
    about = {"event": options.event, "measure": options.measure, "population": options.population}
    about |= {"populations": found.count, "reached": round(float(tally["reached"].mean) * found.count)}
    about["effective_populations"] = float(effective_count(found))
    if options.measure == "rate":
        table, brown = Timetable(study), facts.of_kind.get("brown_rate")
        about |= {"burn_in": table.times[table.first], "brown_lifetime": 1 / brown if brown else None}
    else:
        plain = found.mean * (1 - found.mean) / options.population
        about["gain"] = float(plain / found.variance) if 0 < found.mean < _COMMON and found.variance > 0 else None
    summary: dict[str, Any] = _estimates(study, found) | {"rare": about}
    if facts.resolution.get("errors") and about["reached"]:
        summary["resolution"] = in_absolute_terms(dict(facts.resolution), lambda name: summary[name]["mean"])
    return Analysis(summary, _arrays(study, tally), list(_warnings(study, tally, about)))
