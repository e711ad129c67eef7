"""Triangle meshes from Gmsh and XDMF files."""

import contextlib
import io
import tempfile
import warnings
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.spaces.mesh import Mesh


class _Unusable(Exception):
    """The rest of a sentence that starts with the file's name."""


def _gmsh_section(content: bytes, name: str) -> bytes:
    start, end = content.find(f"${name}".encode()), content.find(f"$End{name}".encode())
    if start < 0 or end < start:
        raise _Unusable(f"is truncated or incomplete: it has no whole ${name} section")
    return content[start:end] + f"$End{name}\n".encode()


def _read_gmsh(content: bytes) -> meshio.Mesh:
    # Physical groups mean nothing here, and meshio fails where only some entities have one.
    head, nodes, elements = (_gmsh_section(content, name) for name in ("MeshFormat", "Nodes", "Elements"))
    if head.split()[1].startswith(b"2") and head.split()[2] == b"0":
        lines = elements.splitlines()
        untagged = [
            b" ".join([*row[:2], b"0", *row[3 + int(row[2]) :]]) for row in map(bytes.split, lines[2:-1]) if row
        ]
        elements = b"\n".join([*lines[:2], *untagged, lines[-1], b""])
    with tempfile.NamedTemporaryFile(suffix=".msh") as bare:
        bare.write(head + nodes + elements)
        bare.flush()
        return meshio.gmsh.read(bare.name)


def _read_xdmf(path: Path) -> meshio.Mesh:
    # DOLFINx puts tags and functions in further grids, and meshio reads one grid only.
    grids = [grid for grid in ElementTree.parse(path).iter("Grid") if grid.find("Geometry") is not None]
    if not grids:
        raise _Unusable("has no grid with a geometry")
    root = ElementTree.Element("Xdmf")
    grid = ElementTree.SubElement(ElementTree.SubElement(root, "Domain"), "Grid")
    grid.extend(part for part in grids[0] if part.tag in ("Topology", "Geometry"))
    return meshio.xdmf.main.XdmfReader(path).read_xdmf3(root)


def _read(path: Path) -> meshio.Mesh:
    try:
        content = path.read_bytes()
        with contextlib.redirect_stderr(io.StringIO()), warnings.catch_warnings(action="ignore"):
            if b"$MeshFormat" in content[:10_000]:
                return _read_gmsh(content)
            if b"<Xdmf" in content[:10_000]:
                return _read_xdmf(path)
    except _Unusable:
        raise
    except OSError as error:
        raise _Unusable(f"cannot be read: {error}") from None
    except Exception as error:  # meshio reports damage with whatever exception it runs into
        raise _Unusable(f"is truncated or damaged ({type(error).__name__}: {error})") from None
    raise _Unusable("is neither a Gmsh (.msh, 2.2 or 4.1) nor an XDMF file" if content else "is empty")


def _split_quadrilaterals(points: np.ndarray, quads: np.ndarray) -> np.ndarray:
    first, second = quads[:, [[0, 1, 2], [0, 2, 3]]], quads[:, [[1, 2, 3], [1, 3, 0]]]
    areas = Mesh(points[:, :2], first.reshape(-1, 3)).signed_volumes.reshape(-1, 2)
    # In a dart, only one diagonal lies inside.
    inside = areas.prod(axis=1) > 1e-9 * areas.sum(axis=1) ** 2
    return np.where(inside[:, None, None], first, second).reshape(-1, 3)


def _triangles(source: meshio.Mesh, notes: set[str]) -> np.ndarray:
    triangles = []
    for block in source.cells:
        cells = block.data.astype(np.int64)
        if block.dim == 3:
            raise _Unusable(f"has three-dimensional cells ({block.type}); the domain must be flat")
        if block.dim < 2 or not len(cells):
            continue
        if not block.type.startswith(("triangle", "quad")):
            raise _Unusable(f"has cells of type {block.type}; use triangles or quadrilaterals")
        if cells.min() < 0 or cells.max() >= len(source.points):
            raise _Unusable("has a cell that refers to a point which is not in the file")
        if block.type not in ("triangle", "quad"):
            notes.add(f"The mesh has higher-order cells ({block.type}); only their corner nodes are used.")
        if block.type.startswith("quad"):
            notes.add("The mesh has quadrilaterals; each was split into two triangles.")
            cells = _split_quadrilaterals(source.points, cells)
        triangles.append(cells[:, :3])
    if not triangles:
        raise _Unusable("has no triangles (with physical groups, Gmsh saves only the surfaces that are in one)")
    # Gmsh 2.2 lists a cell once for each physical group that it is in.
    return np.unique(np.sort(np.concatenate(triangles), axis=1), axis=0)


def _flat_mesh(points: np.ndarray, triangles: np.ndarray) -> Mesh:
    used, cells = np.unique(triangles, return_inverse=True)
    points = points[used].astype(float)
    if not np.isfinite(points).all():
        raise _Unusable("has a coordinate that is not finite")
    if points.shape[1] == 3 and np.ptp(points[:, 2]) > 1e-9 * np.ptp(points, axis=0).max():
        low, high = points[:, 2].min(), points[:, 2].max()
        raise _Unusable(f"is not flat in the x-y plane: z runs from {low:.4g} to {high:.4g}")
    mesh = Mesh(points[:, :2], cells.reshape(-1, 3))
    if (degenerate := np.flatnonzero(mesh.volumes <= 1e-12 * mesh.diameters**2)).size:
        corners = mesh.corners[degenerate[0]].tolist()
        raise _Unusable(f"has {len(degenerate)} degenerate cell(s) without area, the first at {corners}")
    if mesh.edge_uses[1].max() > 2:
        raise _Unusable("has overlapping cells: an edge belongs to more than two triangles")
    return mesh


def read_mesh(name: str) -> tuple[Mesh, list[str]]:
    notes: set[str] = set()
    try:
        source = _read(Path(name))
        mesh = _flat_mesh(source.points, _triangles(source, notes))
    except _Unusable as reason:
        raise InputError(f"mesh.path: {name} {reason}") from None
    if len(np.unique(mesh.points, axis=0)) < len(mesh.points):
        notes.add("The mesh has distinct points at the same place, so it is cut there; in Gmsh, use Coherence.")
    return mesh, sorted(notes)
