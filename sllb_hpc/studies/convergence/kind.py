"""Here are the measurement, the plan and the check of a convergence study."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sllb_hpc.results.facts import Facts
from sllb_hpc.results.samples import Table
from sllb_hpc.statistics.moments import Covariance
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.convergence import path_errors
from sllb_hpc.studies.convergence.summary import ConvergenceFacts, norm_names, summarise
from sllb_hpc.studies.convergence.sweeps import Sweep, sweeps
from sllb_hpc.studies.final_state import (
    FINAL,
    columns,
    final_statistics,
    largest_relative_stderr,
    observed_names,
)
from sllb_hpc.studies.kind import Kind
from sllb_hpc.studies.measurement import Measurement
from sllb_hpc.studies.orders import ROUNDING
from sllb_hpc.studies.plan import Plan
from sllb_hpc.studies.resolution.check import Check
from sllb_hpc.studies.resolution.quantities import Quantities, state_quantities
from sllb_hpc.studies.solutions import Solutions
from sllb_hpc.studies.watching import continuous_statistics, watched

if TYPE_CHECKING:
    from sllb_hpc.levels.factory import LevelFactory
    from sllb_hpc.levels.level import Level


# The batch's array "along" has these rows for each level's error e. For the reference, the last is of u itself.
_MAX_L2 = 0  # max ‖e‖²
_SUM_GRADIENT = 1  # kΣ‖∇e‖²
_MAX_H1 = 2  # max ‖e‖² in H¹


def _column(name: str, level: Level) -> str:
    return f"{name}_error_squared_{level.cells}_cells_{level.steps}_steps"


class ConvergenceMeasurement(Measurement):
    """This measures each level's distance from the reference solution on the same Brownian path."""

    def __init__(self, plan: Plan, factory: LevelFactory) -> None:
        super().__init__(plan, factory)
        study = plan.study
        self._reference = factory.level(scheme=study.first_scheme)
        self._sweeps = {sweep.name: [factory.level(*level) for level in sweep.levels] for sweep in sweeps(study)}
        self._levels = self.levels(0)
        self._names = (*FINAL, *observed_names(study))
        self._distances = [factory.distance(level, self._reference) for level in self._levels[1:]]

    def levels(self, path: int) -> Sequence[Level]:
        return [self._reference, *(self.factory.level(*level) for level in self.plan.resolutions(path)[1:])]

    def _errors(self, batch: Solutions, index: int) -> list[np.ndarray]:
        return self._distances[index - 1].squared(batch.state(index), batch.state(), len(batch.paths))

    def _between_neighbours(self, batch: Solutions, sweep: Sweep) -> np.ndarray:
        """Return the squared L² distances between a sweep's neighbouring levels, as (path, pair)."""
        levels = self._sweeps[sweep.name]
        distances = []
        for places in sweep.neighbours:
            coarse, fine = (levels[place] for place in places)
            on_coarse, on_fine = (batch.state(self._levels.index(level, 1)) for level in (coarse, fine))
            distances.append(self.factory.distance(coarse, fine).squared(on_coarse, on_fine, len(batch.paths))[0])
        return np.transpose(distances)

    def begin(self, batch: Solutions) -> None:
        batch.arrays["along"] = np.zeros((len(self._levels), 3, len(batch.paths)))

    def record(self, batch: Solutions) -> None:
        if not self.options.path_errors:
            return
        along = batch.arrays["along"]
        size = self._reference.norms.sizes(batch.state(), len(batch.paths)).h1_squared
        along[0, _MAX_H1] = np.maximum(along[0, _MAX_H1], size)
        for index, level in enumerate(self._levels[1:], start=1):
            if batch.step % (batch.steps // level.steps) == 0:
                l2, h1, *_ = self._errors(batch, index)
                k = self.study.time.end / level.steps if batch.step else 0  # the initial state is not summed
                along[index, _MAX_L2] = np.maximum(along[index, _MAX_L2], l2)
                along[index, _MAX_H1] = np.maximum(along[index, _MAX_H1], h1)
                along[index, _SUM_GRADIENT] += (h1 - l2) * k

    def scalars(self, batch: Solutions) -> Table:
        scalars = batch.observed(self._names) | batch.passed()
        along = batch.arrays["along"]
        # These are too many to keep for every path, and wait in the batch for the statistics.
        coarse = [columns(batch.observed(self._names, index), self._names) for index in range(1, len(self._levels))]
        batch.arrays["differences"] = np.stack(coarse, axis=2) - columns(scalars, self._names)[..., None]
        for index, level in enumerate(self._levels[1:], start=1):
            path_l2 = along[index, _MAX_L2] + along[index, _SUM_GRADIENT]
            errors = [*self._errors(batch, index), path_l2, along[index, _MAX_H1]]
            scalars |= {
                _column(name, level): error for name, error in zip(norm_names(self.study), errors, strict=False)
            }
        for index, (level, distance) in enumerate(zip(self._levels[1:], self._distances, strict=True), start=1):
            scalars[_column("max", level)] = distance.largest_squared(
                batch.state(index), batch.state(), len(batch.paths)
            )
        if self.options.path_errors:
            scalars["max_h1_squared"] = along[0, _MAX_H1]
        return scalars

    def statistics(self, batch: Solutions, scalars: Table, completed: np.ndarray) -> Tally:
        labels = batch.labels(completed)
        tally = final_statistics(self.study, scalars, labels)
        tally |= continuous_statistics(self.study, watched(self.study, batch), completed, labels)
        for sweep, levels in self._sweeps.items():
            errors = {
                name: columns(scalars, [_column(name, level) for level in levels]) for name in norm_names(self.study)
            }
            tally[f"{sweep}_errors"] = Covariance.of(columns(errors, errors), labels)
            largest = columns(scalars, [_column("max", level) for level in levels])
            tally[f"{sweep}_largest"] = Covariance.of(largest[:, None], labels)
            places = [self._levels.index(level, 1) - 1 for level in levels]
            tally[f"{sweep}_weak"] = Covariance.of(batch.arrays["differences"][completed][..., places], labels)
            if self.options.path_errors:
                inside = scalars["max_h1_squared"][:, None] <= path_errors.kappas(self.study, self._reference)
                bounded = errors[self.study.traits.path_norm]
                tally |= path_errors.path_statistics(self.study, sweep, levels, bounded, inside, labels)
        if self.study.first_scheme != self.study.time.scheme:
            for nested in (sweep for sweep in sweeps(self.study) if sweep.neighbours):
                between = self._between_neighbours(batch, nested)[completed]
                tally[f"{nested.name}_neighbours"] = Covariance.of(between, labels)
        return tally

    def facts(self) -> dict[str, Any]:
        order = self.study.traits.strong_order if self._reference.noises_commute else 0.5
        return ConvergenceFacts(path_errors.kappas(self.study, self._reference), order)._asdict()


class ConvergencePlan(Plan):
    """This plan asks for the reference solution and for every level of the sweeps, on each path."""

    def resolutions(self, path: int) -> list[tuple[int, int]]:
        coarse = dict.fromkeys(level for sweep in sweeps(self.study) for level in sweep.levels)
        return [(self.study.mesh.parts, self.study.time.steps), *coarse]

    def replay_keys(self, path: int) -> dict[str, Any]:
        return {"time.scheme": self.study.first_scheme}

    def relative_stderr(self, facts: Facts, tally: Tally) -> float:
        sweeps_squares = [statistic.moments for name, statistic in tally.items() if name.endswith("_errors")]
        rounding = ROUNDING**2 * tally["final"].mean[0]
        # A level whose error in L² is rounding noise has no other error either.
        of_squares = max(
            largest_relative_stderr(squares, np.where(squares.mean[0] > rounding, 0, np.inf))
            for squares in sweeps_squares
        )
        return of_squares / 2  # a root has half the relative error


class ConvergenceCheck(Check):
    """This names the quantities by which the resolution check judges a convergence study."""

    def quantities(self, columns: Table) -> Quantities:
        return state_quantities(self.study, (*FINAL, *observed_names(self.study)), self.facts, columns)


CONVERGENCE = Kind(ConvergenceMeasurement, summarise, ConvergencePlan, ConvergenceCheck)
