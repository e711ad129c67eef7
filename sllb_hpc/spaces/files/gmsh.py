"""Gmsh files of versions 2, 4.0 and 4.1, as text or binary.

meshio refuses many that Gmsh writes: with parametric nodes, with node numbers that do not start at 1, or
with physical groups on only some entities. Only the nodes and the elements matter here.
"""

from collections.abc import Iterator

import numpy as np
from meshio.gmsh import gmsh_to_meshio_type

from sllb_hpc.spaces.files.source import PERIODIC, Source, Unusable, node_count

_AGAIN = "export it again with `gmsh FILE -save -format msh41`"


class _Section:
    """The numbers between $Name and $EndName, taken in order."""

    def __init__(self, content: bytes, name: str, *, binary: bool, counted: bool) -> None:
        start, end = content.find(f"${name}".encode()), content.find(f"$End{name}".encode())
        if start < 0 or end < start:
            raise Unusable(f"is truncated or incomplete: it has no whole ${name} section")
        if content.find(f"$End{name}".encode(), end + 1) > 0:
            raise Unusable(f"has several ${name} sections; {_AGAIN}")
        body = content[content.index(b"\n", start) + 1 : end]
        if counted:  # version 2 gives the count as text, in a binary file too
            count, body = body.split(b"\n", 1)
            self.count = int(count)
        self.binary, self._at = binary, 0
        self._data = np.frombuffer(body, np.uint8) if binary else np.array(body.split(), dtype=float)

    def rows(self, count: int, *kinds: str) -> np.ndarray:
        """Of records with one number of each kind."""
        record = np.dtype([("", kind) for kind in kinds])
        size = count * (record.itemsize if self.binary else len(kinds))
        part, self._at = self._data[self._at : self._at + size], self._at + size
        if len(part) < size or count < 0:
            raise Unusable("is truncated or damaged: a section ends before its stated count")
        if not self.binary:
            return part.reshape(count, len(kinds))
        return np.stack([part.view(record)[name].astype(float) for name in record.names or ()], axis=1)

    def integers(self, *kinds: str) -> list[int]:
        return [int(number) for number in self.rows(1, *kinds)[0]]


def _nodes_2(section: _Section, *, parametric: bool) -> Iterator[np.ndarray]:
    if not parametric:
        yield section.rows(section.count, "i4", "f8", "f8", "f8")
    for _ in range(section.count * parametric):
        row = section.rows(1, "i4", "f8", "f8", "f8", "i4", "i4")
        section.rows(int(row[0, 4]) % 3, "f8")
        yield row[:, :4]


def _elements_2(section: _Section) -> Iterator[tuple[int, np.ndarray]]:
    left = section.count
    while left > 0:
        header = section.integers("i4", "i4", "i4")
        kind, count, skipped = (header[0], header[1], header[2] + 1) if section.binary else (header[1], 1, header[2])
        width = skipped + _width(kind)
        yield kind, section.rows(count * width, "i4").reshape(count, width)[:, skipped:]
        left -= count


def _nodes_4(section: _Section, size: str, *, old: bool) -> Iterator[np.ndarray]:
    for _ in range(section.integers(*[size] * (2 if old else 4))[0]):
        *entity, parametric, count = section.integers("i4", "i4", "i4", size)
        coordinates = ["f8"] * (3 + (entity[old] if parametric else 0))
        if old:
            yield section.rows(count, "i4", *coordinates)[:, :4]
        else:
            yield np.hstack([section.rows(count, size), section.rows(count, *coordinates)[:, :3]])


def _elements_4(section: _Section, size: str, *, old: bool) -> Iterator[tuple[int, np.ndarray]]:
    for _ in range(section.integers(*[size] * (2 if old else 4))[0]):
        *_, kind, count = section.integers("i4", "i4", "i4", size)
        yield kind, section.rows(count, *["i4" if old else size] * (1 + _width(kind)))[:, 1:]


def _width(kind: int) -> int:
    if kind not in gmsh_to_meshio_type:
        raise Unusable(f"has elements of Gmsh's type {kind}; mesh it again with first-order elements")
    return node_count(gmsh_to_meshio_type[kind])


def read_gmsh(content: bytes) -> Source:
    start = content.index(b"$MeshFormat")
    if b"$EndMeshFormat" not in content:
        raise Unusable("is truncated or incomplete: it has no whole $MeshFormat section")
    version, form, size = content[start : start + 100].split()[1:4]
    binary = form == b"1"
    if not 2 <= float(version) < 4.2 or (binary and b"\n\x01\0\0\0" not in content[start : start + 40]):
        raise Unusable(f"is in Gmsh's format {version.decode()}{', big-endian' * binary}, which is not read; {_AGAIN}")
    if float(version) < 3:
        parametric = b"$ParametricNodes" in content
        section = _Section(content, "ParametricNodes" if parametric else "Nodes", binary=binary, counted=True)
        nodes = _nodes_2(section, parametric=parametric)
        elements = _elements_2(_Section(content, "Elements", binary=binary, counted=True))
    elif float(version) >= 4:
        sections = [_Section(content, name, binary=binary, counted=False) for name in ("Nodes", "Elements")]
        nodes = _nodes_4(sections[0], f"u{int(size)}", old=float(version) == 4)
        elements = _elements_4(sections[1], f"u{int(size)}", old=float(version) == 4)
    else:
        raise Unusable(f"is in Gmsh's format 3, which is not read; {_AGAIN}")
    table, by_kind = np.concatenate([np.zeros((0, 4)), *nodes]), dict[int, list[np.ndarray]]()
    table = table[np.argsort(table[:, 0])]
    for kind, rows in elements:
        by_kind.setdefault(kind, []).append(rows)
    blocks = []
    for kind, parts in by_kind.items():
        tags = np.concatenate(parts)
        cells = np.where(np.isin(tags, table[:, 0]), np.searchsorted(table[:, 0], tags), -1)
        blocks.append((gmsh_to_meshio_type[kind], cells))
    return Source(table[:, 1:], blocks, [PERIODIC] if b"$Periodic" in content else [])
