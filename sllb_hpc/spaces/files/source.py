"""Every reader gives a `Source`: points, and blocks of cells under meshio's names."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from sllb_hpc.cautions.record import Caution

_CORNERS = {"vertex": 1, "line": 2, "triangle": 3, "quad": 4, "tetra": 4, "pyramid": 5, "wedge": 6, "hexahedron": 8}
_TAG_NAMES = re.compile(r"(?i)physical|tag|mark|material|region|domain|entityid|medit:ref|netgen:index|name_to_read")
_VTK = {1: "vertex", 2: "vertex", 3: "line", 4: "polyline", 5: "triangle", 7: "polygon", 8: "pixel", 9: "quad"}
_VTK |= {10: "tetra", 11: "voxel", 12: "hexahedron", 13: "wedge", 14: "pyramid", 6: "strip", 0: "vertex"}
_VTK |= dict.fromkeys((21, 35, 68), "line") | dict.fromkeys((22, 34, 69), "triangle")
_VTK |= dict.fromkeys((23, 28, 30, 70), "quad") | dict.fromkeys((24, 71), "tetra")


class Unusable(Exception):
    """This is raised for a mesh file that cannot be used. Its text ends a sentence that starts with the file's name."""


type Tag = int | str
type Group = tuple[Tag, str, np.ndarray]  # some cells of one kind that have this number or name


@dataclass
class Source:
    """This is a mesh file's content as it was read, before it is checked and made into a `Mesh`."""

    points: np.ndarray
    blocks: list[tuple[str, np.ndarray]]
    notes: list[Caution] = field(default_factory=list)
    # Read only when they are asked for, so that a flaw in them stops no study that has no use for them.
    groups: Callable[[], Iterable[Group]] = tuple


def by_number(kind: str, cells: np.ndarray, numbers: np.ndarray) -> Iterator[Group]:
    return ((int(number), kind, cells[numbers == number]) for number in np.unique(numbers))


def tag_array(arrays: Mapping[str, np.ndarray]) -> np.ndarray | None:
    """Choose among arrays by cell the one with a usual name for tags, or the only one of whole numbers."""
    whole = {
        name: array.ravel() for name, array in arrays.items() if array.size == len(array) and not (array % 1).any()
    }
    whole = {name: array for name, array in whole.items() if not re.match("vtk|gmsh:geometrical", name)}
    chosen = [name for name in whole if _TAG_NAMES.search(name)] or list(whole)
    if len(chosen) > 1:
        raise Unusable(f"has several arrays that could be its tags ({', '.join(chosen)}); keep only one")
    return whole[chosen[0]] if chosen else None


def family(kind: str) -> str:
    """Return a type of cell without its number of nodes, such as `triangle` for `triangle6`."""
    return kind.rstrip("0123456789")


def dimension_of(kind: str) -> int:
    return {"vertex": 0, "line": 1, "polyline": 1, "triangle": 2, "quad": 2, "polygon": 2}.get(family(kind), 3)


def node_count(kind: str) -> int:
    digits = re.search(r"\d+$", kind)
    return int(digits[0]) if digits else _CORNERS[kind]


def cells_of_vtk(number: int, cells: np.ndarray) -> tuple[str, np.ndarray]:
    """Turn a block of one of VTK's types into meshio's. Cells of any order list their corners first."""
    kind = _VTK.get(int(number), f"VTK-{number}-type")
    count = cells.shape[1]
    if kind == "pixel":  # whose corners come row by row
        return "quad", cells[:, [0, 1, 3, 2]]
    if kind == "strip":
        return "triangle", np.lib.stride_tricks.sliding_window_view(cells, 3, axis=1).reshape(-1, 3)
    if kind == "polygon":
        kind = {3: "triangle", 4: "quad"}.get(count, kind)
    if count > _CORNERS.get(kind, count):  # of higher order
        kind = f"{kind}{count}"
    return kind, cells


def side_by_side(parts: list[Source]) -> Source:
    """Put parts into one source without joining them. A number that is out of range in its part stays so."""
    firsts = np.cumsum([0, *(len(part.points) for part in parts)])

    def moved(cells: np.ndarray, index: int) -> np.ndarray:
        return np.where((cells >= 0) & (cells < len(parts[index].points)), cells + firsts[index], -1)

    def groups() -> Iterator[Group]:
        return ((tag, kind, moved(cells, i)) for i, part in enumerate(parts) for tag, kind, cells in part.groups())

    blocks = [(kind, moved(cells, index)) for index, part in enumerate(parts) for kind, cells in part.blocks]
    return Source(np.concatenate([part.points for part in parts]), blocks, groups=groups)


def joined(parts: list[Source], note: Caution) -> Source:
    """Join parts where their points coincide. A cut within one part stays."""
    whole = side_by_side(parts)
    owner = np.repeat(np.arange(len(parts)), [len(part.points) for part in parts])
    points = whole.points
    pairs = KDTree(points).query_pairs(1e-9 * np.ptp(points, axis=0).max(), output_type="ndarray")
    pairs = pairs[owner[pairs[:, 0]] != owner[pairs[:, 1]]]
    _, labels = connected_components(coo_array((np.ones(len(pairs)), pairs.T), (len(points),) * 2), directed=False)
    _, firsts = np.unique(labels, return_index=True)
    renumbered = np.r_[labels, -1]  # so that −1, for a missing point, stays so
    return Source(
        points[firsts],
        [(kind, renumbered[cells]) for kind, cells in whole.blocks],
        [note],
        lambda: ((tag, kind, renumbered[cells]) for tag, kind, cells in whole.groups()),
    )
