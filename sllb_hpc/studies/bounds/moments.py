"""The discrete stability lemmas say that these moments stay bounded as h and k fall."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from sllb_hpc.results.samples import Analysis, Table
from sllb_hpc.schema.study import Study
from sllb_hpc.spaces.sizes import Sizes
from sllb_hpc.statistics.moments import Moments
from sllb_hpc.statistics.replicates import Labels
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.bounds.measure import POWERS, Measure, MeasureFacts, accumulate, track_maximum
from sllb_hpc.studies.final_state import columns
from sllb_hpc.studies.solutions import Solutions

if TYPE_CHECKING:
    from sllb_hpc.levels.factory import LevelFactory
    from sllb_hpc.schemes.level import PaperLevel


class StabilityMoments(Measure):
    """This measure estimates the moments that the scheme's stability lemma bounds."""

    def __init__(self, study: Study, factory: LevelFactory[PaperLevel]) -> None:
        super().__init__(study, factory)
        self.names = ("max_l2", "jumps_l2", "integral_h1", *study.traits.further_moments)

    def record(self, batch: Solutions, sizes: Sizes) -> None:
        u = batch.state()
        paths = len(batch.paths)
        norms = self.level.norms
        jump = norms.sizes(u - batch.arrays.get("previous", u), paths)
        batch.arrays["previous"] = u.copy()
        track_maximum(batch, "max_l2", sizes.l2_squared)
        accumulate(batch, "jumps_l2", jump.l2_squared)
        accumulate(batch, "integral_h1", self.k * sizes.h1_squared)
        if "max_h1" in self.names:
            track_maximum(batch, "max_h1", sizes.h1_squared)
            accumulate(batch, "jumps_h1", jump.h1_squared)
            accumulate(batch, "integral_laplacian", self.k * self.level.laplacian_squared(u, paths))
        if "integral_h2" in self.names:
            accumulate(batch, "integral_h2", self.k * (sizes.h1_squared + norms.seminorm_squared(u, paths, 2)))

    def statistics(self, scalars: Table, labels: Labels | None) -> Tally:
        return {"stability_moments": Moments.of(columns(scalars, self.names)[..., None] ** np.array(POWERS), labels)}

    @staticmethod
    def summarise(facts: MeasureFacts, resolution: Mapping[str, Any], tally: Tally, analysis: Analysis) -> None:
        analysis.summary["moments"] = {"powers": POWERS} | {
            name: [tally["stability_moments"].estimate((row, column)) for column in range(len(POWERS))]
            for row, name in enumerate(facts["names"])
        }
