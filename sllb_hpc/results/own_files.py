"""This keeps account of the files that we wrote into a folder. No other file is ever replaced or removed.

A record lists each with its checksum, in the format of `sha256sum`. So a file that a user has edited is the user's.
"""

import contextlib
import hashlib
import itertools
import logging
import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from sllb_hpc.sealed import patient, replacing

RECORD = "written.sha256"  # not hidden, so that a copy of the folder's files takes it along
_log = logging.getLogger(__name__)


def _checksum(file: Path) -> str | None:
    """Return None for what is no readable file."""
    try:
        with file.open("rb") as content:
            return hashlib.file_digest(content, "sha256").hexdigest()
    except OSError:
        return None


def is_inside(name: str) -> bool:
    """Return whether a name stays within its folder. A results folder may come from anyone."""
    return not Path(name).is_absolute() and ".." not in Path(name).parts


class OwnFiles:
    """These are the recorded files of one folder. Their names are relative to it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._record = folder / RECORD

    @property
    def has_record(self) -> bool:
        return self._record.is_file()

    def _entries(self) -> set[tuple[str, str]]:
        """Return the recorded pairs of a checksum and a name. A name has several while its file is being replaced."""
        text = patient(self._record.read_text)("utf-8", errors="replace") if self.has_record else ""
        return {entry for entry in re.findall(r"(?m)^([0-9a-f]{64})  (.+)$", text) if is_inside(entry[1])}

    def _add(self, name: str, content: Path) -> None:
        with self._record.open("a", encoding="utf-8") as record:
            record.write(f"{_checksum(content)}  {name}\n")

    def adopt(self, names: Iterable[str]) -> None:
        """Record files that are known to have been written here, as they are now."""
        for name in names:
            self._add(name, self.folder / name)

    def place_for(self, name: str) -> Path:
        """Return the file of this name, or one beside it, such as series.new.csv, if that is someone else's."""
        wanted = Path(name)
        endings = itertools.chain(["", ".new"], (f".new-{number}" for number in itertools.count(2)))
        candidates = (wanted.with_stem(wanted.stem + ending) for ending in endings)
        return self.folder / next(filter(self._may_replace, candidates))

    def _may_replace(self, name: Path) -> bool:
        file = self.folder / name
        return not file.exists(follow_symlinks=False) or (_checksum(file), str(name)) in self._entries()

    @contextlib.contextmanager
    def creating(self, name: str) -> Iterator[Path]:
        """Write to the path that this yields. It is recorded before it gets its name, so a kill leaves none unknown."""
        file = self.place_for(name)
        with replacing(file) as partial:
            yield partial
            self._add(str(file.relative_to(self.folder)), partial)
        if file != self.folder / name:
            _log.warning(f"{self.folder / name} is yours, or was edited, so it is kept. The new one is {file.name}.")

    @patient
    def write_text(self, name: str, text: str) -> None:
        with self.creating(name) as partial:
            partial.write_text(text, encoding="utf-8", errors="replace", newline="")

    def remove_all(self, kept: Collection[Path]) -> list[Path]:
        """Remove the record and its files, except for those at the resolved paths in `kept`, and for edited ones.

        Return the edited ones, which no longer count as written here.
        """
        entries = self._entries()
        edited = []
        for name in sorted({name for _, name in entries}):
            file = self.folder / name
            if not file.is_file() or file.resolve() in kept:
                continue
            if (_checksum(file), name) not in entries:
                edited.append(file)
                continue
            file.unlink(missing_ok=True)
            if file.parent != self.folder:
                with contextlib.suppress(OSError):  # it is not empty yet
                    file.parent.rmdir()
        self._record.unlink(missing_ok=True)
        return edited
