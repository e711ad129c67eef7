"""A results folder holds `results.h5`, and the segments of work that it has not absorbed yet."""

import contextlib
import dataclasses
import uuid
from collections.abc import Callable, Iterable
from pathlib import Path

from sllb_hpc import sealed
from sllb_hpc.errors import InputError
from sllb_hpc.results.path_set import PathSet
from sllb_hpc.results.samples import Array, Samples
from sllb_hpc.results.segment import Header, Segment, read_segment, write_segment

# This many segments of one tier become one of the next, so the file count grows like log(time).
_SEGMENTS_IN_TIER = 12


def _without_repeats(segments: Iterable[Segment]) -> list[Segment]:
    """Keep only the larger of two segments that share a path, since statistics cannot be taken apart."""
    kept = []
    seen = PathSet()
    for segment in sorted(segments, key=lambda segment: -len(segment.places)):
        if segment.places - seen == segment.places:
            kept.append(segment)
            seen |= segment.places
    return kept


class Store:
    """A store reads the segments of a results folder as one run, and adds new work to them."""

    def __init__(self, folder: Path, confirm_claim: Callable[[], None] = lambda: None) -> None:
        """Read the folder. A running job may remove a segment meanwhile, which raises FileNotFoundError."""
        self.folder = folder
        self.results_file = folder / "results.h5"
        self.work_folder = folder / "pieces"
        self.confirm_claim = confirm_claim
        self.damaged: list[Path] = []
        readable = []
        for path in self._files():
            try:
                readable.append(read_segment(path))
            except sealed.Damaged:
                self.damaged.append(path)
            except (PermissionError, IsADirectoryError) as error:
                raise InputError(f"cannot read {path}: {error.strerror}") from None
        # A job that was killed between writing a segment and removing what it absorbed leaves both.
        absorbed = {token for segment in readable for token in segment.absorbed}
        self.segments = _without_repeats(
            {segment.token: segment for segment in readable if segment.token not in absorbed}.values()
        )
        self._superseded = [segment for segment in readable if segment not in self.segments]

    def _files(self) -> list[Path]:
        return [*sorted(self.work_folder.glob("piece-*.h5")), *filter(Path.exists, [self.results_file])]

    @property
    def header(self) -> Header | None:
        return max((segment.header for segment in self.segments), key=lambda header: header.sequence, default=None)

    @property
    def places(self) -> PathSet:
        """Return the places in its shard of the run's completed and failed paths."""
        return PathSet.of(run for segment in self.segments for run in segment.places.runs)

    def count(self, table: str) -> int:
        return sum(segment.counts[table] - (segment.repeats if table == "paths" else 0) for segment in self.segments)

    @sealed.patient
    def published_summary(self) -> bytes | None:
        """Return the text that summary.json was given when results.h5 was written, if that is there and whole."""
        try:
            with sealed.reading(self.results_file) as store:
                return store["summary"][()]
        except (FileNotFoundError, sealed.Damaged):
            return None

    def tidy(self) -> list[str]:
        """Clear up after a killed job, and set damaged files aside. Returns what the user should be told."""
        leftovers = [*sealed.partial_files(self.folder), *sealed.partial_files(self.work_folder)]
        for path in [*leftovers, *(segment.path for segment in self._superseded)]:
            path.unlink(missing_ok=True)
        self._superseded = []
        self.damaged += [segment.path for segment in self.segments if segment.repeats]
        self.segments = [segment for segment in self.segments if not segment.repeats]
        return [set_aside(path) for path in self.damaged]

    def _write(
        self,
        path: Path,
        header: Header,
        fresh: Samples,
        old: list[Segment],
        readable: tuple[str, dict[str, Array]] | None = None,
    ) -> None:
        self.confirm_claim()
        newest = self.header
        header = dataclasses.replace(header, sequence=newest.sequence + 1 if newest else 0)
        replaced = [
            segment for segment in old + self._superseded if segment.path.parent in (self.folder, self.work_folder)
        ]
        written = write_segment(path, header, fresh, old, readable, replaced=replaced)
        self.segments = [segment for segment in self.segments if segment not in old] + [written]
        self._superseded = []
        for segment in replaced:
            if segment.path != path:
                segment.path.unlink(missing_ok=True)

    def _new_name(self) -> Path:
        return self.work_folder / f"piece-{uuid.uuid4().hex[:12]}.h5"

    def add(self, header: Header, fresh: Samples) -> None:
        self._write(self._new_name(), header, fresh, [])
        while True:
            tier = self.segments[-1].tier
            peers = [segment for segment in self.segments if segment.tier == tier and segment.path != self.results_file]
            if len(peers) < _SEGMENTS_IN_TIER:
                return
            self._write(self._new_name(), header, Samples(), peers)

    def supersede_with(self, segments: list[Segment]) -> None:
        """Let another folder's segments stand in for all of this one's, from the next write on."""
        self._superseded = self.segments
        self.segments = segments

    def consolidate(self, header: Header, summary: str, arrays: dict[str, Array]) -> None:
        self._write(self.results_file, header, Samples(), self.segments, (summary, arrays))
        with contextlib.suppress(OSError):
            self.work_folder.rmdir()


def set_aside(path: Path) -> str:
    aside = path.with_name(f"{path.name}.damaged-{uuid.uuid4().hex[:6]}")
    path.rename(aside)
    return f"{path} is damaged. It is kept as {aside.name}, and its work will be recomputed."
