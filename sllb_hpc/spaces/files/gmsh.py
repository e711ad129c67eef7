"""This reads Gmsh files of versions 2, 4.0 and 4.1, as text or binary.

meshio refuses many that Gmsh writes: with parametric nodes, with node numbers that do not start at 1, or
with physical groups on only some entities.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from meshio.gmsh import gmsh_to_meshio_type

from sllb_hpc.cautions.inputs import ONE_PARTITION, PERIODIC
from sllb_hpc.spaces.files.source import Group, Source, Unusable, by_number, dimension_of, node_count

_AGAIN = "export it again with `gmsh FILE -save -format msh41`"

type _Elements = tuple[int, np.ndarray, np.ndarray]  # their type, their nodes and their owners
type _PhysicalGroups = dict[tuple[int, int], list[int]]  # of each entity, by its dimension and its number


class _Format(NamedTuple):
    version: float
    binary: bool
    size: str  # NumPy's type of the counts

    @property
    def is_4_0(self) -> bool:
        """Say whether this is version 4.0, which orders and sizes some numbers otherwise than 4.1."""
        return self.version == 4


class _Section:
    """A section is the numbers between $Name and $EndName, which are taken in order."""

    def __init__(self, content: bytes, name: str, *, binary: bool, counted: bool) -> None:
        start = content.find(f"${name}".encode())
        end = content.find(f"$End{name}".encode())
        if start < 0 or end < start:
            raise Unusable(f"is truncated or incomplete: it has no whole ${name} section")
        if content.find(f"$End{name}".encode(), end + 1) > 0:
            raise Unusable(f"has several ${name} sections; {_AGAIN}")
        body = content[content.index(b"\n", start) + 1 : end]
        if counted:  # version 2 gives the count as text, in a binary file too
            count, body = body.split(b"\n", 1)
            self.count = int(count)
        self.binary = binary
        self._at = 0
        self._data = np.frombuffer(body, np.uint8) if binary else np.array(body.split(), dtype=float)

    def rows(self, count: int, *kinds: str) -> np.ndarray:
        """Take so many records, each with one number of each kind."""
        record = np.dtype([("", kind) for kind in kinds])
        size = count * (record.itemsize if self.binary else len(kinds))
        part = self._data[self._at : self._at + size]
        self._at = self._at + size
        if len(part) < size or count < 0:
            raise Unusable("is truncated or damaged: a section ends before its stated count")
        if not self.binary:
            return part.reshape(count, len(kinds))
        return np.stack([part.view(record)[name].astype(float) for name in record.names or ()], axis=1)

    def integers(self, *kinds: str) -> list[int]:
        return [int(number) for number in self.rows(1, *kinds)[0]]


def _nodes_2(section: _Section, *, parametric: bool) -> Iterator[np.ndarray]:
    """Yield the nodes of version 2, in rows of number, x, y and z."""
    if not parametric:
        yield section.rows(section.count, "i4", "f8", "f8", "f8")
        return
    for _ in range(section.count):
        row = section.rows(1, "i4", "f8", "f8", "f8", "i4", "i4")
        section.rows(int(row[0, 4]) % 3, "f8")  # its parameters: one on a curve, and two on a surface
        yield row[:, :4]


def _elements_2(section: _Section) -> Iterator[_Elements]:
    left = section.count
    while left > 0:
        if section.binary:  # a block of elements, each of which starts with its number
            kind, count, tags = section.integers("i4", "i4", "i4")
            first_tag = 1
        else:
            _, kind, tags = section.integers("i4", "i4", "i4")
            count = 1
            first_tag = 0
        width = first_tag + tags + _width(kind)
        rows = section.rows(count * width, "i4").reshape(count, width)
        owners = rows[:, first_tag] if tags > 0 else np.zeros(count)
        yield kind, rows[:, first_tag + tags :], owners
        left -= count


def _block_headers(section: _Section, form: _Format) -> Iterator[tuple[int, int, int, int]]:
    """Yield each block's dimension, entity, type and count, in version 4. The caller takes its rows in between.

    For nodes, the type says whether they are parametric.
    """
    blocks, *_ = section.integers(*[form.size] * (2 if form.is_4_0 else 4))
    for _ in range(blocks):
        dimension, entity, kind, count = section.integers("i4", "i4", "i4", form.size)
        if form.is_4_0:
            dimension, entity = entity, dimension
        yield dimension, entity, kind, count


def _nodes_4(section: _Section, form: _Format) -> Iterator[np.ndarray]:
    for dimension, _, parametric, count in _block_headers(section, form):
        coordinates = ["f8"] * (3 + dimension if parametric else 3)
        if form.is_4_0:
            yield section.rows(count, "i4", *coordinates)[:, :4]
        else:
            yield np.hstack([section.rows(count, form.size), section.rows(count, *coordinates)[:, :3]])


def _elements_4(section: _Section, form: _Format) -> Iterator[_Elements]:
    number_type = "i4" if form.is_4_0 else form.size
    for _, entity, kind, count in _block_headers(section, form):
        rows = section.rows(count, *[number_type] * (1 + _width(kind)))
        yield kind, rows[:, 1:], np.full(count, entity)


def _entity_groups(section: _Section, form: _Format, *, partitioned: bool) -> _PhysicalGroups:
    def counted_list() -> np.ndarray:
        (length,) = section.integers(form.size)
        return section.rows(length, "i4")

    groups = {}
    for dimension, count in enumerate(section.integers(*[form.size] * 4)):
        for _ in range(count):
            (entity,) = section.integers("i4")
            if partitioned:
                section.integers("i4", "i4")  # the entity that it is a part of
                counted_list()  # its partitions
            section.rows(6 if dimension or form.is_4_0 else 3, "f8")  # its bounding box, or its place
            groups[dimension, entity] = [abs(int(tag)) for (tag,) in counted_list()]
            if dimension:
                counted_list()  # its boundary
    return groups


def _partitioned_groups(content: bytes, form: _Format) -> _PhysicalGroups:
    """Return the physical groups of a partitioned mesh, whose entities have a section of their own."""
    if b"$PartitionedEntities" not in content:
        return {}
    section = _Section(content, "PartitionedEntities", binary=form.binary, counted=False)
    _, ghost_count = section.integers(form.size, form.size)
    section.rows(ghost_count, "i4", "i4")
    return _entity_groups(section, form, partitioned=True)


def _physical_groups(content: bytes, form: _Format) -> _PhysicalGroups:
    """Return the physical groups of each entity, in a file of version 4."""
    groups = _partitioned_groups(content, form)
    if b"$Entities" in content:
        section = _Section(content, "Entities", binary=form.binary, counted=False)
        groups |= _entity_groups(section, form, partitioned=False)
    return groups


def _lacks_partitions(content: bytes, blocks: list[tuple[str, np.ndarray]], owners: list[np.ndarray]) -> bool:
    """Say whether the file lists a partition of the domain, and has none of its cells."""
    form = _format(content)
    try:
        groups = _partitioned_groups(content, form)
    except (Unusable, ValueError):  # a flaw in that section stops no study that has no use for it
        return False
    dimensions = [dimension_of(kind) for kind, _ in blocks]
    highest = max(dimensions, default=0)
    listed = {entity for dimension, entity in groups if dimension == highest}
    if any(groups.values()):  # Gmsh then saves only the cells that are in a group
        listed = {entity for entity in listed if groups[highest, entity]}
    for dimension, entities in zip(dimensions, owners, strict=True):
        if listed and dimension == highest:
            listed -= set(np.unique(entities).tolist())
    return bool(listed)


def _groups(content: bytes, blocks: list[tuple[str, np.ndarray]], owners: list[np.ndarray]) -> Iterator[Group]:
    """Yield the tagged cells. A cell's owner is its physical group in version 2, and its entity in version 4."""
    form = _format(content)
    physical = None if form.version < 3 else _physical_groups(content, form)
    listed = content.partition(b"$PhysicalNames")[2].partition(b"$EndPhysicalNames")[0].decode(errors="replace")
    entries = re.findall(r'(\d+)\s+(\d+)\s+"(.*)"', listed)
    names = {(int(dimension), int(number)): name for dimension, number, name in entries}
    for (kind, cells), block_owners in zip(blocks, owners, strict=True):
        dimension = dimension_of(kind)
        for owner, _, rows in by_number(kind, cells, block_owners):
            numbers = [int(owner)] if physical is None else physical.get((dimension, int(owner)), [])
            for number in numbers:
                if number:
                    yield number, kind, rows
                if name := names.get((dimension, number)):
                    yield name, kind, rows


def _width(kind: int) -> int:
    if kind not in gmsh_to_meshio_type:
        raise Unusable(f"has elements of Gmsh's type {kind}; mesh it again with first-order elements")
    return node_count(gmsh_to_meshio_type[kind])


def _format(content: bytes) -> _Format:
    start = content.index(b"$MeshFormat")
    if b"$EndMeshFormat" not in content:
        raise Unusable("is truncated or incomplete: it has no whole $MeshFormat section")
    version, file_type, size = content[start : start + 100].split()[1:4]
    binary = file_type == b"1"
    if not 2 <= float(version) < 4.2 or (binary and b"\n\x01\0\0\0" not in content[start : start + 40]):
        byte_order = ", big-endian" if binary else ""
        raise Unusable(f"is in Gmsh's format {version.decode()}{byte_order}, which is not read; {_AGAIN}")
    return _Format(float(version), binary, f"u{int(size)}")


def _nodes_and_elements(content: bytes) -> tuple[Iterator[np.ndarray], Iterator[_Elements]]:
    form = _format(content)
    if form.version < 3:
        parametric = b"$ParametricNodes" in content
        nodes = _Section(content, "ParametricNodes" if parametric else "Nodes", binary=form.binary, counted=True)
        elements = _Section(content, "Elements", binary=form.binary, counted=True)
        return _nodes_2(nodes, parametric=parametric), _elements_2(elements)
    if form.version < 4:
        raise Unusable(f"is in Gmsh's format 3, which is not read; {_AGAIN}")
    nodes = _Section(content, "Nodes", binary=form.binary, counted=False)
    elements = _Section(content, "Elements", binary=form.binary, counted=False)
    return _nodes_4(nodes, form), _elements_4(elements, form)


def read_gmsh(content: bytes) -> Source:
    nodes, elements = _nodes_and_elements(content)
    table = np.concatenate([np.zeros((0, 4)), *nodes])
    table = table[np.argsort(table[:, 0])]
    node_numbers = table[:, 0]
    by_kind = dict[int, list[list[np.ndarray]]]()
    for kind, *rows in elements:
        by_kind.setdefault(kind, []).append(rows)
    blocks = []
    owners = []
    for kind, parts in by_kind.items():
        numbers, block_owners = map(np.concatenate, zip(*parts, strict=True))
        owners.append(block_owners)
        cells = np.where(np.isin(numbers, node_numbers), np.searchsorted(node_numbers, numbers), -1)
        blocks.append((gmsh_to_meshio_type[kind], cells))
    notes = [PERIODIC()] if b"$Periodic" in content else []
    if _lacks_partitions(content, blocks, owners):
        notes.append(ONE_PARTITION())
    return Source(table[:, 1:], blocks, notes, lambda: _groups(content, blocks, owners))
