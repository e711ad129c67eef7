"""A spectrum study's report lists the slowest eigenvalues, and draws them in the complex plane."""

from collections.abc import Iterator

from sllb_hpc.report.figures.style import GUIDE, Plot, panels
from sllb_hpc.report.labels.contents import Contents
from sllb_hpc.report.role import Role
from sllb_hpc.report.tables.table import Table


def tables(contents: Contents) -> Iterator[Table]:
    rows = [[index, *pair] for index, pair in enumerate(contents.summary["eigenvalues"])]
    note = "The decay rate is minus the real part, and the angular frequency is the imaginary part."
    yield Table("spectrum", "Slowest eigenvalues", ["mode", "real", "imaginary"], rows, note=note, role=Role.ANSWER)


def figures(contents: Contents) -> Iterator[Plot]:
    figure, (axes,) = panels(1, size=(5.6, 4))
    axes.axvline(0, color=GUIDE, linewidth=0.8)
    axes.plot(contents.results["eigenvalues"].real, contents.results["eigenvalues"].imag, "o", alpha=0.7)
    axes.set(xlabel=r"Re $\lambda$ (minus the decay rate)", ylabel=r"Im $\lambda$ (angular frequency)")
    yield Plot("spectrum", "The slowest eigenvalues of the linearised drift.", figure, Role.ANSWER)
