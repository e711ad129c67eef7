"""A material's cells are part of the model only through their noise. The rest is plain discretisation error.

So the check runs the study's noiseless twin on its own cells and on smaller ones, and what that changes counts towards
the run's error. Where that is too dear, the cells are compared with the magnet's lengths, and with its texture.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sllb_hpc.results.facts import REFINED
from sllb_hpc.results.feature import Feature
from sllb_hpc.results.samples import Table
from sllb_hpc.results.verdicts import TOLERANCE
from sllb_hpc.schema.observables import ENERGIES, MEANS
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.records import spread_steps
from sllb_hpc.studies.resolution.check import Check
from sllb_hpc.studies.resolution.comparison import Comparison
from sllb_hpc.studies.resolution.quantities import CONTINUOUS, MEAN, SERIES
from sllb_hpc.studies.resolution.start import doubled, least_steps
from sllb_hpc.studies.resolution.twins import NUDGED, PLAIN, STIFFENING_UNIT, Twin, TwinRecord
from sllb_hpc.studies.resolution.verdict import Judgement, Outcome, Subject

_MOST_STIFFENING = 0.3
_ROUGHNESS = 1.5  # of an estimate from one mean wavelength, which the doubt allows for
_MOST_BEYOND = 8  # times the first refinement, which already suits the magnet's lengths
_LIKENESS = 0.2  # of a quantity's size, within which the twin stands for a random run
_LARGE_CHANGE = 0.1  # of the mean of m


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
        self.record = TwinRecord(check.study, check.facts, tally)
        self._least_steps = min(check.study.time.steps, math.ceil(least_steps(check.facts, features)))
        # The twin must see what the run's mesh can miss, since two meshes that both miss it would agree.
        in_space = [feature for feature in features if feature.setting == "cells" and not feature.observable]
        across_features = max((4 * feature.seeing / check.study.mesh.parts for feature in in_space), default=1)
        for_lengths = check.facts.continuum.least_refinement if check.facts.continuum else 1
        self._first_refinement = doubled(max(2, for_lengths), across_features)
        self._has_twin = check.trial_study.study.kind == "ensemble"

    def _ladder(self, refinement: int) -> list[Twin]:
        """Return the twins on the run's cells and on the two finest meshes. One step for all makes its error cancel."""
        assert self._facts.continuum
        end = self._study.time.end
        on_own_cells = end / self._facts.ranges["stable"][0]
        of_exchange = max(0, end / self._facts.continuum.step_when_refined - on_own_cells) / (REFINED**2 - 1)
        steps = max(self._least_steps, math.ceil(1.1 * (on_own_cells + (refinement**2 - 1) * of_exchange)))
        return [Twin(factor, steps) for factor in dict.fromkeys([1, refinement // 2, refinement])]

    @property
    def _has_texture(self) -> bool:
        return bool(self._has_twin and self._facts.continuum and not self._facts.continuum.stays_uniform)

    @property
    def work_to_refine(self) -> float:
        """Return the work of the first refinement. What is given or drawn cell by cell has no finer version."""
        spec = self._study.material_spec
        if not self._has_texture or self._study.stored_initial or spec.varied_start or spec.has_random_axes:
            return math.inf
        return self.record.work(self._ladder(self._first_refinement))

    @property
    def can_refine(self) -> bool:
        return self.work_to_refine <= self._budget

    def _entries(self, columns: Table, comparison: Comparison) -> np.ndarray:
        """Return the twin's value for each entry of a comparison. It has no spreads, and those are left at 0."""
        values = np.zeros(len(comparison.names))
        plain = {name: column[[PLAIN, PLAIN]] for name, column in columns.items()}  # twice, so that it has a variance
        for (name, aspect), quantity in self._check.quantities(plain).items():
            if aspect in (MEAN, SERIES, CONTINUOUS):
                values[(comparison.names == name) & (comparison.aspects == aspect)] = quantity.values[0]
        return values * self._has_limit(comparison)

    def _has_limit(self, comparison: Comparison) -> np.ndarray:
        """Return the mask of the entries that tend to a limit as the cells shrink.

        ‖∇m‖² has none across an interface or at an abrupt start, and each further cell adds its thermal energy.
        """
        study = self._study
        has_none = (comparison.names == "grad_squared") & ((comparison.aspects == SERIES) | bool(study.regions))
        if self._facts.thermal_energy:
            has_none |= np.isin(comparison.names, ["grad_squared", "energy", *ENERGIES])
        return ~has_none

    def _with_cells(self, comparison: Comparison, values: Sequence[np.ndarray], limit: _Limit) -> Comparison:
        """Add the cells' error, from the twin's values on a ladder."""
        on_own_cells = values[0]
        error = on_own_cells - limit.values
        # Where noise or a spread takes the run far from its twin, the twin's error only says what the run's may be.
        is_exact = self._study.is_deterministic and not self._study.material_spec.spread_keys
        is_alike = is_exact | (np.abs(on_own_cells - comparison.value) <= _LIKENESS * comparison.size)
        size = np.where(is_alike, np.maximum(comparison.size, np.abs(values[-1])), comparison.size)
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
        while self.can_refine and self.record.work(ladder := self._ladder(refinement)) <= self._budget:
            columns = self.record.columns(ladder)
            if columns is None:
                break
            values = [self._entries(of_twin, comparison) for of_twin in columns]
            judgement = Judgement(self._with_cells(comparison, values, _Limit.of(ladder, values)), subject)
            total = judgement.comparison
            of_cells = np.abs(total.error - comparison.error)
            outcome: Outcome = {"method": "refined", "refinement": refinement}
            if ((judgement.verdicts == "unresolved") & (of_cells > np.abs(comparison.error))).any():
                outcome["advice"] = self._advice(ladder, values, judgement)
                outcome["has_spread"] = bool(self._study.material_spec.spread_keys)
            found = Refinement(total, outcome)
            is_undecided = (judgement.verdicts == "unknown") & (total.sources["twin"] > judgement.allowed / 4)
            is_open = (is_undecided & (judgement.is_mean | judgement.suspect)).any()
            is_last = refinement >= _MOST_BEYOND * self._first_refinement
            refinement *= 2
            if is_open:
                outcome["needed"] = math.inf if is_last else self.record.work(self._ladder(refinement))
            if is_last or (not is_open and outcome.get("advice", True)):
                break
        return found

    def _on_own_cells(self, stiffer_by: int = 0) -> Table | None:
        """Return what the twin gives on the run's cells, with steps that a stiffer exchange can take too."""
        stable_steps = self._study.time.end / self._facts.ranges["stable"][0]
        twin = Twin(1, max(self._least_steps, math.ceil((1.1 + _MOST_STIFFENING) * stable_steps)), stiffer_by)
        if not self._has_twin or twin.work(self._study, self._facts) > self._budget:
            return None
        columns = self.record.columns([twin])
        return columns[0] if columns else None

    def by_texture(self, comparison: Comparison) -> Refinement | None:
        """Bound the cells' error without smaller cells, or return None if even that cannot be done.

        Differences give a wave of the wavenumber k too weak an exchange, by the share (kh)²/12. So the twin's
        (kh)² is measured, and what so much more exchange changes counts as doubt.
        """
        plain = self._on_own_cells() if self._has_texture else None
        if not plain:
            return None
        outcome: Outcome = {"angle": math.degrees(plain["steepest angle"][PLAIN])}
        of_curvature, of_gradient = plain["bending"][PLAIN]
        stiffening = min(of_curvature / of_gradient / 12, _MOST_STIFFENING) if of_gradient > 0 else 0.0
        stiffer = self._on_own_cells(math.ceil(stiffening / STIFFENING_UNIT))
        if not stiffer:
            return Refinement(comparison, outcome)
        doubt = _ROUGHNESS * np.abs(self._entries(stiffer, comparison) - self._entries(plain, comparison))
        if (doubt > TOLERANCE / 2 * comparison.size).any():
            outcome["needed"] = self.work_to_refine
        return Refinement(comparison._replace(sources=comparison.sources | {"twin": doubt}), outcome)

    def by_nudge(self) -> Outcome:
        """Return by how much a nudge changes the mean of m, where a run without noise hangs on a perfect start."""
        randomness = self._study.equation.randomness
        has_noise = randomness.is_felt and not randomness.is_in_data_alone
        if has_noise or self._study.material_spec.varied_start or "final_observed" not in self._tally:
            return {}
        unrefined = [twin for twin in sorted(self.record.used) if twin.refinement == 1 and not twin.stiffer_by]
        at_hand = self.record.columns(unrefined[:1])
        columns = at_hand[0] if at_hand else self._on_own_cells()
        if not columns:
            return {}
        courses = np.hstack([columns.get(f"{name} series", columns[name][:, None]) for name in MEANS])
        change = np.abs(courses[NUDGED] - courses[PLAIN]).max()
        at_end = np.array([columns[name][PLAIN] for name in MEANS])
        is_like_run = np.abs(at_end - self._tally["final_observed"].mean[: len(MEANS)]).max() < _LARGE_CHANGE
        return {"change_by_nudge": change} if change > _LARGE_CHANGE and is_like_run else {}

    def by_heat(self) -> Outcome:
        """Return the share by which spin waves deepen the dip of m in a pulse of heat, if that is too much.

        The estimate is for equilibrium, which a short pulse does not reach. So the twin's dip must bear it out.
        """
        share = self._facts.spin_waves_on_the_way
        series = self._tally.get("observed_series")
        if share <= TOLERANCE or self._facts.spin_waves > TOLERANCE or not series:
            return {}
        if twin := self._on_own_cells():
            time = self._study.time
            records = spread_steps(time.steps, self._check.options.records)
            checked = np.searchsorted(records, np.round(self._check.checked_times / time.step_size))
            of_run = np.linalg.norm(series.mean[: len(MEANS)], axis=0)
            of_twin = np.linalg.norm([twin[f"{name} series"][PLAIN] for name in MEANS], axis=0)
            share = min(share, (of_twin.min() - of_run[checked].min()) / of_run.max())
        return {"spin_waves_on_the_way": share} if share > TOLERANCE else {}
