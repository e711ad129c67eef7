"""The tables and figures of a spectrum study."""

from collections.abc import Iterator

from sllb_hpc.report.style import GUIDE, Plot, panels
from sllb_hpc.report.table import Summary, Table
from sllb_hpc.results.results import Results


def tables(summary: Summary) -> Iterator[Table]:
    rows = [[index, *pair] for index, pair in enumerate(summary["eigenvalues"])]
    note = "The decay rate is minus the real part, and the angular frequency is the imaginary part."
    yield Table("spectrum", "Slowest eigenvalues", ["mode", "real", "imaginary"], rows, note=note)


def figures(results: Results) -> Iterator[Plot]:
    figure, (axes,) = panels(1, size=(5.6, 4))
    axes.axvline(0, color=GUIDE, linewidth=0.8)
    axes.plot(results["eigenvalues"].real, results["eigenvalues"].imag, "o", alpha=0.7)
    axes.set(xlabel=r"Re $\lambda$ (minus the decay rate)", ylabel=r"Im $\lambda$ (angular frequency)")
    yield Plot("spectrum", "The slowest eigenvalues of the linearised drift.", figure)
