"""The laws of observables in a long run."""

from collections.abc import Iterator

import numpy as np

from sllb_hpc.report import labels
from sllb_hpc.report.figures.style import Plot, log_if_positive, panels
from sllb_hpc.results.results import Results


def invariant_figures(results: Results) -> Iterator[Plot]:
    observables = results.summary.get("invariant", {}).get("observables", {})
    names = [
        name for name, entries in observables.items() if any((entry["variance"] or 0) > 1e-20 for entry in entries)
    ]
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
