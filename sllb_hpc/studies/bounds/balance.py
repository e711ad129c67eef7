"""Itô's formula for ‖u‖² leaves a residual along a path, whose mean is zero for the equation and O(k) for a scheme."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from sllb_hpc.results.samples import Analysis, Table
from sllb_hpc.schema.study import Study
from sllb_hpc.spaces.sizes import Sizes
from sllb_hpc.statistics.moments import Moments
from sllb_hpc.statistics.replicates import Labels
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.bounds.measure import Measure, MeasureFacts, accumulate
from sllb_hpc.studies.solutions import Solutions

if TYPE_CHECKING:
    from sllb_hpc.levels.factory import LevelFactory
    from sllb_hpc.schemes.level import PaperLevel


class ItoBalance(Measure):
    """This measure sums the terms of Itô's formula for ‖u‖² along each path, and reports their residual."""

    names = ("balance_residual",)

    def __init__(self, study: Study, factory: LevelFactory[PaperLevel]) -> None:
        super().__init__(study, factory)
        injected = self.level.problem.equation.noise.additive**2 * study.time.end * self.level.noise_sizes.l2_squared
        self._supplied = float(self.level.initial_sizes.l2_squared) + injected
        self._work = self.level.local_work() if study.paper_model.has_local_terms else None

    def record(self, batch: Solutions, sizes: Sizes) -> None:
        rate = self.level.problem.equation.dissipation(sizes)
        if self.level.epsilon:
            rate += self.level.epsilon * self.level.laplacian_squared(batch.state(), len(batch.paths))
        if self._work:
            rate -= self._work(batch.state(), batch.now, batch.faults)[: len(batch.paths)]
        dissipated = accumulate(batch, "dissipated", 2 * self.k * rate)
        batch.arrays["balance_residual"] = sizes.l2_squared + dissipated - self._supplied

    def statistics(self, scalars: Table, labels: Labels | None) -> Tally:
        return {"balance": Moments.of(scalars["balance_residual"], labels)}

    def facts(self) -> MeasureFacts:
        return {"supplied": self._supplied}

    @staticmethod
    def summarise(facts: MeasureFacts, resolution: Mapping[str, Any], tally: Tally, analysis: Analysis) -> None:
        analysis.summary["balance"] = {"residual": tally["balance"].estimate(), "supplied": facts["supplied"]}
