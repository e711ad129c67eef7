"""Eigenvalues in the complex plane."""

from collections.abc import Iterator

from sllb_hpc.report.figures.style import GUIDE, Plot, panels
from sllb_hpc.results.results import Results


def spectrum_figures(results: Results) -> Iterator[Plot]:
    if "eigenvalues" not in results:
        return
    figure, (axes,) = panels(1, size=(5.6, 4))
    axes.axvline(0, color=GUIDE, linewidth=0.8)
    axes.plot(results["eigenvalues"].real, results["eigenvalues"].imag, "o", alpha=0.7)
    axes.set(xlabel=r"Re $\lambda$ (minus the decay rate)", ylabel=r"Im $\lambda$ (angular frequency)")
    yield Plot("spectrum", "The slowest eigenvalues of the linearised drift.", figure)
