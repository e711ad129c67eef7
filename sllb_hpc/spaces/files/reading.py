"""A file in any of the formats is read here, and made into a checked mesh of simplices."""

import contextlib
import dataclasses
import io
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import meshio
import numpy as np
from meshio._vtk_common import meshio_to_vtk_type

from sllb_hpc.cautions.inputs import CUT_MESH, ENDS_APART, HIGHER_ORDER_CELLS, IN_POLYLINES, PERIODIC, QUADRILATERALS
from sllb_hpc.cautions.record import Caution
from sllb_hpc.errors import InputError
from sllb_hpc.loading.input_files import is_xdmf
from sllb_hpc.spaces.files.abaqus import read_abaqus
from sllb_hpc.spaces.files.dolfin import read_dolfin
from sllb_hpc.spaces.files.gmsh import read_gmsh
from sllb_hpc.spaces.files.overlap import overlapping_cell
from sllb_hpc.spaces.files.source import (
    Group,
    Source,
    Tag,
    Unusable,
    by_number,
    cells_of_vtk,
    dimension_of,
    family,
    tag_array,
)
from sllb_hpc.spaces.files.vtu import read_vtu
from sllb_hpc.spaces.files.xdmf import read_xdmf
from sllb_hpc.spaces.mesh import Mesh

_MESHIO = {
    ".vtk": meshio.vtk,
    ".mesh": meshio.medit,
    ".meshb": meshio.medit,
    ".vol": meshio.netgen,
}
_READERS = {".vtu": read_vtu, ".pvtu": read_vtu, ".inp": read_abaqus, ".xml": read_dolfin}
# meshio only warns of cells that it does not know.
_SKIPPED_CELLS = re.compile(r"cannot\s+handle\s+\(type\s+(\d+)|know\s+Gmf((?:Tri|Tet|Qua|Hex|Pri|Pyr)\w+)")
_SIMPLICES = ("vertex", "line", "triangle", "tetra")
_PHYSICAL_GROUPS = "with physical groups, Gmsh saves only the cells that are in one"


def _by_meshio(path: Path) -> Source:
    said = io.StringIO()
    with contextlib.redirect_stderr(said), warnings.catch_warnings(action="ignore"):
        mesh = _MESHIO[path.suffix.lower()].read(str(path))
    if lost := _SKIPPED_CELLS.search(said.getvalue()):
        raise Unusable(f"has cells of type {lost[1] or lost[2]}, which are not read from this format; save it as .vtu")
    blocks = [(block.type, block.data) for block in mesh.cells]
    if path.suffix.lower() == ".vtk":
        blocks = [cells_of_vtk(meshio_to_vtk_type[kind], cells) for kind, cells in blocks]
    periodic = np.size((getattr(mesh, "info", None) or {}).get("netgen:identifications", ())) > 1

    def groups() -> Iterator[Group]:
        tags = tag_array({name: np.concatenate(parts) for name, parts in mesh.cell_data.items()})
        if tags is None:
            return
        ends = np.cumsum([len(cells) for _, cells in blocks])
        for (kind, cells), block_tags in zip(blocks, np.split(tags, ends[:-1]), strict=False):
            yield from by_number(kind, cells, block_tags)

    return Source(mesh.points, blocks, [PERIODIC()] if periodic else [], groups)


def _read(path: Path) -> Source:
    try:
        content = path.read_bytes()
        if b"$MeshFormat" in content[:10_000]:
            return read_gmsh(content)
        if is_xdmf(path):
            return read_xdmf(path)
        if content and path.suffix.lower() in _READERS:
            return _READERS[path.suffix.lower()](path)
        if content and path.suffix.lower() in _MESHIO:
            return _by_meshio(path)
    except (Unusable, MemoryError):
        raise
    except OSError as error:
        raise Unusable(f"cannot be read: {error}") from None
    except Exception as error:  # readers report what they do not expect with whatever exception they run into
        other = "XDMF" if "vtu" in path.suffix.lower() else "an unstructured .vtu"
        raise Unusable(
            f"could not be read ({type(error).__name__}: {error}). If other programs open it, it is a variant of "
            f"its format that is not supported: export it again as {other} or a Gmsh 4.1 file"
        ) from None
    if content.startswith(b"$NOD"):
        raise Unusable("is in Gmsh's format 1; export it again with `gmsh FILE -save -format msh41`")
    raise Unusable(f"is not a Gmsh, XDMF, {', '.join(_READERS | _MESHIO)} file" if content else "is empty")


def _split_quadrilaterals(points: np.ndarray, quads: np.ndarray) -> np.ndarray:
    first = quads[:, [[0, 1, 2], [0, 2, 3]]]
    second = quads[:, [[1, 2, 3], [1, 3, 0]]]
    areas = Mesh(points, first.reshape(-1, 3)).signed_volumes.reshape(-1, 2)
    # In a dart, only one diagonal lies inside.
    inside = areas.prod(axis=1) > 1e-9 * areas.sum(axis=1) ** 2
    return np.where(inside[:, None, None], first, second).reshape(-1, 3)


def _segments(polylines: np.ndarray) -> np.ndarray:
    return np.stack([polylines[:, :-1], polylines[:, 1:]], axis=2).reshape(-1, 2)


def _ends(source: Source, positions: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Find each line's two ends by their positions. Formats and programs differ on where the middle node is listed."""
    ends = np.take_along_axis(lines, np.argsort(positions[lines], axis=1)[:, [0, -1]], axis=1)
    if (np.sort(ends) != np.sort(lines[:, :2])).any():
        source.notes.append(ENDS_APART())
    return ends


def _domain_blocks(source: Source) -> tuple[int, list[tuple[str, np.ndarray]]]:
    """Return the highest dimension and its cells. The others mark boundaries."""
    plain = [("line", _segments(cells)) if kind == "polyline" else (kind, cells) for kind, cells in source.blocks]
    blocks = [(kind, cells) for kind, cells in plain if len(cells)]
    dimension = max((dimension_of(kind) for kind, _ in blocks), default=0)
    if not dimension:
        raise Unusable(f"has no cells ({_PHYSICAL_GROUPS})")
    kept = [(kind, cells) for kind, cells in blocks if dimension_of(kind) == dimension]
    if dimension == 1 and any(kind == "polyline" and cells.shape[1] > 2 for kind, cells in source.blocks):
        source.notes.append(IN_POLYLINES())
    for kind, cells in kept:
        if family(kind) not in (_SIMPLICES[dimension], "quad"):
            raise Unusable(f"has cells of type {kind}; use lines, triangles, quadrilaterals or tetrahedra")
        if cells.min() < 0 or cells.max() >= len(source.points):
            raise Unusable("has a cell that refers to a point which is not in the file")
    return dimension, [(kind, cells.astype(np.int64)) for kind, cells in kept]


def _spanned_axes(points: np.ndarray, dimension: int) -> list[int]:
    if not np.isfinite(points).all():
        raise Unusable("has a coordinate that is not finite")
    widths = np.ptp(points, axis=0)
    if (widths > 1e-9 * widths.max()).sum() > dimension:
        spans = ", ".join(f"{axis} spans {width:.4g}" for axis, width in zip("xyz", widths, strict=False))
        shape = "has only lines, and not along one axis" if dimension == 1 else "is not flat in a coordinate plane"
        raise Unusable(f"{shape}: {spans} ({_PHYSICAL_GROUPS})")
    return sorted(np.argsort(-widths, kind="stable")[:dimension])


def _simplices(source: Source) -> Mesh:
    dimension, blocks = _domain_blocks(source)
    points = source.points.astype(float)
    axes = _spanned_axes(points[np.unique(np.concatenate([cells.ravel() for _, cells in blocks]))], dimension)
    points = points[:, axes]
    simplices = []
    for kind, cells in blocks:
        if kind != family(kind):
            source.notes.append(HIGHER_ORDER_CELLS(kind=kind))
        if family(kind) == "quad":
            source.notes.append(QUADRILATERALS())
            cells = _split_quadrilaterals(points, cells)
        if family(kind) == "line":
            cells = _ends(source, points[:, 0], cells)
        simplices.append(cells[:, : dimension + 1])
    # Gmsh 2.2 lists a cell once for each physical group that it is in.
    used, cells = np.unique(np.unique(np.sort(np.concatenate(simplices), axis=1), axis=0), return_inverse=True)
    mesh = Mesh(points[used], cells.reshape(-1, dimension + 1), plane="".join("xyz"[axis] for axis in axes))
    return dataclasses.replace(mesh, precision=2e-7) if source.points.dtype.itemsize == 4 else mesh


def _check(mesh: Mesh) -> None:
    degenerate = np.flatnonzero(mesh.volumes <= 1e-12 * mesh.diameters**mesh.dimension)
    if degenerate.size:
        raise Unusable(f"has {len(degenerate)} degenerate cell(s), the first at {mesh.corners[degenerate[0]].tolist()}")
    cell = overlapping_cell(mesh)
    if cell is not None:
        raise Unusable(
            f"has cells that overlap, such as that at {mesh.corners[cell].tolist()}; in Gmsh, join shapes with "
            "BooleanFragments or BooleanUnion"
        )


def read_mesh(name: str) -> tuple[Mesh, list[Caution]]:
    try:
        source = _read(Path(name))
        mesh = _simplices(source)
        _check(mesh)
    except Unusable as reason:
        raise InputError(f"mesh.path: {name} {reason}") from None
    if mesh.has_cuts:
        source.notes.append(CUT_MESH())
    return mesh, list(dict.fromkeys(source.notes))


def read_tags(name: str, dimension: int) -> dict[Tag, np.ndarray]:
    """Return the centres of the cells that have each number or name, in a file that `read_mesh` has accepted."""
    try:
        source = _read(Path(name))
        blocks = dict[Tag, list[tuple[str, np.ndarray]]]()
        for tag, kind, cells in source.groups():
            if dimension_of(kind) == dimension and len(cells):
                blocks.setdefault(tag, []).append((kind, cells))
        return {tag: _simplices(Source(source.points, tagged)).centres for tag, tagged in blocks.items()}
    except Unusable as reason:
        raise InputError(f"mesh.path: {name} {reason}") from None
    except (OSError, LookupError, ValueError) as error:
        raise InputError(f"mesh.path: the tags of {name} could not be read ({type(error).__name__}: {error})") from None
