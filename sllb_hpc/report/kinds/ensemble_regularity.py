"""The regularity measure is shown by tables of its moments and Hölder exponents, and a figure of its increments."""

from collections.abc import Iterator

import numpy as np

from sllb_hpc.report.figures.style import GUIDE, MARKERS, Plot, legend_under, numbers, panels
from sllb_hpc.report.labels.names import Name
from sllb_hpc.report.role import Role
from sllb_hpc.report.tables.table import Estimate, Interval, Table
from sllb_hpc.results.headline import Summary
from sllb_hpc.schema.kinds.ensemble import REGULARITY

_NORMS = "H^s stands for the squared discrete norm ‖(1 − Δ_h)^(s/2) u‖²."


def regularity_tables(regularity: Summary) -> Iterator[Table]:
    rows = [
        [REGULARITY + key, *(Estimate(**moment) for moment in moments)]
        for key, moments in regularity["moments"].items()
    ]
    columns = ["quantity", *(f"p = {p}" for p in regularity["powers"])]
    note = f"{_NORMS} Only a scan that refines the mesh and the step shows whether a moment is bounded."
    yield Table("regularity", "Moments of the higher norms", columns, rows, note=note, role=Role.ANSWER)
    holder = regularity["holder"]
    lags = regularity["lags"]
    columns = [f"{REGULARITY}holder_{norm}" for norm in holder]
    rows = [["fitted", *(Interval(fit["exponent"], fit["exponent_interval"]) for fit in holder.values())]]
    note = "From the root-mean-square increments over the three shortest lags, with 95% intervals."
    yield Table("holder", "Hölder exponents in time", ["lags", *columns], rows, note=note, role=Role.ANSWER)
    rows = [
        [lag, *(Estimate(fit["local_exponents"][i], fit["local_exponents_stderr"][i]) for fit in holder.values())]
        for i, lag in enumerate(lags[:-1])
    ]
    yield Table("holder-local", "Exponents between each lag and the next", ["lag", *columns], rows)


def increment_figures(summary: Summary) -> Iterator[Plot]:
    holder = summary.get("regularity", {}).get("holder", {})
    fitted = {norm: fit for norm, fit in holder.items() if fit["exponent"] is not None}
    if not fitted:
        return
    figure, (axes,) = panels(1, size=(5.6, 3.9))
    lags = numbers(summary["regularity"]["lags"])
    for (norm, fit), marker in zip(fitted.items(), MARKERS, strict=False):
        label = f"{Name.of_heading(f'{REGULARITY}holder_{norm}').drawn}: {fit['exponent']:.2f}"
        bars = 1.96 * np.nan_to_num(numbers(fit["increment_stderr"]))
        axes.errorbar(lags, numbers(fit["increment"]), bars, marker=marker, markersize=4.5, capsize=3, label=label)
    lowest = min(fit["increment"][0] for fit in fitted.values())
    axes.plot(lags, 0.65 * lowest * np.sqrt(lags / lags[0]), "--", color=GUIDE, linewidth=0.9, label="slope 1/2")
    axes.set(xscale="log", yscale="log", xlabel="lag", ylabel="root-mean-square increment")
    legend_under(axes)
    yield Plot("increments", "Increments of u over dyadic lags. Bars are 95% intervals.", figure, Role.ANSWER)
