"""A rare event has a resolution check of its own.

Two runs at different resolutions would be resampled differently, and differ by their sampling errors. So here each
path of a population carries the run's own solution and two finer ones, on the same noise. All three estimates are
unbiased, and their ratios are far more precise than they are.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from sllb_hpc.results.feature import Feature
from sllb_hpc.statistics.inference import effective_count, log_combination
from sllb_hpc.statistics.moments import Covariance
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.resolution.cell_verdict import with_cells
from sllb_hpc.studies.resolution.check import Check
from sllb_hpc.studies.resolution.record import TRIAL_PREFIX, Missing
from sllb_hpc.studies.resolution.settings import Setting, own_setting, refines_mesh
from sllb_hpc.studies.resolution.start import doubled, least_cells, least_steps, out_of_reach, own_reference_note
from sllb_hpc.studies.resolution.verdict import Outcome, unknown

TOLERANCE = 0.1  # of the estimate. In the exponent of one in a billion, that is half a per cent
NUMBERS_IN_RUNG = 2**20  # to the sampler, population i of a rung has the number i plus so many for each rung
# These count the populations of one rung.
_FEWEST = 4
_FIRST = 8
_MOST = 2**12
_FEWEST_EFFECTIVE = 2.5
# What is left after the finer reference, in its differences from the coarser: for order 2, and for order 1.
# An event that is watched at the steps can be missed between them, which has order ½.
_REST = (1 / 3, 1.0)
_REST_IF_WATCHED = (1 / 3, 1 / (math.sqrt(2) - 1))


def _features(check: Check) -> list[Feature]:
    return [
        feature for feature in check.facts.features if check.options.measure != "end" or feature.is_stepped(check.study)
    ]


def settings_of(check: Check, rung: int) -> list[Setting]:
    """Return the run's own setting, a reference, and that one refined. Each rung refines both references again."""
    study = check.study
    facts = check.facts
    features = _features(check)
    of_run = own_setting(study, 1 if facts.is_uniform else study.mesh.parts, study.time.steps)
    steps = doubled(study.traits.reference_factor * of_run.steps, least_steps(facts, features))
    factors = (2**rung, 2 ** (rung + 1))
    if not refines_mesh(study, facts):
        return [of_run, *(Setting(False, of_run.cells, factor * steps) for factor in factors)]
    cells = doubled(of_run.cells, max(4, least_cells(facts, features)))
    return [of_run, *(Setting(False, factor * cells, factor * steps) for factor in factors)]


def cost_of(check: Check, rung: int) -> float:
    """Return the work of one population on this rung."""
    size = check.options.population
    costs = check.costs
    return sum(costs.of_paths(setting, size, as_trial=False) for setting in {*settings_of(check, rung)})


class _Error(NamedTuple):
    """This is the discretisation error of an estimate's logarithm."""

    mean: float
    stderr: float
    noise: float  # the half-width of its 95% interval
    unsettled: float  # how far the references may be from their limit

    @property
    def verdict(self) -> str:
        allowed = math.log1p(TOLERANCE)
        doubt = self.noise + self.unsettled
        if abs(self.mean) + doubt <= allowed:
            return "resolved"
        return "unresolved" if abs(self.mean) - doubt > allowed else "unknown"

    def relative(self, sign: int) -> Outcome:
        """Return the relative error of the estimate, or with the sign −1 that of its reciprocal."""
        ratio = math.exp(min(sign * self.mean, 100))
        return {"mean": ratio - 1, "stderr": ratio * math.hypot(self.stderr, self.unsettled)}


def _errors(check: Check, estimates: Covariance) -> Iterator[_Error]:
    """Yield the error of each of the three settings, against the limit of the references."""
    least, most = _REST if check.options.measure == "end" else _REST_IF_WATCHED
    last = np.array([0.0, -1, 1])
    limit = np.array([0, 0, 1]) + (least + most) / 2 * last
    step = log_combination(last, estimates)[0]
    for setting in np.eye(3):
        mean, stderr = log_combination(setting - limit, estimates)
        # Few populations may all miss the paths on which the settings disagree.
        noise = stdtrit(estimates.count - 1, 0.975) * math.hypot(stderr, 0.03 / estimates.count)
        yield _Error(mean, stderr, noise, abs(step) * (most - least) / 2)


class _Ladder:
    """This keeps account of the populations that the check has used on each rung, and of what they cost."""

    def __init__(self, check: Check, tally: Tally, budget: float) -> None:
        self._check = check
        self._kept = tally.get(f"{TRIAL_PREFIX}estimates")
        self._budget = budget
        self.used: dict[int, int] = {}  # the populations of each rung

    def work(self, more: dict[int, int]) -> float:
        check = self._check
        used = self.used | more
        settings = {setting for rung in used for setting in settings_of(check, rung)}
        return sum(map(check.costs.of_setting_up, settings)) + sum(
            count * cost_of(check, rung) for rung, count in used.items()
        )

    def affordable(self, rung: int, *counts: int) -> int | None:
        return next((count for count in counts if self.work({rung: count}) <= self._budget), None)

    def estimates(self, rung: int, count: int) -> np.ndarray:
        """Return the estimates of the populations that did not fail, as (population, setting)."""
        self.used[rung] = count
        first = rung * NUMBERS_IN_RUNG
        kept = self._kept
        values = kept.values[slice(*np.searchsorted(kept.paths, [first, first + count]))] if kept else np.zeros((0, 3))
        if len(values) < count:
            raise Missing([(first, first + count)])
        return values[np.isfinite(values).all(axis=1)]


def _judged(check: Check, rung: int, errors: list[_Error], count: int) -> Outcome:
    study = check.study
    error_of_run = errors[0]
    settings = settings_of(check, rung)
    signs = {"rate": 1, "lifetime": -1} if check.options.measure == "rate" else {"probability": 1}
    relative = {name: error_of_run.relative(sign) for name, sign in signs.items()}
    enough = [setting for setting, error in zip(settings, errors, strict=True) if error.verdict == "resolved"]
    cells = {"cells": study.mesh.cells_at(study.mesh.parts)} if check.facts.is_uniform else {}
    judged: Outcome = {
        "verdict": error_of_run.verdict,
        "covers": f"{' and '.join(signs)}, to {TOLERANCE:.0%}",
        "errors": relative,
        "sizes": dict.fromkeys(signs, 1.0),
        "quantities": {
            name: {
                "verdict": error_of_run.verdict,
                "mean": {"verdict": error_of_run.verdict, "error": relative[name], "size": 1.0},
            }
            for name in signs
        },
        "asked": [],
        "advice": enough[0].described(study) | cells if enough else None,
        "reference": settings[-1].described(study),
        "paths": count * check.options.population,
    }
    if error_of_run.verdict == "unknown":
        off = f"{relative[next(iter(signs))]['mean']:+.0%} ± {error_of_run.noise + error_of_run.unsettled:.0%}"
        return judged | {"reason": f"it is {off}, which cannot be told from the tolerance of {TOLERANCE:.0%}"}
    return judged | ({"unresolved": list(signs)} if error_of_run.verdict == "unresolved" else {})


def _is_hidden_by_noise(errors: list[_Error], verdict: str) -> bool:
    """Say whether more populations would help more than finer references: with the verdict, or else the advice."""
    finest = errors[-1]
    undecided = errors[0] if verdict == "unknown" else finest
    return undecided.noise > undecided.unsettled and abs(finest.mean) < 2 * finest.noise + TOLERANCE / 2


def _climbed(check: Check, ladder: _Ladder) -> Outcome:
    """Add populations where noise hides the answer, and else refine, until there is a verdict and advice."""
    rung = 0
    count = ladder.affordable(0, _FIRST, _FEWEST)
    best = unknown("even its first populations cost more than its budget", needed=ladder.work({0: _FEWEST}))
    while count:
        estimates = ladder.estimates(rung, count)
        if 2 * len(estimates) <= count:
            return best if rung else unknown("most of its paths failed", can_go_on=False)
        moments = Covariance.of(estimates)
        wants_more = effective_count(moments.moments).min() < _FEWEST_EFFECTIVE
        if wants_more and not best["errors"]:
            best = unknown("too few of the check's populations reach the event")
            if not estimates.any():
                break
        elif not wants_more:
            errors = list(_errors(check, moments))
            latest = _judged(check, rung, errors, count)
            # A verdict stands once it is reached. Later rungs only look for advice.
            is_overturned = best["verdict"] not in ("unknown", latest["verdict"])
            best = best | {"advice": latest["advice"]} if is_overturned else latest
            if best["verdict"] != "unknown" and best["advice"]:
                break
            wants_more = _is_hidden_by_noise(errors, best["verdict"])
        if wants_more:
            count = ladder.affordable(rung, 2 * count, count + count // 2) if count < _MOST else None
        else:
            rung += 1
            count = ladder.affordable(rung, _FIRST, _FEWEST)
    return best


def outcome(check: Check, tally: Tally, budget: float) -> Outcome:
    """Return the check's outcome, with relative errors. Like `Search`, this raises Missing when it needs trials."""
    ladder = _Ladder(check, tally, budget)
    judged = out_of_reach(check.study, check.facts, _features(check)) or _climbed(check, ladder)
    if not check.study.equation.has_mesh_limit:  # a twin without noise would never meet the event
        judged = with_cells(judged, check.study, check.facts, {})
    return judged | own_reference_note(check.study) | {"work": ladder.work({}), "budget": budget}


def in_absolute_terms(relative: Outcome, estimate: Callable[[str], float]) -> Outcome:
    """Make each error the run's value less the equation's, and each size the latter, as for every other kind."""
    sizes = {name: estimate(name) / max(1 + error["mean"], 1e-16) for name, error in relative["errors"].items()}
    errors = {name: {key: part * sizes[name] for key, part in relative["errors"][name].items()} for name in sizes}
    quantities = {
        name: quantity | {"mean": quantity["mean"] | {"error": errors[name], "size": sizes[name]}}
        for name, quantity in relative["quantities"].items()
    }
    return relative | {"errors": errors, "sizes": sizes, "quantities": quantities}
