"""A material's cells are part of the model only through their noise. The rest is plain discretisation error.

So the check runs the study's *twin*, which has no noise and no spread, on its own cells and on smaller ones. What that
changes counts towards the run's error. Where it is too dear, the cells are compared with the magnet's lengths instead.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sllb_hpc.lanes.layout import WIDTH
from sllb_hpc.results.facts import REFINED, Facts
from sllb_hpc.results.feature import Feature
from sllb_hpc.results.samples import Table
from sllb_hpc.schema.observables import MEANS
from sllb_hpc.schema.study import Study
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.resolution.check import Check
from sllb_hpc.studies.resolution.comparison import Comparison
from sllb_hpc.studies.resolution.quantities import CONTINUOUS, MEAN, SERIES
from sllb_hpc.studies.resolution.record import TRIAL_PREFIX, Missing
from sllb_hpc.studies.resolution.settings import MOST_PATHS, Setting
from sllb_hpc.studies.resolution.start import doubled, least_steps
from sllb_hpc.studies.resolution.verdict import Judgement, Outcome, Subject

TWIN_PREFIX = "twin_"
PLAIN, NUDGED = range(2)  # the twin's two paths
_MOST_SITES = 2**19
_MOST_STEPS = 2**27
_MOST_BEYOND = 8  # times the first refinement, which already suits the magnet's lengths
_ITERATIONS_ACROSS = 20  # of a relaxation, for each cell across the sample
_LIKENESS = 0.2  # of a quantity's size, within which the twin stands for a random run
_LARGE_CHANGE = 0.1  # of the mean of m


class Twin(NamedTuple):
    """This is one trial of the twin: by how much its cells are cut, and its steps."""

    refinement: int
    steps: int

    @property
    def first_number(self) -> int:
        """Return the number under which the sampler knows its first path. It lies past those of any setting's."""
        return Setting(False, *self).first_number + MOST_PATHS

    @classmethod
    def of_number(cls, number: int) -> "Twin | None":
        setting = Setting.of_number(number)
        return cls(setting.cells, setting.steps) if number >= setting.first_number + MOST_PATHS else None

    def work(self, study: Study, facts: Facts) -> float:
        """Return its work, in the seconds of `Costs`."""
        axes = facts.continuum.axes if facts.continuum else 0
        sites = (facts.continuum.sites if facts.continuum else facts.base_cells) * self.refinement**axes
        if self.steps > _MOST_STEPS or (sites > _MOST_SITES and self.refinement > 1):
            return math.inf
        steps = float(self.steps)
        if getattr(study.initial, "relax", False):
            across = len(study.mesh.layers) * self.refinement or sites ** (1 / max(1, axes))
            steps += _ITERATIONS_ACROSS * across
        further_ns = study.equation.further_work(study.mesh, sites)
        site_ns = study.traits.vertex_costs[study.mesh.dimension] / 2 + further_ns
        is_dense = bool(further_ns) and study.mesh.shape != "grid"
        setting_up = 0.02 + 1e-5 * sites * (1 + 20 * bool(study.heat)) + is_dense * (1e-3 * sites + 1e-6 * sites**2)
        return setting_up + 1e-9 * WIDTH * sites * steps * site_ns


class _Limit(NamedTuple):
    """These are the twin's values on infinitely small cells, and how far they may be off."""

    values: np.ndarray
    doubt: np.ndarray

    @classmethod
    def of(cls, ladder: Sequence[Twin], values: Sequence[np.ndarray]) -> "_Limit":
        """Extrapolate with the order 2. The doubt allows for the order 1, and for a change that is small by chance."""
        last_change = values[-1] - values[-2]
        expected_change = 3 * (values[-1] - values[0]) / (ladder[-1].refinement ** 2 - 1)
        return cls(values[-1] + last_change / 3, 2 / 3 * np.maximum(np.abs(last_change), np.abs(expected_change)))


class Refinement(NamedTuple):
    """This is a comparison that counts the cells' error too, with what the summary says of how that was found."""

    comparison: Comparison
    outcome: Outcome


class CellCheck:
    """This runs the twin of a material within a budget of its own. Like `Search`, it raises Missing for more trials."""

    def __init__(self, check: Check, tally: Tally, budget: float, features: Sequence[Feature]) -> None:
        self._check = check
        self._study = check.study
        self._facts = check.facts
        self._tally = tally
        self._budget = budget
        self._used: set[Twin] = set()
        self._least_steps = min(check.study.time.steps, math.ceil(least_steps(check.facts, features)))
        # The twin must see what the run's mesh can miss, since two meshes that both miss it would agree.
        in_space = [feature for feature in features if feature.setting == "cells" and not feature.observable]
        across_features = max((4 * feature.seeing / check.study.mesh.parts for feature in in_space), default=1)
        for_lengths = check.facts.continuum.least_refinement if check.facts.continuum else 1
        self._first_refinement = doubled(max(2, for_lengths), across_features)
        self._has_twin = check.trial_study.study.kind == "ensemble"

    def work(self, more: Sequence[Twin] = ()) -> float:
        return sum(twin.work(self._study, self._facts) for twin in sorted({*self._used, *more}))

    def _ladder(self, refinement: int) -> list[Twin]:
        """Return the twins on the run's cells and on the two finest meshes. One step for all makes its error cancel."""
        assert self._facts.continuum
        end = self._study.time.end
        on_own_cells = end / self._facts.ranges["stable"][0]
        of_exchange = max(0, end / self._facts.continuum.step_when_refined - on_own_cells) / (REFINED**2 - 1)
        steps = max(self._least_steps, math.ceil(1.1 * (on_own_cells + (refinement**2 - 1) * of_exchange)))
        return [Twin(factor, steps) for factor in dict.fromkeys([1, refinement // 2, refinement])]

    @property
    def can_refine(self) -> bool:
        """Say whether the twin can show the cells' error. A start that is given cell by cell has no finer version."""
        continuum = self._facts.continuum
        if not (continuum and self._has_twin) or continuum.stays_uniform:
            return False
        is_tied_to_cells = self._study.stored_initial or self._study.material_spec.varied_start
        return not is_tied_to_cells and self.work(self._ladder(self._first_refinement)) <= self._budget

    def _kept(self, name: str, twin: Twin) -> np.ndarray:
        kept = self._tally.get(name)
        if kept is None:
            return np.zeros(0)
        return kept.values[slice(*np.searchsorted(kept.paths, [twin.first_number, twin.first_number + 2]))]

    def _columns(self, twins: Sequence[Twin]) -> list[Table] | None:
        """Return what these twins' two paths gave, or None if any has failed."""
        self._used.update(twins)
        completed = [self._kept(f"{TRIAL_PREFIX}completed", twin) for twin in twins]
        if missing := [twin for twin, done in zip(twins, completed, strict=True) if len(done) < 2]:
            raise Missing([(twin.first_number, twin.first_number + 2) for twin in missing])
        if not np.all(completed):
            return None
        names = [name for name in self._tally if name.startswith(TWIN_PREFIX)]
        return [{name.removeprefix(TWIN_PREFIX): self._kept(name, twin) for name in names} for twin in twins]

    def _entries(self, columns: Table, comparison: Comparison) -> np.ndarray:
        """Return the twin's value for each entry of a comparison. It has no spreads, and those are left at 0."""
        values = np.zeros(len(comparison.names))
        plain = {name: column[[PLAIN, PLAIN]] for name, column in columns.items()}  # twice, so that it has a variance
        for (name, aspect), quantity in self._check.quantities(plain).items():
            if aspect in (MEAN, SERIES, CONTINUOUS):
                values[(comparison.names == name) & (comparison.aspects == aspect)] = quantity.values[0]
        return values

    def _with_cells(self, comparison: Comparison, values: Sequence[np.ndarray], limit: _Limit) -> Comparison:
        """Add the cells' error, from the twin's values on a ladder."""
        on_own_cells = values[0]
        error = on_own_cells - limit.values
        # Where noise or a spread takes the run far from its twin, the twin's error only says what the run's may be.
        is_exact = self._study.is_deterministic and not self._study.material_spec.spread_keys
        is_alike = is_exact | (np.abs(on_own_cells - comparison.value) <= _LIKENESS * comparison.size)
        has_offset = (comparison.names == "energy") & bool(self._facts.thermal_energy)
        size = np.where(is_alike & ~has_offset, np.maximum(comparison.size, np.abs(values[-1])), comparison.size)
        return comparison._replace(
            error=comparison.error + is_alike * error,
            value=comparison.value - is_alike * error,
            size=size,
            sources=comparison.sources | {"twin": limit.doubt + ~is_alike * np.abs(error)},
        )

    def _advice(self, ladder: Sequence[Twin], values: Sequence[np.ndarray], judgement: Judgement) -> str | None:
        """Return the coarsest of the ladder's meshes that mends the final means which the cells have spoiled."""
        limit = _Limit.of(ladder, values)
        mesh = self._study.mesh
        counted = judgement.is_mean & (judgement.verdicts == "unresolved")
        counted &= np.isin(judgement.comparison.names, list(self._study.observables)) | (not self._study.observables)
        for twin, value in zip(ladder[1:], values[1:], strict=True):
            distance = np.abs(value - limit.values) + limit.doubt
            is_enough = (distance <= judgement.allowed)[counted if counted.any() else slice(None)].all()
            if is_enough and twin.refinement >= self._first_refinement:
                if mesh.shape == "medium":
                    return f"each layer of mesh.thickness cut into {twin.refinement}"
                cells = mesh.refined(twin.refinement).cells
                return f"mesh.cells = {cells if isinstance(cells, int) else list(cells)}"
        return None

    def refined(self, comparison: Comparison, subject: Subject) -> Refinement | None:
        """Refine the twin while that may decide a verdict or find advice. Return None if it cannot be refined."""
        found = None
        refinement = self._first_refinement
        while self.can_refine and self.work(ladder := self._ladder(refinement)) <= self._budget:
            columns = self._columns(ladder)
            if columns is None:
                break
            values = [self._entries(of_twin, comparison) for of_twin in columns]
            judgement = Judgement(self._with_cells(comparison, values, _Limit.of(ladder, values)), subject)
            total = judgement.comparison
            of_cells = np.abs(total.error - comparison.error)
            outcome: Outcome = {"method": "refined", "refinement": refinement}
            if ((judgement.verdicts == "unresolved") & (of_cells > np.abs(comparison.error))).any():
                outcome["advice"] = self._advice(ladder, values, judgement)
            found = Refinement(total, outcome)
            is_undecided = (judgement.verdicts == "unknown") & (total.sources["twin"] > judgement.allowed / 4)
            is_done = not (is_undecided & (judgement.is_mean | judgement.suspect)).any() and outcome.get("advice", True)
            if is_done or refinement >= _MOST_BEYOND * self._first_refinement:
                break
            refinement *= 2
        return found

    def on_own_cells(self, *, wants_angle: bool) -> Outcome:
        """Return what the twin shows without refining: its steepest angle, and whether it hangs on a perfect start."""
        continuum = self._facts.continuum
        wants_angle = wants_angle and bool(continuum and not continuum.stays_uniform)
        randomness = self._study.equation.randomness
        has_no_noise = not randomness.is_felt or randomness.is_in_data_alone
        wants_nudge = has_no_noise and not self._study.material_spec.varied_start and "final_observed" in self._tally
        twin = min((twin for twin in self._used if twin.refinement == 1), default=Twin(1, self._least_steps))
        if not (self._has_twin and (wants_angle or wants_nudge)) or twin.work(self._study, self._facts) > self._budget:
            return {}
        (columns,) = self._columns([twin]) or [{}]
        outcome: Outcome = {}
        if columns and wants_angle:
            outcome["angle"] = math.degrees(columns["steepest angle"][PLAIN])
        if columns and wants_nudge:
            courses = np.hstack([columns.get(f"{name} series", columns[name][:, None]) for name in MEANS])
            change = np.abs(courses[NUDGED] - courses[PLAIN]).max()
            at_end = np.array([columns[name][PLAIN] for name in MEANS])
            is_like_run = np.abs(at_end - self._tally["final_observed"].mean[: len(MEANS)]).max() < _LARGE_CHANGE
            if change > _LARGE_CHANGE and is_like_run:
                outcome["change_by_nudge"] = change
        return outcome
