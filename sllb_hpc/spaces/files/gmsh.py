"""Gmsh files of versions 2, 4.0 and 4.1, as text or binary.

meshio refuses many that Gmsh writes: with parametric nodes, with node numbers that do not start at 1, or
with physical groups on only some entities.
"""

import re
from collections.abc import Iterator

import numpy as np
from meshio.gmsh import gmsh_to_meshio_type

from sllb_hpc.cautions.inputs import ONE_PARTITION, PERIODIC
from sllb_hpc.spaces.files.source import Group, Source, Unusable, by_number, dimension_of, node_count

_AGAIN = "export it again with `gmsh FILE -save -format msh41`"

type _Elements = tuple[int, np.ndarray, np.ndarray]  # their type, their nodes and their owners
type _PhysicalGroups = dict[tuple[int, int], list[int]]  # of each entity, by its dimension and its number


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
    if not parametric:
        yield section.rows(section.count, "i4", "f8", "f8", "f8")
    for _ in range(section.count * parametric):
        row = section.rows(1, "i4", "f8", "f8", "f8", "i4", "i4")
        section.rows(int(row[0, 4]) % 3, "f8")
        yield row[:, :4]


def _elements_2(section: _Section) -> Iterator[_Elements]:
    left = section.count
    while left > 0:
        header = section.integers("i4", "i4", "i4")
        kind, count, skipped = (header[0], header[1], header[2] + 1) if section.binary else (header[1], 1, header[2])
        width = skipped + _width(kind)
        rows = section.rows(count * width, "i4").reshape(count, width)
        yield kind, rows[:, skipped:], rows[:, int(section.binary)] * (header[2] > 0)
        left -= count


def _nodes_4(section: _Section, size: str, *, old: bool) -> Iterator[np.ndarray]:
    for _ in range(section.integers(*[size] * (2 if old else 4))[0]):
        *entity, parametric, count = section.integers("i4", "i4", "i4", size)
        coordinates = ["f8"] * (3 + (entity[old] if parametric else 0))
        if old:
            yield section.rows(count, "i4", *coordinates)[:, :4]
        else:
            yield np.hstack([section.rows(count, size), section.rows(count, *coordinates)[:, :3]])


def _elements_4(section: _Section, size: str, *, old: bool) -> Iterator[_Elements]:
    for _ in range(section.integers(*[size] * (2 if old else 4))[0]):
        *entity, kind, count = section.integers("i4", "i4", "i4", size)
        rows = section.rows(count, *["i4" if old else size] * (1 + _width(kind)))
        yield kind, rows[:, 1:], np.full(count, entity[not old])


def _entity_groups(section: _Section, size: str, *, old: bool, partitioned: bool) -> _PhysicalGroups:
    groups = {}
    for dimension, count in enumerate(section.integers(*[size] * 4)):
        for _ in range(count):
            entity = section.integers("i4")[0]
            if partitioned:
                section.integers("i4", "i4")  # the entity that it is a part of
                section.rows(section.integers(size)[0], "i4")  # its partitions
            section.rows(6 if dimension or old else 3, "f8")  # its bounding box, or its place
            groups[dimension, entity] = [abs(int(tag)) for (tag,) in section.rows(section.integers(size)[0], "i4")]
            section.rows(section.integers(size)[0] if dimension else 0, "i4")  # its boundary
    return groups


def _partitioned_groups(content: bytes, size: str, *, binary: bool, old: bool) -> _PhysicalGroups:
    """Return the physical groups of a partitioned mesh, whose entities have a section of their own."""
    if b"$PartitionedEntities" not in content:
        return {}
    section = _Section(content, "PartitionedEntities", binary=binary, counted=False)
    _, ghost_count = section.integers(size, size)
    section.rows(ghost_count, "i4", "i4")
    return _entity_groups(section, size, old=old, partitioned=True)


def _physical_groups(content: bytes, size: str, *, binary: bool, old: bool) -> _PhysicalGroups:
    """Return the physical groups of each entity, in a file of version 4."""
    groups = _partitioned_groups(content, size, binary=binary, old=old)
    if b"$Entities" in content:
        section = _Section(content, "Entities", binary=binary, counted=False)
        groups |= _entity_groups(section, size, old=old, partitioned=False)
    return groups


def _lacks_partitions(content: bytes, blocks: list[tuple[str, np.ndarray]], owners: list[np.ndarray]) -> bool:
    """Say whether the file lists a partition of the domain, and has none of its cells."""
    version, binary, size = _format(content)
    try:
        groups = _partitioned_groups(content, size, binary=binary, old=version == 4)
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
    version, binary, size = _format(content)
    physical = None if version < 3 else _physical_groups(content, size, binary=binary, old=version == 4)
    listed = content.partition(b"$PhysicalNames")[2].partition(b"$EndPhysicalNames")[0].decode(errors="replace")
    names = {(int(own), int(tag)): name for own, tag, name in re.findall(r'(\d+)\s+(\d+)\s+"(.*)"', listed)}
    for (kind, cells), own in zip(blocks, owners, strict=True):
        for owner, _, rows in by_number(kind, cells, own):
            for number in [int(owner)] if physical is None else physical.get((dimension_of(kind), int(owner)), ()):
                yield from ((tag, kind, rows) for tag in (number, names.get((dimension_of(kind), number))) if tag)


def _width(kind: int) -> int:
    if kind not in gmsh_to_meshio_type:
        raise Unusable(f"has elements of Gmsh's type {kind}; mesh it again with first-order elements")
    return node_count(gmsh_to_meshio_type[kind])


def _format(content: bytes) -> tuple[float, bool, str]:
    """Return the version, whether the file is binary, and the type of its counts."""
    start = content.index(b"$MeshFormat")
    if b"$EndMeshFormat" not in content:
        raise Unusable("is truncated or incomplete: it has no whole $MeshFormat section")
    version, form, size = content[start : start + 100].split()[1:4]
    binary = form == b"1"
    if not 2 <= float(version) < 4.2 or (binary and b"\n\x01\0\0\0" not in content[start : start + 40]):
        raise Unusable(f"is in Gmsh's format {version.decode()}{', big-endian' * binary}, which is not read; {_AGAIN}")
    return float(version), binary, f"u{int(size)}"


def read_gmsh(content: bytes) -> Source:
    version, binary, size = _format(content)
    if version < 3:
        parametric = b"$ParametricNodes" in content
        section = _Section(content, "ParametricNodes" if parametric else "Nodes", binary=binary, counted=True)
        nodes = _nodes_2(section, parametric=parametric)
        elements = _elements_2(_Section(content, "Elements", binary=binary, counted=True))
    elif version >= 4:
        sections = [_Section(content, name, binary=binary, counted=False) for name in ("Nodes", "Elements")]
        nodes = _nodes_4(sections[0], size, old=version == 4)
        elements = _elements_4(sections[1], size, old=version == 4)
    else:
        raise Unusable(f"is in Gmsh's format 3, which is not read; {_AGAIN}")
    table = np.concatenate([np.zeros((0, 4)), *nodes])
    by_kind = dict[int, list[list[np.ndarray]]]()
    table = table[np.argsort(table[:, 0])]
    for kind, *rows in elements:
        by_kind.setdefault(kind, []).append(rows)
    blocks = []
    owners = []
    for kind, parts in by_kind.items():
        tags, own = map(np.concatenate, zip(*parts, strict=True))
        owners.append(own)
        cells = np.where(np.isin(tags, table[:, 0]), np.searchsorted(table[:, 0], tags), -1)
        blocks.append((gmsh_to_meshio_type[kind], cells))
    notes = [PERIODIC()] if b"$Periodic" in content else []
    if _lacks_partitions(content, blocks, owners):
        notes.append(ONE_PARTITION())
    return Source(table[:, 1:], blocks, notes, lambda: _groups(content, blocks, owners))
