"""This reads VTK's XML files. meshio decodes their arrays, but keeps only the last piece and refuses DOLFINx's."""

import functools
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from meshio.vtu._vtu import VtuReader, _parse_raw_binary, get_grid

from sllb_hpc.cautions.inputs import IN_PIECES, ONE_PIECE
from sllb_hpc.loading.input_files import pieces_of
from sllb_hpc.spaces.files.source import Group, Source, Unusable, cells_of_vtk, joined, tag_array


class _Arrays(VtuReader):
    def __init__(self, root: ElementTree.Element) -> None:
        self.grid, self.appended_data = get_grid(root)
        self.compression = root.get("compressor")
        self.byte_order = root.get("byte_order")
        self.header_type = root.get("header_type", "UInt32")


def _blocks(nodes: np.ndarray, ends: np.ndarray, shapes: np.ndarray) -> list[tuple[str, np.ndarray]]:
    """Group cells by their `shapes`, which are rows of type and node count. Each cell's nodes stop at its end."""
    blocks = []
    for kind, count in np.unique(shapes, axis=0):
        starts = ends[(shapes == (kind, count)).all(axis=1)] - count
        blocks.append(cells_of_vtk(kind, nodes[starts[:, None] + np.arange(count)]))
    return blocks


def _groups(
    arrays: _Arrays, piece: ElementTree.Element, nodes: np.ndarray, ends: np.ndarray, shapes: np.ndarray
) -> Iterator[Group]:
    tags = tag_array({array.get("Name", ""): arrays.read_data(array) for array in piece.findall("CellData/DataArray")})
    if tags is None:
        return
    for tag in np.unique(tags):
        yield from ((int(tag), *block) for block in _blocks(nodes, ends[tags == tag], shapes[tags == tag]))


def _pieces(path: Path) -> Iterator[Source]:
    try:
        root = ElementTree.parse(path).getroot()
    except ElementTree.ParseError:  # raw numbers follow the XML
        root = _parse_raw_binary(str(path))
    if root.get("type") != "UnstructuredGrid":
        raise Unusable(f"holds a {root.get('type')}; save it as an unstructured grid")
    for array in root.findall(".//DataArray[@NumberOfComponents='']"):  # as Firedrake writes them
        del array.attrib["NumberOfComponents"]
    arrays = _Arrays(root)
    for piece in arrays.grid.findall("Piece"):
        if not int(piece.get("NumberOfCells", "0")):
            continue
        points = arrays.read_data(piece.find("Points/DataArray")).reshape(int(piece.get("NumberOfPoints")), -1)
        nodes, ends, types = (
            arrays.read_data(piece.find(f"Cells/DataArray[@Name='{name}']")).ravel().astype(np.int64)
            for name in ("connectivity", "offsets", "types")
        )
        if not len(ends) == len(types) == int(piece.get("NumberOfCells")):
            raise Unusable("is truncated or damaged: it has not as many cells as it says")
        shapes = np.stack([types, np.diff(ends, prepend=0)], axis=1)
        blocks = _blocks(nodes, ends, shapes)
        yield Source(points, blocks, groups=functools.partial(_groups, arrays, piece, nodes, ends, shapes))


def read_vtu(path: Path) -> Source:
    """Read a .vtu file, or a .pvtu, which names the files that a parallel program wrote."""
    files = [path.parent / name for name in pieces_of(path)] if path.suffix.lower() == ".pvtu" else [path]
    pieces = [piece for file in files for piece in _pieces(file)]
    if not pieces:
        pieces = [Source(np.zeros((0, 3)), [])]
    source = joined(pieces, IN_PIECES()) if len(pieces) > 1 else pieces[0]
    if files == [path]:
        for index in sorted(path.parent.glob("*.pvtu")):
            names = pieces_of(index)
            if len(names) > 1 and path.name in names:
                source.notes.append(ONE_PIECE(count=len(names), index_file=index.name))
    return source
