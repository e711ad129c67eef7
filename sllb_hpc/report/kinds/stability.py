"""A stability study's report shows the distance between its solutions over time, and the rate of its decay."""

from collections.abc import Iterator

import numpy as np

from sllb_hpc.report.figures.series import draw_sample_paths
from sllb_hpc.report.figures.style import GUIDE, Plot, legend_under, log_if_positive, panels
from sllb_hpc.report.labels.contents import Contents
from sllb_hpc.report.labels.names import Name
from sllb_hpc.report.role import Role
from sllb_hpc.report.tables.table import Estimate, Table


def tables(contents: Contents) -> Iterator[Table]:
    summary = contents.summary["stability"]
    rates = map(Estimate, summary["decay_rate"], summary["decay_rate_stderr"])
    rows = [
        [amplitude, Estimate(**final), rate]
        for amplitude, final, rate in zip(summary["amplitudes"], summary["final_distance_squared"], rates, strict=True)
    ]
    columns = ["amplitude", "distance_squared", "decay_rate"]
    note = f"Rates are fitted from t = {summary['fit_from']:g}. "
    if summary["initial_is_equilibrium"]:
        columns = [*columns, "predicted"]
        rows = [[*row, summary["predicted_decay_rate"]] for row in rows]
        note += "The prediction is from the noise-free drift, linearised about the initial state, which is at rest."
    elif contents.study.has_own_equation:
        note += "There is no prediction, since the scheme steps another equation than the paper's."
    else:
        note += "The initial state is not known to be at rest, so the drift about it says nothing of these rates."
    yield Table("stability", "Distance at the final time", columns, rows, note=note, role=Role.ANSWER)


def figures(contents: Contents) -> Iterator[Plot]:
    results = contents.results
    time = results["time"]
    summary = results.summary["stability"]
    means = results["distance_squared_mean"]
    has_samples = "distance_squared_samples" in results
    figure, (axes, *others) = panels(2 if has_samples else 1, size=(4.8, 3.8))
    for amplitude, mean, stderr, rate in zip(
        summary["amplitudes"], means, results["distance_squared_stderr"], summary["decay_rate"], strict=True
    ):
        (line,) = axes.plot(time, mean, label=f"a = {amplitude:g}" + ("" if rate is None else f", rate {rate:.2f}"))
        axes.fill_between(
            time,
            np.maximum(mean - 2 * stderr, mean / 10),
            mean + 2 * stderr,
            color=line.get_color(),
            alpha=0.2,
            linewidth=0,
        )
    axes.axvline(summary["fit_from"], color=GUIDE, linestyle=":", linewidth=0.9, label="start of the fit")
    axes.set_ylabel(Name.of_heading("distance_squared").drawn)
    for paths in others:
        draw_sample_paths(paths, time, results["distance_squared_samples"][:, 0])
        paths.plot(time, means[0], linewidth=2, label=f"mean, a = {summary['amplitudes'][0]:g}")
        paths.set_ylabel(r"$\|v-w\|^2$")
    for panel in figure.axes:
        log_if_positive(panel, means)
        panel.set(xlabel=contents.names.time.axis, xlim=time[[0, -1]])
        legend_under(panel)
    yield Plot(
        "stability",
        "The squared distance between solutions on one Brownian path. Bands are ± 2 standard errors.",
        figure,
        Role.ANSWER,
    )
