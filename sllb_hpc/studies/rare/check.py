"""The resolution check of a rare event.

Two runs at different resolutions would be resampled differently, and differ by their sampling errors. So here each
path of a population carries the run's own solution and two finer ones, on the same noise. All three estimates are
unbiased, and their ratios are far more precise than they are.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from sllb_hpc.statistics.inference import effective_count, log_combination
from sllb_hpc.statistics.moments import Covariance
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.resolution.check import Check
from sllb_hpc.studies.resolution.record import TRIAL_PREFIX, Missing
from sllb_hpc.studies.resolution.settings import Setting, own_setting, refines_mesh
from sllb_hpc.studies.resolution.start import doubled, least_cells, least_steps, out_of_reach, own_reference_note
from sllb_hpc.studies.resolution.verdict import Outcome, unknown

TOLERANCE = 0.1  # of the estimate. In the exponent of one in a billion, that is half a per cent
NUMBERS_IN_RUNG = 2**20  # to the sampler, population i of a rung has the number i plus so many for each rung
_FEWEST, _FIRST, _MOST = 4, 8, 2**12  # populations
_FEWEST_EFFECTIVE = 2.5
# What is left after the finer reference, in its differences from the coarser: for order 2, and for order 1.
# An event that is watched at the steps can be missed between them, which has order ½.
_REST = (1 / 3, 1.0)
_REST_IF_WATCHED = (1 / 3, 1 / (math.sqrt(2) - 1))


def _features(check: Check) -> list[Any]:
    return [each for each in check.facts.features if check.options.measure != "end" or each.is_stepped(check.study)]


def settings_of(check: Check, rung: int) -> list[Setting]:
    """Return the run's own setting, a reference, and that one refined. Each rung refines both references again."""
    study = check.study
    facts = check.facts
    features = _features(check)
    own = own_setting(study, 1 if facts.is_uniform else study.mesh.parts, study.time.steps)
    refines = refines_mesh(study, facts)
    cells = doubled(own.cells, max(4, least_cells(facts, features))) if refines else own.cells
    steps = doubled(study.traits.reference_factor * own.steps, least_steps(facts, features))
    return [own, *(Setting(False, cells << level * refines, steps << level) for level in (rung, rung + 1))]


def cost_of(check: Check, rung: int) -> float:
    """Return the work of one population on this rung."""
    size = check.options.population
    costs = check.costs
    return sum(costs.of_paths(each, size, as_trial=False) for each in {*settings_of(check, rung)})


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


def _errors(check: Check, found: Covariance) -> Iterator[_Error]:
    """Yield the error of each of the three settings, against the limit of the references."""
    least, most = _REST if check.options.measure == "end" else _REST_IF_WATCHED
    last = np.array([0.0, -1, 1])
    limit = np.array([0, 0, 1]) + (least + most) / 2 * last
    step = log_combination(last, found)[0]
    for setting in np.eye(3):
        mean, stderr = log_combination(setting - limit, found)
        # Few populations may all miss the paths on which the settings disagree.
        noise = stdtrit(found.count - 1, 0.975) * math.hypot(stderr, 0.03 / found.count)
        yield _Error(mean, stderr, noise, abs(step) * (most - least) / 2)


class _Ladder:
    def __init__(self, check: Check, tally: Tally, budget: float) -> None:
        self._check = check
        self._kept = tally.get(f"{TRIAL_PREFIX}estimates")
        self._budget = budget
        self.used: dict[int, int] = {}  # the populations of each rung

    def work(self, more: dict[int, int]) -> float:
        check = self._check
        used = self.used | more
        settings = {each for rung in used for each in settings_of(check, rung)}
        return sum(map(check.costs.of_setting_up, settings)) + sum(n * cost_of(check, rung) for rung, n in used.items())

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
    own = errors[0]
    settings = settings_of(check, rung)
    signs = {"rate": 1, "lifetime": -1} if check.options.measure == "rate" else {"probability": 1}
    relative = {name: own.relative(sign) for name, sign in signs.items()}
    enough = [each for each, error in zip(settings, errors, strict=True) if error.verdict == "resolved"]
    cells = {"cells": study.mesh.cells_at(study.mesh.parts)} if check.facts.is_uniform else {}
    found: Outcome = {
        "verdict": own.verdict,
        "covers": f"{' and '.join(signs)}, to {TOLERANCE:.0%}" + ", on this mesh" * (not study.equation.has_mesh_limit),
        "errors": relative,
        "sizes": dict.fromkeys(signs, 1.0),
        "quantities": {
            name: {"verdict": own.verdict, "mean": {"verdict": own.verdict, "error": relative[name], "size": 1.0}}
            for name in signs
        },
        "asked": [],
        "advice": enough[0].described(study) | cells if enough else None,
        "reference": settings[-1].described(study),
        "paths": count * check.options.population,
    }
    if own.verdict == "unknown":
        off = f"{relative[next(iter(signs))]['mean']:+.0%} ± {own.noise + own.unsettled:.0%}"
        return found | {"reason": f"it is {off}, which cannot be told from the tolerance of {TOLERANCE:.0%}"}
    return found | ({"unresolved": list(signs)} if own.verdict == "unresolved" else {})


def _climbed(check: Check, ladder: _Ladder) -> Outcome:
    """Add populations where noise hides the answer, and else refine, until there is a verdict and advice."""
    rung = 0
    count = ladder.affordable(0, _FIRST, _FEWEST)
    found = unknown("even its first populations cost more than its budget", needed=ladder.work({0: _FEWEST}))
    while count:
        if 2 * len(values := ladder.estimates(rung, count)) <= count:
            return found if rung else unknown("most of its paths failed")
        moments = Covariance.of(values)
        wants_more = effective_count(moments.moments).min() < _FEWEST_EFFECTIVE
        if wants_more and not found["errors"]:
            found = unknown("too few of the check's populations reach the event")
            if not values.any():
                break
        elif not wants_more:
            errors = list(_errors(check, moments))
            latest = _judged(check, rung, errors, count)
            found = (
                found | {"advice": latest["advice"]} if latest["verdict"] != found["verdict"] != "unknown" else latest
            )
            if found["verdict"] != "unknown" and found["advice"]:
                break
            open_one = errors[0 if found["verdict"] == "unknown" else -1]
            wants_more = (
                open_one.noise > open_one.unsettled and abs(errors[-1].mean) < 2 * errors[-1].noise + TOLERANCE / 2
            )
        if wants_more:
            count = ladder.affordable(rung, 2 * count, count + count // 2) if count < _MOST else None
        else:
            rung += 1
            count = ladder.affordable(rung, _FIRST, _FEWEST)
    return found


def outcome(check: Check, tally: Tally, budget: float) -> Outcome:
    """Return the check's outcome, with relative errors. Like `Search`, this raises Missing when it needs trials."""
    ladder = _Ladder(check, tally, budget)
    found = out_of_reach(check.study, check.facts, _features(check)) or _climbed(check, ladder)
    return found | own_reference_note(check.study) | {"work": ladder.work({}), "budget": budget}


def in_absolute_terms(found: Outcome, estimate: Callable[[str], float]) -> Outcome:
    """Make each error the run's value less the equation's, and each size the latter, as for every other kind."""
    sizes = {name: estimate(name) / max(1 + error["mean"], 1e-16) for name, error in found["errors"].items()}
    errors = {name: {key: part * sizes[name] for key, part in found["errors"][name].items()} for name in sizes}
    quantities = {
        name: each | {"mean": each["mean"] | {"error": errors[name], "size": sizes[name]}}
        for name, each in found["quantities"].items()
    }
    return found | {"errors": errors, "sizes": sizes, "quantities": quantities}
