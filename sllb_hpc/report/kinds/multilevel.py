"""A multilevel study's report shows its estimate, and what each level contributes and costs."""

from collections.abc import Iterator

import numpy as np

from sllb_hpc.report.figures.style import Plot, legend_below, log_if_positive, panels
from sllb_hpc.report.labels.contents import Contents
from sllb_hpc.report.role import Role
from sllb_hpc.report.tables.table import Estimate, Interval, Table
from sllb_hpc.results.headline import Summary


def _levels(summary: Summary) -> Table:
    levels = summary["levels"]
    rates = summary["rates"]
    rows = [
        [
            level,
            levels["cells"][level],
            levels["steps"][level],
            levels["paths"][level],
            Estimate(levels["mean"][level], levels["stderr"][level]),
            levels["variance"][level],
            levels["kurtosis"][level],
            levels["cost"][level],
        ]
        for level in range(len(levels["paths"]))
    ]
    fitted = {name: Interval(rate, summary["rate_intervals"][name]) for name, rate in rates.items()}
    footer = ["rate", "", "", "", fitted["mean"], fitted["variance"], "", Interval(rates["cost"], None)]
    columns = ["level", "cells", "steps", "paths", "mean", "variance", "kurtosis", "cost"]
    return Table(
        "levels",
        "Differences by level",
        columns,
        rows,
        footer,
        "Cost is in cell-steps for one path; rates are powers of 2 for each level, with 95% intervals. "
        "A rate without one rests on a difference that cannot be told from zero.",
    )


def tables(contents: Contents) -> Iterator[Table]:
    summary = contents.summary["multilevel"]
    estimate = contents.summary["estimate"]
    row = [
        contents.names.quantity(summary["quantity"]),
        Estimate(estimate["mean"], estimate["stderr"]),
        estimate["bias"],
        summary["tolerance"],
        summary["reached"],
        summary["saving"],
    ]
    note = (
        "The saving is the modelled cost of plain Monte Carlo on the finest level, at the same standard error, "
        "over this run's."
    )
    yield Table(
        "estimate",
        "Multilevel estimate",
        ["quantity", "mean", "bias", "tolerance", "reached", "saving"],
        [row],
        note=note,
        role=Role.ANSWER,
    )
    yield _levels(summary)


def figures(contents: Contents) -> Iterator[Plot]:
    results = contents.results
    level = contents.results["level"]
    figure, (means, variances, paths, kurtosis) = panels(4, columns=2, size=(4.4, 3))
    for axes, key in ((means, "mean"), (variances, "variance")):
        axes.plot(level, np.abs(results[f"level_value_{key}"]), "s--", label="the quantity")
        sizes = np.abs(results[f"level_{key}"][1:])
        reach = 1.96 * results["level_stderr"][1:] * (key == "mean")  # the variances get no bars
        clear = sizes >= reach
        axes.errorbar(
            level[1:][clear], sizes[clear], reach[clear], fmt="o", capsize=3, label="its difference between levels"
        )
        if not clear.all():
            bounds = (sizes + reach)[~clear]
            axes.plot(level[1:][~clear], bounds, "v", color="C1", fillstyle="none", label="upper bound: may be zero")
        log_if_positive(axes, np.abs(results[f"level_{key}"]))
        axes.set_ylabel("|mean|" if key == "mean" else key)
    legend_below(figure, means)
    paths.semilogy(level, results["level_paths"], "o-")
    paths.set_ylabel("paths")
    kurtosis.plot(level, results["level_kurtosis"], "o-")
    kurtosis.set(ylabel="kurtosis of the difference", ylim=(0, None))
    for axes in figure.axes:
        axes.set(xlabel="level", xlim=(-0.3, level[-1] + 0.3))
        axes.locator_params("x", integer=True)
    yield Plot("multilevel", "Means, variances, path counts and kurtosis by level.", figure, Role.ANSWER)
