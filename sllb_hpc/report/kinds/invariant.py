"""The tables and figures of an invariant study."""

from collections.abc import Iterator

import numpy as np

from sllb_hpc.report import labels
from sllb_hpc.report.style import Plot, log_if_positive, panels
from sllb_hpc.report.table import Estimate, Summary, Table
from sllb_hpc.results.results import Results


def tables(summary: Summary) -> Iterator[Table]:
    s = summary["invariant"]
    keys = ["variance", "autocorrelation_time", "effective_samples"]
    rows = [
        [name, start, Estimate(entry["mean"], entry["stderr"]), *(entry[key] for key in keys)]
        for name, entries in s["observables"].items()
        for start, entry in zip(s["starts"], entries, strict=True)
    ]
    yield Table("invariant", f"Averages from t = {s['burn_in']:g}", ["observable", "start", "mean", *keys], rows)
    rows = [
        [name, *row]
        for name, entry in s["final_distance"].items()
        for row in zip(s["starts"][1:], entry["distance"], entry["sampling_noise"], entry["bin_width"], strict=True)
    ]
    if rows:
        note = "Wasserstein-1 distance to the law from the first start, and what sampling alone would give."
        yield Table(
            "laws",
            "Laws at the final time",
            ["observable", "start", "distance", "sampling_noise", "bin_width"],
            rows,
            note=note,
        )


def figures(results: Results) -> Iterator[Plot]:
    observables = results.summary["invariant"]["observables"]
    names = [name for name, entries in observables.items() if any(entry["effective_samples"] for entry in entries)]
    if not names:
        return
    figure, all_axes = panels(len(names), size=(3.7, 3))
    for axes, name in zip(all_axes, names, strict=True):
        used = np.flatnonzero(results[f"{name}_density"].any(axis=0))
        shown = slice(used[0], used[-1] + 1)
        bins = results[f"{name}_bin"][shown]
        for start, density, stderr in zip(
            results["start"],
            results[f"{name}_density"][:, shown],
            results[f"{name}_density_stderr"][:, shown],
            strict=True,
        ):
            axes.step(bins, density, where="mid", color=f"C{start}", linewidth=1.1, label=f"start {start}")
            axes.fill_between(
                bins,
                density - 1.96 * stderr,
                density + 1.96 * stderr,
                step="mid",
                color=f"C{start}",
                alpha=0.2,
                linewidth=0,
            )
        axes.set(xlabel=labels.latex(name), ylabel="density", ylim=(0, None))
    all_axes[0].legend()
    yield Plot("histograms", "Histograms after the burn-in, by initial state, with approximate 95% bands.", figure)
    if "other_start" not in results:
        return
    figure, all_axes = panels(len(names), size=(3.7, 3))
    for axes, name in zip(all_axes, names, strict=True):
        for start, distance, noise in zip(
            results["other_start"], results[f"{name}_distance"], results[f"{name}_distance_noise"], strict=True
        ):
            axes.plot(results["time"], distance, color=f"C{start}", label=f"start {start}")
            axes.plot(results["time"], noise, ":", color=f"C{start}")
        log_if_positive(axes, results[f"{name}_distance"])
        axes.set(xlabel="t", ylabel="distance", title=labels.latex(name))
    all_axes[0].legend()
    caption = (
        "The Wasserstein-1 distance to the law from the first start, resolved to one bin. "
        "Dotted lines are what sampling alone would give."
    )
    yield Plot("laws", caption, figure)
