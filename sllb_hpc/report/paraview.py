"""Fields as time series for ParaView.

A few are written as a .pvd file that lists one .vtu file for each time. Many go into one pair of XDMF and HDF5 files.
"""

from pathlib import Path

import meshio
import numpy as np

from sllb_hpc import hdf5
from sllb_hpc.results.results import Results
from sllb_hpc.sealed import replacing, write_text

_MOST_FILES = 250
_CELL_TYPES = {2: ("line", "Polyline"), 3: ("triangle", "Triangle"), 4: ("tetra", "Tetrahedron")}


def _points(results: Results) -> np.ndarray:
    points = np.zeros((len(results["points"]), 3))
    points[:, ["xyz".index(axis) for axis in results.axes]] = results["points"]
    return points


def _write_series(results: Results, folder: Path, name: str, fields: dict[str, np.ndarray]) -> None:
    points, cells = _points(results), results["cells"]
    entries = []
    for index, time in enumerate(results["snapshot_time"]):
        file = f"{name}-{index:04d}.vtu"
        data = {key: series[index] for key, series in fields.items()}
        with replacing(folder / file) as partial:
            meshio.vtu.write(partial, meshio.Mesh(points, [(_CELL_TYPES[cells.shape[1]][0], cells)], data))
        entries.append(f'<DataSet timestep="{time:.15g}" file="{file}"/>\n')
    collection = (
        f'<VTKFile type="Collection" version="0.1">\n<Collection>\n{"".join(entries)}</Collection>\n</VTKFile>\n'
    )
    write_text(folder / f"{name}.pvd", collection)


def _write_xdmf(results: Results, folder: Path, fields: dict[str, np.ndarray]) -> None:
    cells, grids = results["cells"], []
    with replacing(folder / "all.h5") as partial, partial.open("w+b") as file, hdf5.File(file, "w") as store:

        def item(name: str, values: np.ndarray) -> str:
            store[name], kind = values, "Int" if values.dtype.kind == "i" else "Float"
            shape = " ".join(map(str, values.shape))
            return (
                f'<DataItem Format="HDF" DataType="{kind}" Precision="8" Dimensions="{shape}">all.h5:/{name}</DataItem>'
            )

        count, corners = cells.shape
        topology = f'TopologyType="{_CELL_TYPES[corners][1]}" NodesPerElement="{corners}" NumberOfElements="{count}"'
        mesh = f"<Topology {topology}>{item('cells', cells)}</Topology>"
        mesh += f'<Geometry GeometryType="XYZ">{item("points", _points(results))}</Geometry>'
        for index, time in enumerate(results["snapshot_time"]):
            attributes = "".join(
                f'<Attribute Name="{name}" AttributeType="Vector">{item(f"{name}/{index}", series[index])}</Attribute>'
                for name, series in fields.items()
            )
            grids.append(f'<Grid><Time Value="{time:.15g}"/>{mesh}{attributes}</Grid>\n')
    collection = f'<Grid GridType="Collection" CollectionType="Temporal">\n{"".join(grids)}</Grid>'
    write_text(folder / "all.xdmf", f'<Xdmf Version="3.0"><Domain>{collection}</Domain></Xdmf>\n')


def write_fields(results: Results) -> None:
    folder, kept = (
        results.directory / "fields",
        zip(results.get("field_path", ()), results.get("fields", ()), strict=True),
    )
    paths = {f"path-{path}": fields for path, fields in kept}
    moments = {name: results[f"field_{name}"] for name in ("mean", "variance") if "field_mean" in results}
    if (len(paths) + bool(moments)) * len(results["snapshot_time"]) > _MOST_FILES:
        _write_xdmf(results, folder, paths | moments)
        return
    for name, fields in paths.items():
        _write_series(results, folder, name, {"u": fields})
    if moments:
        _write_series(results, folder, "ensemble", moments)
