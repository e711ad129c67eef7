"""This makes a scan's summary and its labelled arrays from the results of its points."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sllb_hpc.loading.scan import combinations, full_key
from sllb_hpc.results.headline import Summary, compared_estimates, headline
from sllb_hpc.results.merged_warnings import merged_warnings
from sllb_hpc.results.samples import Array, Summed
from sllb_hpc.results.verdicts import worst


def _coordinates(values: list[Any]) -> np.ndarray:
    numeric = all(isinstance(value, int | float) for value in values)
    return np.array(values if numeric else [str(value) for value in values])


def _estimate_arrays(scan: dict[str, list[Any]], summaries: list[Summary]) -> Iterator[tuple[str, Array]]:
    """Yield each estimate's means, standard errors and intervals over the points. One that a point lacks is NaN."""
    dims = tuple(scan)
    shape = tuple(map(len, scan.values()))
    points = list(map(headline, summaries))
    quantities = {compared.name: compared.of for summary in summaries for compared in compared_estimates(summary)}
    for name, quantity in quantities.items():
        estimates = [point.get(name, {}) for point in points]
        for key, part in ((name, "mean"), (f"{name}_stderr", "stderr")):
            if any(part in estimate for estimate in estimates):
                values = np.array([estimate.get(part, np.nan) for estimate in estimates], dtype=float)
                yield key, Array(dims, values.reshape(shape), quantity)
        if any("interval" in estimate for estimate in estimates):
            ends = np.array([estimate.get("interval", (np.nan, np.nan)) for estimate in estimates], dtype=float)
            yield f"{name}_interval", Array((*dims, "end"), ends.reshape(*shape, 2), quantity)


def _series_arrays(scan: dict[str, list[Any]], points: list[dict[str, Array]]) -> Iterator[tuple[str, Array]]:
    """Yield the means over time at all points, if the points have the same times."""
    first = points[0]
    if not all(
        "energy_mean" in point and np.array_equal(point["time"].values, first["time"].values) for point in points
    ):
        return
    yield "time", first["time"]
    for name, series in first.items():
        if name.endswith("_mean") and series.dims == ("time",) and all(name in point for point in points):
            stacked = np.reshape([point[name].values for point in points], (*map(len, scan.values()), -1))
            yield f"{name.removesuffix('_mean')}_series", Array((*scan, "time"), stacked, series.of)


def _arrays(scan: dict[str, list[Any]], results: list[Summed]) -> dict[str, Array]:
    arrays = {key: Array((key,), _coordinates(values), full_key(key)) for key, values in scan.items()}
    arrays.update(_estimate_arrays(scan, [point.summary for point in results]))
    arrays.update(_series_arrays(scan, [point.arrays for point in results]))
    return arrays


def summarise_scan(scan: dict[str, list[Any]], folders: list[str], results: list[Summed]) -> Summed:
    """Sum up a scan from the results of its points."""
    values = combinations(scan)
    summaries = [point.summary for point in results]
    cautions = [point.cautions[0] for point in results]
    summary: Summary = {"complete": all(point["complete"] for point in summaries)}
    if counts := [point["paths"] for point in summaries if "paths" in point]:
        summary["paths"] = {key: sum(paths[key] for paths in counts) for key in counts[0]}
    if verdicts := [point["resolution"]["verdict"] for point in summaries if "resolution" in point]:
        summary["resolution"] = {"verdict": worst(verdicts), "errors": {}, "advice": None}
    summary["scan"] = [
        {"values": values[number], "folder": folders[number], "summary": point}
        for number, point in enumerate(summaries)
    ]
    summary["warnings"] = list(merged_warnings(list(zip(values, cautions, strict=True))))
    return Summed(summary, _arrays(scan, results), cautions)
