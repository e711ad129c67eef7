"""A scan's summary and its labelled arrays, from the results of its points."""

from typing import Any

import numpy as np

from sllb_hpc.loading.scan import combinations
from sllb_hpc.results.headline import Summary, headline
from sllb_hpc.results.merged_warnings import merged_warnings
from sllb_hpc.results.samples import Analysis, Array
from sllb_hpc.results.verdicts import worst


def _coordinates(values: list[Any]) -> np.ndarray:
    numeric = all(isinstance(value, int | float) for value in values)
    return np.array(values if numeric else [str(value) for value in values])


def _arrays(scan: dict[str, list[Any]], results: list[tuple[Summary, dict[str, Array]]]) -> dict[str, Array]:
    dims = tuple(scan)
    shape = tuple(map(len, scan.values()))
    arrays = {key: Array((key,), _coordinates(values)) for key, values in scan.items()}
    estimates = [dict(headline(summary)) for summary, _ in results]
    for name in dict.fromkeys(name for point in estimates for name in point):
        for key, part, extra in (
            (name, "mean", ()),
            (f"{name}_stderr", "stderr", ()),
            (f"{name}_interval", "interval", (2,)),
        ):
            if any(part in point.get(name, {}) for point in estimates):
                values = [point.get(name, {}).get(part, np.full(extra, np.nan)) for point in estimates]
                arrays[key] = Array(dims + ("end",) * len(extra), np.array(values, dtype=float).reshape(shape + extra))
    first = results[0][1]
    if all("energy_mean" in own and np.array_equal(own["time"].values, first["time"].values) for _, own in results):
        arrays["time"] = first["time"]
        for name in (name for name in first if name.endswith("_mean") and first[name].dims == ("time",)):
            if all(name in own for _, own in results):
                stacked = np.reshape([own[name].values for _, own in results], (*shape, -1))
                arrays[f"{name.removesuffix('_mean')}_series"] = Array((*dims, "time"), stacked)
    return arrays


def summarise_scan(
    scan: dict[str, list[Any]], folders: list[str], results: list[tuple[Summary, dict[str, Array]]]
) -> Analysis:
    points: list[Summary] = [
        {"values": values, "folder": folder, "summary": summary}
        for values, folder, (summary, _) in zip(combinations(scan), folders, results, strict=True)
    ]
    summaries = [summary for summary, _ in results]
    summary: Summary = {"complete": all(each["complete"] for each in summaries)}
    if counted := [each["paths"] for each in summaries if "paths" in each]:
        summary["paths"] = {key: sum(paths[key] for paths in counted) for key in counted[0]}
    if verdicts := {each["resolution"]["verdict"] for each in summaries if "resolution" in each}:
        summary["resolution"] = {"verdict": worst(list(verdicts)), "errors": {}, "advice": None}
    warnings = merged_warnings([(each["values"], each["summary"].get("warnings", ())) for each in points], len(points))
    return Analysis(summary | {"scan": points}, _arrays(scan, results), list(warnings))
