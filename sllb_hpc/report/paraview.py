"""Fields as time series for ParaView: a .pvd file that lists one .vtu file for each time."""

from pathlib import Path

import meshio
import numpy as np

from sllb_hpc.results.results import Results
from sllb_hpc.results.sealed import replacing, write_text


def _write_series(results: Results, folder: Path, name: str, fields: dict[str, np.ndarray]) -> None:
    points, cells = results["points"], results["cells"]
    padded = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])
    entries = []
    for index, time in enumerate(results["snapshot_time"]):
        file = f"{name}-{index:04d}.vtu"
        data = {key: series[index] for key, series in fields.items()}
        with replacing(folder / file) as partial:
            meshio.vtu.write(
                partial, meshio.Mesh(padded, [("line" if cells.shape[1] == 2 else "triangle", cells)], data)
            )
        entries.append(f'<DataSet timestep="{time:.15g}" file="{file}"/>\n')
    collection = (
        f'<VTKFile type="Collection" version="0.1">\n<Collection>\n{"".join(entries)}</Collection>\n</VTKFile>\n'
    )
    write_text(folder / f"{name}.pvd", collection)


def write_fields(results: Results) -> None:
    folder = results.directory / "fields"
    for path, series in zip(results.get("field_path", ()), results.get("fields", ()), strict=True):
        _write_series(results, folder, f"path-{path}", {"u": series})
    if "field_mean" in results:
        _write_series(
            results, folder, "ensemble", {"mean": results["field_mean"], "variance": results["field_variance"]}
        )
