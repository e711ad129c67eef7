"""A segment is one HDF5 file of finished work. `results.h5` is the segment that has absorbed all others."""

import contextlib
import dataclasses
import functools
import json
import uuid
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sllb_hpc import hdf5, sealed
from sllb_hpc.cautions.record import Caution
from sllb_hpc.cautions.stored import as_stored, from_stored
from sllb_hpc.cautions.words import all_worded
from sllb_hpc.results.facts import Facts
from sllb_hpc.results.path_set import PathSet
from sllb_hpc.results.samples import Array, Samples, Table, join_tables
from sllb_hpc.results.units import Units
from sllb_hpc.schema.study import Study
from sllb_hpc.schema.values import with_parameters
from sllb_hpc.statistics.tally import STATISTICS, Tally, merge_tallies

TABLES = ("paths", "failures")
_ROWS_AT_ONCE = 2**14
_LARGEST_HELD = 2**20  # bytes of statistics, up to which a segment's content stays in memory once it is written


@dataclass(frozen=True)
class Header:
    """A header says what a run is. Every segment has it, so that no single file is indispensable."""

    study: dict[str, Any]
    digests: dict[str, str]
    engine: str
    shard: Sequence[int]
    facts: dict[str, Any]  # as they are stored
    warnings: list[Caution]
    provenance: dict[str, Any]
    targets: list[tuple[int, int]] = dataclasses.field(default_factory=list)  # runs of the paths wanted so far
    sequence: int = 0  # the newest header has the highest
    corrections: list[str] = dataclasses.field(default_factory=list)  # that changed this study's paths
    resolution: dict[str, Any] = dataclasses.field(default_factory=dict)  # what the last resolution check found
    check_due: bool = False
    budget: float = 0.0  # the largest that a check was given
    format: int = sealed.FORMAT

    @property
    def known(self) -> Facts:
        return Facts.read(self.facts, self.resolution)


@functools.lru_cache(maxsize=4)
def _validated(tables: str, axes: str) -> Study:
    stored = json.loads(tables)
    with with_parameters(stored.get("parameters", {})):
        return Study.model_validate(stored).with_axes(axes)


def stored_study(header: Header) -> Study:
    """Return the study of a header. A job asks for it many times, and gets the same object."""
    return _validated(json.dumps(header.study), header.known.axes)


class _Content(NamedTuple):
    """This is what a segment's file holds, with each statistic as the name of its kind and its arrays."""

    statistics: dict[str, tuple[str, dict[str, np.ndarray]]]
    tables: dict[str, Table]


@dataclass(frozen=True)
class Segment:
    """A segment is one HDF5 file of finished paths, with their statistics and their rows."""

    path: Path
    header: Header
    token: str
    absorbed: list[str]  # tokens of the segments that this one replaces
    tier: int
    counts: dict[str, int]  # of rows in each table
    held: _Content | None = dataclasses.field(default=None, compare=False)  # which spares reading the file again

    @sealed.patient
    def tally(self) -> Tally:
        if self.held:
            return {name: _statistic(kind, arrays) for name, (kind, arrays) in self.held.statistics.items()}
        with sealed.reading(self.path, verify=False) as store:
            return {name: _statistic(group.attrs["kind"], group) for name, group in store["statistics"].items()}

    @functools.cached_property
    @sealed.patient
    def places(self) -> PathSet:
        """Return the places in its shard of the segment's completed and failed paths."""
        blocks = (block["path"] for table in TABLES for block in self.blocks(table, ["path"]))
        return PathSet.of(run for paths in blocks for run in PathSet.of_numbers(paths // self.header.shard[1]).runs)

    @property
    def repeats(self) -> int:
        """Count the rows beyond one for each path. Two jobs on one folder could leave such a file in format 1."""
        return sum(self.counts.values()) - len(self.places)

    def blocks(self, table: str, columns: Sequence[str] = ()) -> Iterator[Table]:
        """Yield a table's rows in the order of their paths, some thousands at a time."""
        if not self.counts[table]:
            return
        with (
            contextlib.nullcontext(self.held.tables) if self.held else sealed.reading(self.path, verify=False) as store
        ):
            for first in range(0, self.counts[table], _ROWS_AT_ONCE):
                yield {name: store[table][name][first : first + _ROWS_AT_ONCE] for name in columns or store[table]}


def _statistic(kind: str, arrays: Mapping[str, np.ndarray]) -> object:
    """Make a statistic from copies of its stored arrays. One that has no axes becomes a number."""
    values: dict[str, Any] = {}
    for key, array in arrays.items():
        value = np.array(array)[()]
        values[key] = int(value) if isinstance(value, np.integer) else value
    return STATISTICS[kind](**values)


def _describe(path: Path, store: hdf5.File) -> Segment:
    attrs = store.attrs
    counts = {table: len(store[table].get("path", ())) for table in TABLES}
    stored = json.loads(attrs["header"])
    stored["targets"] = [tuple(run) for run in stored["targets"]]
    warnings = json.loads(attrs["warnings"]) if "warnings" in attrs else stored["warnings"]
    stored["warnings"] = list(map(from_stored, warnings))
    header = Header(**{"format": 1} | stored)
    return Segment(path, header, attrs["token"], json.loads(attrs["absorbed"]), int(attrs["tier"]), counts)


@sealed.patient
def read_segment(path: Path) -> Segment:
    with sealed.reading(path) as store:
        return _describe(path, store)


def total_tally(segments: Sequence[Segment]) -> Tally:
    return functools.reduce(merge_tallies, (segment.tally() for segment in segments), {})


def in_path_order(sources: Sequence[Iterator[Table]]) -> Iterator[Table]:
    """Merge sorted tables that come in blocks, holding one block of each."""
    held = {source: block for source in sources if (block := next(source, {}))}
    while held:
        bound = min(block["path"][-1] for block in held.values())
        ready = []
        for source, block in list(held.items()):
            cut = np.searchsorted(block["path"], bound, side="right")
            ready.append({name: column[:cut] for name, column in block.items()})
            rest = {name: column[cut:] for name, column in block.items()}
            held[source] = rest if len(rest["path"]) else next(source, {})
            if not held[source]:
                del held[source]
        yield join_tables(ready)


def _write_statistics(group: hdf5.Group, tally: Tally) -> dict[str, tuple[str, dict[str, np.ndarray]]]:
    """Write the statistics, and return them as the file has them."""
    written = {}
    for name, statistic in sorted(tally.items()):
        kind = type(statistic).__name__
        arrays = {key: np.asarray(value) for key, value in vars(statistic).items() if value is not None}
        written[name] = kind, arrays
        entry = group.create_group(name)
        hdf5.add_text(entry, "kind", kind)
        for key, array in arrays.items():
            hdf5.add_array(entry, key, array)
    return written


def _write_table(group: hdf5.Group, fresh: Table, segments: Sequence[Segment], table: str) -> Table | None:
    """Write the rows in the order of their paths. Return them too, if they are few enough to come in one block."""
    total = len(fresh.get("path", ())) + sum(segment.counts[table] for segment in segments)
    blocks = in_path_order([iter([fresh]), *(segment.blocks(table) for segment in segments)])
    if total <= _ROWS_AT_ONCE:
        rows = dict(sorted(join_tables(list(blocks)).items()))
        if len(rows.get("path", ())) == total:
            for name, column in rows.items():
                hdf5.add_array(group, name, column)
            return rows
        blocks = iter([rows])
    first = 0
    for block in blocks:
        for name, column in block.items():
            if name not in group:
                group.create_dataset(
                    name, (total,), column.dtype, fillvalue=np.nan if column.dtype.kind == "f" else None
                )
            group[name][first : first + len(column)] = column
        first += len(block["path"])
    return None


def _write_readable(store: hdf5.File, header: Header, summary: str, arrays: dict[str, Array]) -> None:
    store.attrs["seed"] = np.uint64(header.study["sampling"]["seed"])
    store.update(study=json.dumps(header.study), provenance=json.dumps(header.provenance), summary=summary)
    group = store.create_group("arrays")
    units = Units(header.study)
    for name, array in arrays.items():
        values = np.asarray(array.values)
        dataset = hdf5.add_array(group, name, np.char.encode(values) if values.dtype.kind == "U" else values)
        hdf5.add_text(dataset, "dims", " ".join(array.dims))
        unit = units.of_array(array)
        if unit is not None:
            hdf5.add_text(dataset, "units", unit)


@sealed.patient
def write_segment(
    path: Path,
    header: Header,
    fresh: Samples,
    segments: Sequence[Segment] = (),
    readable: tuple[str, dict[str, Array]] | None = None,
    replaced: Sequence[Segment] = (),
) -> Segment:
    """Write fresh work and older segments as one file, which stands in for those in `replaced`.

    `readable` adds the summary and the arrays, for outside readers.
    """
    with sealed.writing(path) as store:
        hdf5.add_text(store, "header", json.dumps(vars(header) | {"warnings": all_worded(header.warnings)}))
        hdf5.add_text(store, "warnings", json.dumps(list(map(as_stored, header.warnings))))
        hdf5.add_text(store, "token", uuid.uuid4().hex)
        hdf5.add_text(store, "absorbed", json.dumps([segment.token for segment in replaced]))
        store.attrs["tier"] = max((segment.tier + 1 for segment in segments), default=0)
        tally = merge_tallies(total_tally(segments), fresh.tally)
        statistics = _write_statistics(store.create_group("statistics"), tally)
        paths = _write_table(store.create_group("paths"), fresh.rows, segments, "paths")
        failures = _write_table(store.create_group("failures"), fresh.failures, segments, "failures")
        if readable:
            _write_readable(store, header, *readable)
        written = _describe(path, store)
    size = sum(array.nbytes for _, arrays in statistics.values() for array in arrays.values())
    if paths is None or failures is None or size > _LARGEST_HELD:
        return written
    return dataclasses.replace(written, held=_Content(statistics, {"paths": paths, "failures": failures}))
