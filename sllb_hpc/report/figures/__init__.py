"""The figures that results call for. Each function yields those that apply, and otherwise none."""

from sllb_hpc.report.figures.distributions import invariant_figures
from sllb_hpc.report.figures.errors import error_figures, multilevel_figures
from sllb_hpc.report.figures.fields import field_figures
from sllb_hpc.report.figures.series import ensemble_figures, stability_figures
from sllb_hpc.report.figures.spectrum import spectrum_figures

FIGURES = (
    error_figures,
    ensemble_figures,
    field_figures,
    stability_figures,
    invariant_figures,
    spectrum_figures,
    multilevel_figures,
)
