"""A segment is one HDF5 file of finished work. `results.h5` is the segment that has absorbed all others."""

import dataclasses
import functools
import json
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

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


def stored_study(header: Header) -> Study:
    with with_parameters(header.study.get("parameters", {})):
        return Study.model_validate(header.study).with_axes(header.known.axes)


@dataclass(frozen=True)
class Segment:
    """A segment is one HDF5 file of finished paths, with their statistics and their rows."""

    path: Path
    header: Header
    token: str
    absorbed: list[str]  # tokens of the segments that this one replaces
    tier: int
    counts: dict[str, int]  # of rows in each table

    @sealed.patient
    def tally(self) -> Tally:
        with sealed.reading(self.path, verify=False) as store:
            return {
                name: STATISTICS[group.attrs["kind"]](**{key: _plain(data[()]) for key, data in group.items()})
                for name, group in store["statistics"].items()
            }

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
        with sealed.reading(self.path, verify=False) as store:
            for first in range(0, self.counts[table], _ROWS_AT_ONCE):
                yield {name: store[table][name][first : first + _ROWS_AT_ONCE] for name in columns or store[table]}


def _plain(value: Any) -> Any:
    return int(value) if isinstance(value, np.integer) else value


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


def _write_table(group: hdf5.Group, fresh: Table, segments: Sequence[Segment], table: str) -> None:
    total = len(fresh.get("path", ())) + sum(segment.counts[table] for segment in segments)
    first = 0
    for block in in_path_order([iter([fresh]), *(segment.blocks(table) for segment in segments)]):
        for name, column in block.items():
            missing = np.nan if column.dtype.kind == "f" else None
            data = (
                group[name] if name in group else group.create_dataset(name, (total,), column.dtype, fillvalue=missing)
            )
            data[first : first + len(column)] = column
        first += len(block["path"])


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
        store.attrs["header"] = json.dumps(vars(header) | {"warnings": all_worded(header.warnings)})
        store.attrs["warnings"] = json.dumps(list(map(as_stored, header.warnings)))
        store.attrs["token"] = uuid.uuid4().hex
        store.attrs["absorbed"] = json.dumps([segment.token for segment in replaced])
        store.attrs["tier"] = max((segment.tier + 1 for segment in segments), default=0)
        statistics = store.create_group("statistics")
        for name, statistic in merge_tallies(total_tally(segments), fresh.tally).items():
            group = statistics.create_group(name)
            group.attrs["kind"] = type(statistic).__name__
            group.update({key: value for key, value in vars(statistic).items() if value is not None})
        for table, rows in zip(TABLES, (fresh.rows, fresh.failures), strict=True):
            _write_table(store.create_group(table), rows, segments, table)
        if readable:
            store.attrs["seed"] = np.uint64(header.study["sampling"]["seed"])
            store.update(study=json.dumps(header.study), provenance=json.dumps(header.provenance), summary=readable[0])
            arrays = store.create_group("arrays")
            units = Units(header.study)
            for name, array in readable[1].items():
                values = np.asarray(array.values)
                values = np.char.encode(values) if values.dtype.kind == "U" else values
                unit = units.of_array(array)
                described = {"dims": " ".join(array.dims)} | ({} if unit is None else {"units": unit})
                arrays.create_dataset(name, data=values).attrs.update(described)
        return _describe(path, store)
