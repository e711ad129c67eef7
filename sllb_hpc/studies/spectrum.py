"""A spectrum study finds the slowest eigenvalues of the noise-free drift, linearised about the initial state."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from sllb_hpc.cautions.estimates import FEW_EIGENVALUES, MISSED_EIGENVALUES, SPECTRUM_AT_START
from sllb_hpc.paper.equation import PaperEquation
from sllb_hpc.results.facts import Facts
from sllb_hpc.results.samples import Analysis, Array
from sllb_hpc.schema.study import Study, options_of
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.kind import Kind
from sllb_hpc.studies.measurement import Measurement
from sllb_hpc.studies.plan import Plan, Targets

if TYPE_CHECKING:
    from sllb_hpc.levels.factory import LevelFactory
    from sllb_hpc.paper.spectrum import Eigenvalues
    from sllb_hpc.schemes.system import PaperSystem


class _Facts(NamedTuple):
    eigenvalues: list[list[float]]
    certain: bool = False


def eigenvalues_of(factory: LevelFactory, count: int, *, thorough: bool) -> Eigenvalues:
    return cast("PaperSystem", factory.system).rightmost_eigenvalues(count, thorough=thorough)


class SpectrumMeasurement(Measurement):
    """This measurement records nothing, since the eigenvalues are among the run's facts."""

    def facts(self) -> dict[str, Any]:
        values, certain = eigenvalues_of(self.factory, self.options.count, thorough=True)
        return _Facts([[value.real, value.imag] for value in values], certain)._asdict()


class SpectrumPlan(Plan):
    """This plan asks for no paths."""

    samples = False

    def next_targets(self, facts: Facts, tally: Tally, targets: Targets) -> Targets:
        return []


def summarise(study: Study, facts: Facts, tally: Tally) -> Analysis:
    pairs, certain = facts.of_kind_as(_Facts)
    as_complex = np.array(pairs) @ [1, 1j]
    analysis = Analysis({"eigenvalues": pairs}, {"eigenvalues": Array(("mode",), as_complex)})
    if len(pairs) < options_of(study).count:
        analysis.warnings.append(FEW_EIGENVALUES(count=len(pairs)))
    analysis.summary["none_missed"] = certain
    if not certain:
        analysis.warnings.append(MISSED_EIGENVALUES())
    if PaperEquation.of(study.paper_model).depends_on_time:
        analysis.warnings.append(SPECTRUM_AT_START())
    return analysis


SPECTRUM = Kind(SpectrumMeasurement, summarise, SpectrumPlan, needs_eigenvalues=True)
