"""The slowest eigenvalues of the noise-free drift, linearised about the initial state. It samples nothing."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from sllb_hpc.model.study import Study
from sllb_hpc.results.samples import Analysis, Array
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.experiment import Experiment, Facts, Targets, options_of

if TYPE_CHECKING:
    from sllb_hpc.schemes.level import Level


class Spectrum(Experiment):
    needs_eigenvalues = True
    samples = False

    def levels(self, path: int) -> Sequence[Level]:
        return []

    def facts(self) -> Facts:
        return {
            "eigenvalues": [[value.real, value.imag] for value in self.factory.slowest_eigenvalues(self.options.count)]
        }

    @classmethod
    def plan(cls, study: Study, facts: Facts, tally: Tally, targets: Targets) -> Targets:
        return []

    @staticmethod
    def summarise(study: Study, facts: Facts, tally: Tally) -> Analysis:
        pairs = facts["eigenvalues"]
        analysis = Analysis({"eigenvalues": pairs}, {"eigenvalues": Array(("mode",), np.array(pairs) @ [1, 1j])})
        if len(pairs) < options_of(study).count:
            analysis.warnings.append(f"This mesh has only {len(pairs)} eigenvalues.")
        return analysis
