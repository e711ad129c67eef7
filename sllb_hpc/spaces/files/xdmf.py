"""This reads XDMF files. meshio reads a single grid, misreads mixed cells, and needs file locks that clusters lack."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from meshio.xdmf.common import xdmf_idx_to_meshio_type, xdmf_to_meshio_type

from sllb_hpc import hdf5
from sllb_hpc.cautions.inputs import IN_BLOCKS, SEPARATE_GRIDS
from sllb_hpc.loading.input_files import data_file
from sllb_hpc.spaces.files.source import Group, Source, Unusable, by_number, joined, node_count, tag_array

_KINDS = {name.lower(): kind for name, kind in xdmf_to_meshio_type.items()}
_AGAIN = "write it again with meshio or DOLFINx"
_MOST_REFERENCES = 10  # in a chain


class _Block(NamedTuple):
    kind: str
    cells: np.ndarray
    places: np.ndarray  # among all the cells of the topology, which is the order of an attribute's values


def _mixed_blocks(numbers: np.ndarray, first: int) -> Iterator[_Block]:
    """Split a mixed topology, in which each cell's nodes follow its type. Nodes are numbered from `first`."""
    by_kind: dict[tuple[str, int], dict[int, np.ndarray]] = {}
    at = place = 0
    while at < len(numbers):
        name = {2: "polyline", 3: "polygon"}.get(numbers[at]) or xdmf_idx_to_meshio_type[numbers[at]]
        if 1 <= numbers[at] <= 3:  # vertices, lines and polygons state their own number of nodes
            count = numbers[at + 1]
            start = at + 2
        else:
            count = node_count(name)
            start = at + 1
        at = start + max(1, count)
        by_kind.setdefault((name, count), {})[place] = numbers[start:at] - first
        place += 1
    for (name, _), cells in by_kind.items():
        yield _Block(name, np.array(list(cells.values())), np.array(list(cells)))


class _Reader:
    def __init__(self, path: Path) -> None:
        self._folder = path.parent
        self._document = Element("Document")
        root = ElementTree.parse(path).getroot()
        self._document.append(root)
        self.grids = [grid for grid in root.findall("Domain/Grid") if grid.find(".//Geometry") is not None]

    def _followed(self, element: Element) -> Element:
        for _ in range(_MOST_REFERENCES):
            reference = element.get("Reference")
            if not reference:
                return element
            where = ((element.text or "") if reference == "XML" else reference).strip()
            target = self._document.find(f".{where}")
            if target is None:
                break
            element = target
        raise Unusable(f"has a reference that leads to nothing; {_AGAIN}")

    def _numbers(self, item: Element) -> np.ndarray:
        item = self._followed(item)
        kind = item.get("ItemType", "Uniform")
        if kind != "Uniform":
            raise Unusable(f"has a DataItem of type {kind}, which is not read; {_AGAIN}")
        name = data_file(item)
        if not name:
            return np.array((item.text or "").split(), dtype=float)
        with (self._folder / name).open("rb") as file:
            if item.get("Format", "").upper() == "HDF":
                with hdf5.File(file, "r") as store:  # through a Python file, so that HDF5 takes no lock
                    return store[(item.text or "").strip().rpartition(":")[2]][()].ravel()
            letter = (item.get("DataType") or item.get("NumberType") or "Float")[0].lower()
            byte_order = ">" if item.get("Endian") == "Big" else "<"
            dtype = f"{byte_order}{letter}{item.get('Precision', '4')}"
            count = np.prod([int(size) for size in item.get("Dimensions", "").split()])
            return np.fromfile(file, dtype, count, offset=int(item.get("Seek", "0")))

    def _points(self, geometry: Element) -> np.ndarray:
        kind = (geometry.get("GeometryType") or geometry.get("Type") or "XYZ").upper()
        parts = [self._numbers(item) for item in geometry.findall("DataItem")]
        if kind not in ("X", "XY", "XYZ", "X_Y", "X_Y_Z"):
            raise Unusable(f"is a structured grid ({kind}); convert it to simplices first")
        points = np.stack(parts, axis=1) if "_" in kind else parts[0].reshape(-1, len(kind))
        return np.pad(points, [(0, 0), (0, 3 - points.shape[1])])

    def _blocks(self, topology: Element) -> list[_Block]:
        kind = topology.get("TopologyType") or topology.get("Type") or ""
        if kind.lower() not in (*_KINDS, "mixed"):
            raise Unusable(f"has a topology of type {kind}; convert it to simplices first")
        numbers = self._numbers(topology.findall("DataItem")[0]).astype(np.int64)
        first = int(topology.get("BaseOffset", "0"))
        order = topology.get("Order", "").split()
        if order != sorted(order, key=int):
            raise Unusable(f"lists its cells' nodes in an Order of its own; {_AGAIN}")
        if kind.lower() == "mixed":
            return list(_mixed_blocks(numbers, first))
        if kind.lower() == "polyline":
            name = "polyline"
            count = int(topology.get("NodesPerElement", "2"))
        else:
            name = _KINDS[kind.lower()]
            count = node_count(name)
        cells = numbers.reshape(-1, count) - first
        return [_Block(name, cells, np.arange(len(cells)))]

    def _groups(self, grid: Element) -> Iterator[Group]:
        """Yield the tagged cells. DOLFINx keeps the tags in further grids, which have no points of their own."""
        holders = [grid]
        if grid in self.grids[:1]:
            holders += [other for other in self._document.findall("*/Domain/Grid") if other not in self.grids]
        for holder in holders:
            attributes = holder.findall("Attribute[@Center='Cell']")
            tags = tag_array(
                {attribute.get("Name", ""): self._numbers(attribute.findall("DataItem")[0]) for attribute in attributes}
            )
            topologies = holder.findall("Topology")
            blocks = [block for topology in topologies for block in self._blocks(self._followed(topology))]
            if tags is not None and len(tags) == sum(len(block.cells) for block in blocks):
                for block in blocks:
                    yield from by_number(block.kind, block.cells, tags[block.places])

    def parts(self, grid: Element) -> Iterator[Source]:
        geometry = grid.find("Geometry")
        topology = grid.find("Topology")
        if geometry is not None and topology is not None:
            points = self._points(self._followed(geometry))
            blocks = [(block.kind, block.cells) for block in self._blocks(self._followed(topology))]
            yield Source(points, blocks, groups=lambda: self._groups(grid))
        # A collection over time repeats one mesh, and one over space has a part of it in each member.
        members = grid.findall("Grid")
        if grid.get("CollectionType") == "Temporal":
            members = members[:1]
        for member in members:
            yield from self.parts(member)


def read_xdmf(path: Path) -> Source:
    reader = _Reader(path)
    parts = list(reader.parts(reader.grids[0])) if reader.grids else []
    if not parts:
        raise Unusable(f"has no grid with a geometry and a topology of its own; {_AGAIN}")
    source = parts[0] if len(parts) == 1 else joined(parts, IN_BLOCKS())
    if len(reader.grids) > 1:
        source.notes.append(SEPARATE_GRIDS(count=len(reader.grids)))
    return source
