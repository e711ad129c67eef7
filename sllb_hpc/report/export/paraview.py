"""Fields are exported as time series for ParaView.

A few are written as a .pvd file that lists one .vtu file for each time. Many go into one pair of XDMF and HDF5 files.
"""

import itertools
from typing import NamedTuple

import meshio
import numpy as np

from sllb_hpc import hdf5
from sllb_hpc.report.export.ovf import write_ovf
from sllb_hpc.report.figures.polygons import from_above
from sllb_hpc.results.own_files import OwnFiles
from sllb_hpc.results.results import Results
from sllb_hpc.schema.kinds.ensemble import ALL

_MOST_FILES = 250
_MOST_OF_ALL = 16  # paths that get files, where all have kept their fields
_IN_XDMF = {
    "line": "Polyline",
    "triangle": "Triangle",
    "tetra": "Tetrahedron",
    "quad": "Quadrilateral",
    "hexahedron": "Hexahedron",
}


class _Drawn(NamedTuple):
    points: np.ndarray  # in three dimensions
    kind: str
    cells: np.ndarray
    sites: np.ndarray | None = None  # of the cells, where the values belong to those


def _in_space(results: Results, points: np.ndarray) -> np.ndarray:
    spatial = np.zeros((len(points), 3))
    spatial[:, ["xyz".index(axis) for axis in results.axes]] = points
    return spatial


def _of_cells(results: Results) -> _Drawn:
    """Cut grains into quadrilaterals or hexahedra, which every reader knows. Their `site` tells whose they are."""
    boxes = results["boxes"]
    sites = np.arange(len(results["boxes"]))
    if len(results.axes) == 1:
        return _Drawn(_in_space(results, boxes.reshape(-1, 1)), "line", np.c_[2 * sites, 2 * sites + 1], sites)
    polygons = from_above(results)
    points = polygons.corners.reshape(-1, 2)
    cells, sites = polygons.fans(4)
    if len(results.axes) == 2:
        return _Drawn(_in_space(results, points), "quad", cells, sites)
    heights = boxes[..., 2].repeat(polygons.corners.shape[1], axis=0)
    solid = np.c_[np.tile(points, (2, 1)), heights.T.ravel()]
    return _Drawn(solid, "hexahedron", np.c_[cells, cells + len(points)], sites)


def _drawn(results: Results) -> _Drawn:
    if "boxes" in results:
        return _of_cells(results)
    kind = ("line", "triangle", "tetra")[len(results.axes) - 1]
    return _Drawn(_in_space(results, results["points"]), kind, results["cells"])


def _values(mesh: _Drawn, fields: dict[str, np.ndarray], index: int) -> dict[str, np.ndarray]:
    if mesh.sites is None:
        return {name: series[index] for name, series in fields.items()}
    return {name: series[index][mesh.sites] for name, series in fields.items()} | {"site": mesh.sites}


def _write_series(mesh: _Drawn, times: np.ndarray, files: OwnFiles, stem: str, fields: dict[str, np.ndarray]) -> None:
    entries = []
    for index, time in enumerate(times):
        vtu_name = f"fields/{stem}-{index:04d}.vtu"
        file = files.place_for(vtu_name).name
        values = _values(mesh, fields, index)
        point_data = values if mesh.sites is None else {}
        cell_data = {} if mesh.sites is None else {name: [array] for name, array in values.items()}
        with files.creating(vtu_name) as partial:
            meshio.vtu.write(partial, meshio.Mesh(mesh.points, [(mesh.kind, mesh.cells)], point_data, cell_data))
        entries.append(f'<DataSet timestep="{time:.15g}" file="{file}"/>\n')
    collection = (
        f'<VTKFile type="Collection" version="0.1">\n<Collection>\n{"".join(entries)}</Collection>\n</VTKFile>\n'
    )
    files.write_text(f"fields/{stem}.pvd", collection)


def _write_xdmf(mesh: _Drawn, times: np.ndarray, files: OwnFiles, fields: dict[str, np.ndarray]) -> None:
    grids = []
    centre = "" if mesh.sites is None else ' Center="Cell"'
    data_file = files.place_for("fields/all.h5").name
    with files.creating("fields/all.h5") as partial, partial.open("w+b") as file, hdf5.File(file, "w") as store:

        def item(name: str, values: np.ndarray) -> str:
            store[name] = values
            kind = "Int" if values.dtype.kind == "i" else "Float"
            shape = " ".join(map(str, values.shape))
            described = f'Format="HDF" DataType="{kind}" Precision="8" Dimensions="{shape}"'
            return f"<DataItem {described}>{data_file}:/{name}</DataItem>"

        count, corners = mesh.cells.shape
        topology = f'TopologyType="{_IN_XDMF[mesh.kind]}" NodesPerElement="{corners}" NumberOfElements="{count}"'
        common = f"<Topology {topology}>{item('cells', mesh.cells)}</Topology>"
        common += f'<Geometry GeometryType="XYZ">{item("points", mesh.points)}</Geometry>'
        for index, time in enumerate(times):
            attributes = "".join(
                f'<Attribute Name="{name}" AttributeType="{"Vector" if values.ndim > 1 else "Scalar"}"{centre}>'
                f"{item(f'{name}/{index}', values)}</Attribute>"
                for name, values in _values(mesh, fields, index).items()
            )
            grids.append(f'<Grid><Time Value="{time:.15g}"/>{common}{attributes}</Grid>\n')
    collection = f'<Grid GridType="Collection" CollectionType="Temporal">\n{"".join(grids)}</Grid>'
    files.write_text("fields/all.xdmf", f'<Xdmf Version="3.0"><Domain>{collection}</Domain></Xdmf>\n')


def write_fields(results: Results) -> None:
    files = OwnFiles(results.directory)
    mesh = _drawn(results)
    times = results["snapshot_time"]
    most = _MOST_OF_ALL if results.study["study"].get("field_paths") == ALL else None
    kept = zip(results.get("field_path", ()), results.get("fields", ()), strict=True)
    paths = {f"path-{path}": fields for path, fields in itertools.islice(kept, most)}
    moments = {name: results[f"field_{name}"] for name in ("mean", "variance") if "field_mean" in results}
    is_many = (len(paths) + bool(moments)) * len(times) > _MOST_FILES
    if results.study["mesh"]["shape"] == "grid":
        series = ({"ensemble": moments["mean"]} if moments else {}) | paths
        first = len(times) - 1 if is_many else 0
        for name, fields in list(series.items())[:_MOST_FILES]:
            for index in range(first, len(times)):
                write_ovf(results, f"fields/{name}-{index:04d}.ovf", fields[index], times[index])
    if is_many:
        _write_xdmf(mesh, times, files, paths | moments)
        return
    for name, fields in paths.items():
        _write_series(mesh, times, files, name, {"u": fields})
    if moments:
        _write_series(mesh, times, files, "ensemble", moments)
