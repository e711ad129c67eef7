"""A rare event's report shows its estimate, how the paths approach the event, and some that reach it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from sllb_hpc.report.figures.series import BAND
from sllb_hpc.report.figures.style import GUIDE, Plot, legend_below, log_if_positive, panels
from sllb_hpc.report.labels.contents import Contents
from sllb_hpc.report.labels.names import Name
from sllb_hpc.report.role import Role
from sllb_hpc.report.tables.means import estimate_cell
from sllb_hpc.report.tables.table import Cell, Estimate, Measured, Table, Text
from sllb_hpc.report.tables.verdict import verdict_on
from sllb_hpc.results.headline import Summary
from sllb_hpc.schema.events import side
from sllb_hpc.schema.kinds.rare import ESTIMATES
from sllb_hpc.schema.study import options_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_HISTORIES = 30
_YEAR = 365.25 * 86_400
_TITLES = {"end": "The event at the final time", "ever": "The event at any time", "rate": "The rate of the event"}


def _name(contents: Contents, key: str) -> Name:
    name = contents.names.quantity(key)
    is_long = name.unit == "s" and (contents.summary[key]["mean"] or 0) > _YEAR / 10
    return replace(name, wanted=("years", _YEAR)) if is_long else name


def _row(summary: Summary, name: Name) -> list[Cell]:
    estimate = estimate_cell(name, summary[name.key], is_share=True)
    resolution = summary["resolution"]
    if not summary["rare"]["reached"]:
        return [name, estimate, None, Text("not reached")]
    error = resolution["errors"].get(name.key)
    size = resolution.get("sizes", {}).get(name.key)
    percent = Estimate(100 * error["mean"] / size, 100 * error["stderr"] / size) if error else None
    return [name, estimate, percent, Text(verdict_on(summary, [name.key]))]


def tables(contents: Contents) -> Iterator[Table]:
    summary = contents.summary
    about = contents.summary["rare"]
    names = [_name(contents, key) for key in ESTIMATES if key in summary]
    columns = ["quantity", "estimate", "discretisation_percent", "verdict"]
    rows = [_row(summary, name) for name in names]
    note = "The estimate with its 95% interval, and how far the mesh and the step move it from the equation's."
    yield Table("answer", _TITLES[about["measure"]], columns, rows, note=note, role=Role.ANSWER, is_whole=True)
    facts = {"populations": about["populations"], "reached_the_event": about["reached"]}
    facts |= {"effective_populations": round(about["effective_populations"], 1)}
    if gain := about.get("gain"):
        two_digits = float(f"{gain:.2g}")
        facts["gain"] = round(two_digits) if 10 <= gain < 1e9 else two_digits
    facts["brown_lifetime"] = Measured.of(names[-1], about.get("brown_lifetime"))
    yield Table("populations", "The populations", list(facts), [list(facts.values())], role=Role.ANSWER)


def _progress(contents: Contents) -> tuple[Name, Callable[[ArrayLike], np.ndarray]]:
    """Name what the event compares with a number, or else the margin, and say how margins give its values."""
    quantity, factor, shift = side(options_of(contents.study).margin(contents.study.observables, gated=False))
    if quantity.arguments:
        return Name("margin", "margin", "the event's margin"), np.asarray
    name = contents.names.quantity(quantity.label)
    return name, lambda margins: name.scaled(factor * np.asarray(margins) + shift)


def _draw_band(axes: Axes, x: np.ndarray, means: np.ndarray, errors: np.ndarray) -> None:
    """Draw estimates with the band of their logarithm, since they are skewed."""
    reach = np.exp(1.96 * np.nan_to_num(errors / means))
    axes.fill_between(x, means / reach, means * reach, label="approximate 95% band", **BAND)
    axes.plot(x, means, color="C0", label="estimate")
    log_if_positive(axes, means)


def _approach(contents: Contents) -> Plot:
    results = contents.results
    measure = contents.summary["rare"]["measure"]
    name, values = _progress(contents)
    figure, (axes,) = panels(1, size=(5.6, 3.7))
    shares = results["margin_probability"]
    first = 1 if measure == "rate" else 0  # for a rate, paths beyond the event only wait to be sent back
    levels_off = np.searchsorted(shares, shares[-1] * (1 - 1e-3))
    shown = slice(first, max(2, levels_off + 4))
    _draw_band(axes, values(results["margin"][shown]), shares[shown], results["margin_probability_stderr"][shown])
    axes.axvline(values(0), color=GUIDE, linestyle=":", label="the event")
    what = {
        "end": "probability of ending beyond",
        "ever": "probability of getting beyond",
        "rate": "share of time beyond",
    }
    axes.set(xlabel=name.axis, ylabel=what[measure])
    legend_below(figure, axes)
    return Plot("approach", f"The {what[measure]} each level, on the way to the event.", figure, Role.ANSWER)


def _flux(contents: Contents) -> Plot:
    results = contents.results
    time = contents.names.time
    about = contents.summary["rare"]
    figure, (axes,) = panels(1, size=(5.6, 3.7))
    times = time.scaled(results["time"])
    flux = results["flux"]
    _draw_band(axes, (times[1:] + times[:-1]) / 2, flux[1:], results["flux_stderr"][1:])
    if rate := contents.summary.get("rate"):
        settled = [time.scaled(about["burn_in"]), times[-1]]
        axes.plot(settled, [rate["mean"]] * 2, "--", color="C1", label="its average: the rate")
    axes.set(xlabel=time.axis, ylabel="flux (1/s)" if time.unit else "flux", xlim=times[[0, -1]])
    bottom, top = axes.get_ylim()
    axes.set_ylim(bottom=max(bottom, 1e-4 * flux.max()), top=min(top, 10 * flux.max()))
    legend_below(figure, axes)
    caption = "The weight that reaches the event in unit time."
    if rate:
        caption += " A rate needs it to be level."
    return Plot("flux", caption, figure, Role.ANSWER)


def _histories(contents: Contents) -> Plot:
    results = contents.results
    time = contents.names.time
    name, values = _progress(contents)
    figure, (axes,) = panels(1, size=(5.6, 3.7))
    axes.plot(
        time.scaled(results["history_time"][:_MOST_HISTORIES]).T,
        values(results["history_margin"][:_MOST_HISTORIES]).T,
        linewidth=0.9,
    )
    axes.axhline(values(0), color=GUIDE, linestyle=":", label="the event")
    axes.set(xlabel=time.axis, ylabel=name.axis, xlim=time.scaled(results["time"][[0, -1]]))
    legend_below(figure, axes)
    caption = "Paths that reached the event: the one of greatest weight from each of a few populations."
    return Plot("histories", caption, figure, Role.ANSWER)


def figures(contents: Contents) -> Iterator[Plot]:
    results = contents.results
    yield _approach(contents)
    if "flux" in results and results["flux"].any():
        yield _flux(contents)
    if "history_time" in results:
        yield _histories(contents)
