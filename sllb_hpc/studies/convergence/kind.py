"""Here are the measurement, the plan and the check of a convergence study."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from sllb_hpc.results.facts import Facts
from sllb_hpc.results.samples import Table
from sllb_hpc.statistics.moments import Covariance
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.convergence import path_errors
from sllb_hpc.studies.convergence.errors import Errors, FromExact, FromFiner
from sllb_hpc.studies.convergence.summary import ConvergenceFacts, norm_names, summarise
from sllb_hpc.studies.convergence.sweeps import (
    Comparison,
    Resolution,
    Sweep,
    auxiliary_fields,
    of_fields,
    own_resolution,
    sweeps,
)
from sllb_hpc.studies.convergence.weak_errors import weak_names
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
    from sllb_hpc.schemes.level import PaperLevel


# The array "along" has these rows for each comparison's error e. Before those, the last is of the first solution.
_MAX_L2 = 0  # max ‖e‖²
_SUM_GRADIENT = 1  # kΣ‖∇e‖²
_MAX_H1 = 2  # max ‖e‖² in H¹


class ConvergenceMeasurement(Measurement):
    """This measures each level's distance from a better solution on the same Brownian path."""

    def __init__(self, plan: Plan, factory: LevelFactory) -> None:
        super().__init__(plan, factory)
        study = plan.study
        self._reference = factory.level(scheme=study.first_scheme)
        self._sweeps = sweeps(study)
        self._resolutions = plan.resolutions(0)
        self._levels = list(self.levels(0))
        self._names = (*FINAL, *observed_names(study))
        self._is_against_finest = self.options.reference_in(study) == "finest"
        self._second_norm = study.traits.second_norm if self.options.path_errors else ""
        self._between = functools.cache(self._new_between)
        comparisons = dict.fromkeys(comparison for sweep in self._sweeps for comparison in sweep.comparisons)
        self._errors = {comparison: self._new_errors(comparison) for comparison in comparisons}

    def levels(self, path: int) -> Sequence[Level]:
        return [self._reference, *(self.factory.level(*level) for level in self.plan.resolutions(path)[1:])]

    def _solution(self, level: Resolution) -> int:
        """Return the place of the study's scheme at a resolution. The first solution may be another scheme's."""
        return len(self._resolutions) - 1 - self._resolutions[::-1].index(level)

    def _new_between(self, level: Resolution, finer: Resolution) -> FromFiner:
        return FromFiner(self.factory, self._levels, self._solution(level), self._solution(finer))

    def _new_errors(self, comparison: Comparison) -> Errors:
        level, against = comparison
        if against is None:
            return FromExact(self._levels, self._solution(level))
        if self._is_against_finest:
            return FromFiner(self.factory, self._levels, self._solution(level), 0)
        return self._between(level, against)

    def _column(self, norm: str, comparison: Comparison) -> str:
        name = "{}_error_squared_{}_cells_{}_steps".format(norm, *comparison.level)
        is_next = comparison.against and not self._is_against_finest
        return name + "_from_{}_cells_{}_steps".format(*comparison.against) if is_next else name  # type: ignore[misc]

    def _columns(self, scalars: Table, norm: str, sweep: Sweep) -> np.ndarray:
        return columns(scalars, [self._column(norm, comparison) for comparison in sweep.comparisons])

    def begin(self, batch: Solutions) -> None:
        batch.arrays["along"] = np.zeros((1 + len(self._errors), 3, len(batch.paths)))
        if self._second_norm:
            batch.arrays["second"] = np.zeros((len(self._errors), len(batch.paths)))

    def _second_derivatives(self, batch: Solutions, errors: Errors, in_norms: list[np.ndarray]) -> np.ndarray:
        if self._second_norm == "path_h2":
            return in_norms[2]
        level = cast("PaperLevel", errors.level)
        return level.laplacian_error_squared(
            batch.state(errors.solution), errors.gradient_loads(batch), len(batch.paths)
        )

    def record(self, batch: Solutions) -> None:
        if not self.options.path_errors:
            return
        along = batch.arrays["along"]
        size = self._reference.norms.sizes(batch.state(), len(batch.paths)).h1_squared
        along[0, _MAX_H1] = np.maximum(along[0, _MAX_H1], size)
        for index, errors in enumerate(self._errors.values(), start=1):
            steps = errors.level.steps
            if batch.step % (batch.steps // steps) == 0:
                l2, h1, *_ = in_norms = errors.in_norms(batch)
                k = self.study.time.end / steps if batch.step else 0  # the initial state is not summed
                along[index, _MAX_L2] = np.maximum(along[index, _MAX_L2], l2)
                along[index, _MAX_H1] = np.maximum(along[index, _MAX_H1], h1)
                along[index, _SUM_GRADIENT] += (h1 - l2) * k
                if "second" in batch.arrays:  # a batch from an earlier release has none
                    batch.arrays["second"][index - 1] += k * self._second_derivatives(batch, errors, in_norms)

    def _exact_values(self, batch: Solutions, names: Sequence[str]) -> np.ndarray:
        """Return the exact solution's quantities, as (path, name), by the quadrature of the finest level."""
        finest = max(range(len(self._levels)), key=lambda index: self._levels[index].cells)
        observables = [name for name in names if name in self.study.observables]
        known = cast("PaperLevel", self._levels[finest]).exact.quantities(batch.state(finest), batch.now, observables)
        return columns(known, names)[: len(batch.paths)]

    def _differences(self, batch: Solutions, scalars: Table) -> np.ndarray:
        """Return each comparison's differences of the quantities, as (path, name, comparison)."""
        names = weak_names(self.study)
        of_solutions = [scalars, *(batch.observed(self._names, index) for index in range(1, len(self._levels)))]
        values = [columns(observed, names) for observed in of_solutions]
        exact = self._exact_values(batch, names) if self.options.reference_in(self.study) == "exact" else None
        differences = [
            values[errors.solution] - (values[errors.finer] if isinstance(errors, FromFiner) else exact)
            for errors in self._errors.values()
        ]
        return np.stack(differences, axis=2)

    def scalars(self, batch: Solutions) -> Table:
        scalars = batch.observed(self._names) | batch.passed()
        along = batch.arrays["along"]
        # These are too many to keep for every path, and wait in the batch for the statistics.
        batch.arrays["differences"] = self._differences(batch, scalars)
        for index, (comparison, errors) in enumerate(self._errors.items(), start=1):
            path_l2 = along[index, _MAX_L2] + along[index, _SUM_GRADIENT]
            squares = [*errors.in_norms(batch), path_l2, along[index, _MAX_H1]]
            for norm, square in zip(norm_names(self.study), squares, strict=False):
                scalars[self._column(norm, comparison)] = square
        for comparison, errors in self._errors.items():
            scalars[self._column("max", comparison)] = errors.largest(batch)
        if self.options.path_errors:
            scalars["max_h1_squared"] = along[0, _MAX_H1]
        return scalars

    def statistics(self, batch: Solutions, scalars: Table, completed: np.ndarray) -> Tally:
        labels = batch.labels(completed)
        tally = final_statistics(self.study, scalars, labels)
        tally |= continuous_statistics(self.study, watched(self.study, batch), completed, labels)
        for sweep in self._sweeps:
            name = sweep.name
            errors = {norm: self._columns(scalars, norm, sweep) for norm in norm_names(self.study)}
            places = list(map(list(self._errors).index, sweep.comparisons))
            values = {
                "errors": columns(errors, errors),
                "largest": self._columns(scalars, "max", sweep)[:, None],
                "weak": batch.arrays["differences"][completed][..., places],
            }
            values |= {key: squares[completed] for key, squares in self._among_levels(batch, sweep)}
            tally |= {f"{name}_{key}": Covariance.of(squares, labels) for key, squares in values.items()}
            if self.options.path_errors:
                inside = scalars["max_h1_squared"][:, None] <= path_errors.kappas(self.study, self._reference)
                levels = [self._errors[comparison].level for comparison in sweep.comparisons]
                bounded = errors[self.study.traits.path_norm]
                tally |= path_errors.path_statistics(self.study, name, levels, bounded, inside, labels)
                if "second" in batch.arrays:
                    second = batch.arrays["second"][places].T[completed]
                    tally |= path_errors.second_statistics(name, second, inside, labels)
        return tally

    def _among_levels(self, batch: Solutions, sweep: Sweep) -> Iterator[tuple[str, np.ndarray]]:
        """Yield the squared errors of each auxiliary field, and the distances that show a floor under a sweep."""
        compared = of_fields(self.study, sweep).comparisons
        for number, (field, _) in enumerate(auxiliary_fields(self.study) if compared else ()):
            squares = [self._between(*comparison).of_field(batch, field) for comparison in compared]
            yield f"field_{number}", np.transpose(squares, (2, 1, 0))
        if sweep.neighbours and (sweep.reference == "exact" or self.study.first_scheme != self.study.time.scheme):
            pairs = [self._between(sweep.levels[coarse], sweep.levels[fine]) for coarse, fine in sweep.neighbours]
            between = np.transpose([pair.in_norms(batch)[:2] for pair in pairs], (2, 1, 0))
            yield "neighbours", between if sweep.reference == "exact" else between[:, 0]

    def facts(self) -> dict[str, Any]:
        order = self.study.traits.strong_order if self._reference.noises_commute else 0.5
        return ConvergenceFacts(path_errors.kappas(self.study, self._reference), order)._asdict()


class ConvergencePlan(Plan):
    """This plan asks for the reference solution and for every level of the sweeps, on each path."""

    def resolutions(self, path: int) -> list[tuple[int, int]]:
        coarse = dict.fromkeys(level for sweep in sweeps(self.study) for level in sweep.levels)
        own = own_resolution(self.study)
        if not self.options.reference_scheme:
            coarse.pop(own, None)
        return [own, *coarse]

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
