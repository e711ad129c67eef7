"""An ensemble is measured like this in a trial of the check, which keeps the same times at every step size."""

from __future__ import annotations

import ast
from typing import TYPE_CHECKING

import numpy as np

from sllb_hpc.results.samples import Table
from sllb_hpc.schema.study import Study
from sllb_hpc.studies.ensemble import EnsembleMeasurement
from sllb_hpc.studies.plan import Plan
from sllb_hpc.studies.solutions import Solutions
from sllb_hpc.studies.watching import watched

if TYPE_CHECKING:
    from sllb_hpc.levels.factory import LevelFactory


def with_margins(study: Study) -> Study:
    """Give each observable that is one comparison a companion, which is the difference of its two sides."""
    margins = {}
    for name, observable in study.observables.items():
        tree = ast.parse(observable.expression.text, mode="eval").body
        if observable.kind != "first_time" and isinstance(tree, ast.Compare) and len(tree.ops) == 1:
            text = ast.unparse(ast.BinOp(tree.left, ast.Sub(), tree.comparators[0]))
            margins[f"{name} margin"] = observable.model_copy(update={observable.kind: text})
    return study.model_copy(update={"observables": study.observables | margins})


class SeriesTrial(EnsembleMeasurement):
    """This measures an ensemble for the resolution check, at times that do not depend on the step size."""

    def __init__(self, factory: LevelFactory, times: np.ndarray) -> None:
        """Record the steps on both sides of each time, so that the series can be interpolated between them."""
        study = factory.study
        steps = np.round(times / study.time.step_size, 6)
        self._weights = steps % 1
        sides = np.array([np.floor(steps), np.ceil(steps)], dtype=int)
        recorded = np.unique(np.r_[0, sides.ravel(), study.time.steps])
        super().__init__(Plan(study), factory, recorded)
        self._sides = np.searchsorted(recorded, sides)

    def trial_columns(self, batch: Solutions) -> Table:
        columns = batch.observed(["h1_squared"]) | self.scalars(batch) | batch.natural_sizes()
        if len(self._weights):
            for name, series in self.recorded(batch).items():
                earlier, later = series[self._sides].swapaxes(1, 2)
                columns[f"{name} series"] = earlier + self._weights * (later - earlier)
        columns["step"] = np.full(len(batch.paths), self.study.time.step_size)
        return columns | {f"{name} watched": views for name, views in watched(self.study, batch).items()}
