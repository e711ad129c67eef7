"""Means with both of their errors: that of sampling, and that of the discretisation."""

from collections.abc import Iterator
from typing import Any

from sllb_hpc.report.table import Estimate, Interval, Summary, Table, Text
from sllb_hpc.results.headline import headline

_ASPECTS = ("mean", "series", "spread", "continuous")


def _estimate(entry: dict[str, float] | None) -> Estimate:
    return Estimate(entry["mean"], entry["stderr"]) if entry else Estimate(None, None)


def _continuous_rows(summary: Summary) -> Iterator[list[Any]]:
    checked = summary["resolution"].get("quantities", {})
    for name, mean in summary["final"].items():
        own = mean.get("continuous", {})
        for key, estimate in ((name, own), (f"{name}_passed", own.get("passed"))):
            if estimate and estimate["mean"] is not None:
                error = checked.get(key, {}).get("continuous", {}).get("error")
                yield [Text(f"{key}, continuous"), _estimate(estimate), _estimate(error)]


def final_table(summary: Summary) -> Iterator[Table]:
    errors = summary["resolution"]["errors"]
    rows = [[name, _estimate(mean), _estimate(errors.get(name))] for name, mean in summary["final"].items()]
    rows += (continuous := list(_continuous_rows(summary)))
    note = "The mean ± its standard error, and how far the mesh and the step move it from the equation's."
    note += " Continuous means as if the paths were watched between the steps too." * bool(continuous)
    yield Table("final", "Means at the final time", ["quantity", "mean", "discretisation_error"], rows, note=note)
    shares = [
        [name, Interval(e["mean"], e["interval"])]
        for name, e in headline({"final": summary["final"]})
        if "interval" in e
    ]
    if shares:
        note = "With 95% Wilson intervals. For a first passage, this is the share of paths that passed."
        yield Table("probabilities", "Probabilities", ["observable", "probability"], shares, note=note)


def _method(summary: Summary) -> str:
    resolution = summary["resolution"]
    if "reference" not in resolution:
        return ""
    reference = resolution["reference"]
    note = (
        f"This run less the equation, from up to {resolution['paths']} paths. The equation's values are the limit of "
        f"the {reference['scheme']} scheme, refined to {reference['cells']} cells and {reference['steps']} steps."
    )
    note += f" The verdict covers the {resolution['covers']}." if "covers" in resolution else ""
    return f"{note} {resolution['note']}" if "note" in resolution else note


def _aspects(resolution: Summary) -> list[str]:
    return [each for each in _ASPECTS if any(each in checked for checked in resolution.get("quantities", {}).values())]


def _row(name: str, resolution: Summary) -> list[Any]:
    error, size = resolution["errors"].get(name), resolution.get("sizes", {}).get(name)
    row = [name, _estimate(error), round(100 * error["mean"] / size, 1) + 0.0 if error and size else None]
    if checked := resolution.get("quantities", {}).get(name):
        row += [checked.get(aspect, {}).get("verdict") for aspect in _aspects(resolution)]
    return row


def resolution_table(summary: Summary) -> Iterator[Table]:
    resolution = summary.get("resolution", {})
    if names := resolution.get("quantities") or resolution.get("errors"):
        columns = ["quantity", "discretisation_error", "percent"]
        columns += [f"{aspect}_verdict" for aspect in _aspects(resolution)]
        rows = [_row(name, resolution) for name in names]
        yield Table("resolution", f"Resolution: {resolution['verdict']}", columns, rows, note=_method(summary))
