"""These files appear whole or not at all. HDF5 files also carry their format version and a checksum."""

import contextlib
import errno
import functools
import hashlib
import io
import os
import re
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from sllb_hpc import hdf5
from sllb_hpc.errors import InputError, StorageError

FORMAT = 2
PARTIAL_SUFFIX = ".partial"
_SEAL_START = b"sllb_hpc format "
_STALE_PAUSES = (0.1, 0.5, 2.0, 5.0)  # seconds
_SEAL_BYTES = 512  # an HDF5 user block, which HDF5 readers skip


class Damaged(Exception):
    """The file is not what was written."""


def patient[**P, T](task: Callable[P, T]) -> Callable[P, T]:
    """Make a task try again after a stale NFS handle, which opening the file afresh mends."""

    @functools.wraps(task)
    def attempts(*arguments: P.args, **keywords: P.kwargs) -> T:
        for pause in _STALE_PAUSES:
            try:
                return task(*arguments, **keywords)
            except (OSError, StorageError) as error:
                if getattr(error.__context__ if isinstance(error, StorageError) else error, "errno", 0) != errno.ESTALE:
                    raise
            time.sleep(pause)
        return task(*arguments, **keywords)

    return attempts


@contextlib.contextmanager
def replacing(path: Path, *, durable: bool = False) -> Iterator[Path]:
    """Write to the name that this yields. It becomes `path` when the block ends well."""
    partial = path.with_name(f".{path.name}.{os.getpid()}{PARTIAL_SUFFIX}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        if durable:
            _flush(partial)
        partial.replace(path)
        if durable:
            with contextlib.suppress(OSError):  # some network file systems cannot flush a folder
                _flush(path.parent)
    except OSError as error:
        raise StorageError(
            f"cannot write {path}: {error.strerror or error}. Earlier results are whole; "
            "mend this and run the same command again"
        ) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def partial_files(folder: Path) -> list[Path]:
    """Return what `replacing` has left in a folder when it was killed."""
    return [path for path in folder.glob(f".*.*.*{PARTIAL_SUFFIX}") if path.suffixes[-2][1:].isdigit()]


@patient
def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", errors="replace", newline="")


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class _PatientFile(io.FileIO):
    """This file keeps a write error until HDF5 has closed it, since HDF5 does not recover from one."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.error:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = error
            return 0


def _checksum(file: BinaryIO | io.FileIO) -> str:
    file.seek(_SEAL_BYTES)
    digest = hashlib.sha256()
    while chunk := file.read(2**20):
        digest.update(chunk)
    return digest.hexdigest()


@contextlib.contextmanager
def writing(path: Path) -> Iterator[hdf5.File]:
    # Through a Python file, so that HDF5 takes no locks: they fail on NFS and Lustre.
    with replacing(path, durable=True) as partial, _PatientFile(partial, "w+") as file:
        with hdf5.File(file, "w", userblock_size=_SEAL_BYTES) as store:
            store.attrs["format"] = FORMAT
            yield store
        seal = f"sllb_hpc format {FORMAT} sha256 {_checksum(file)}\n"
        file.seek(0)
        file.write(seal.encode())
        if file.error:
            raise file.error


def has_seal(path: Path) -> bool:
    """Return whether a file begins as ours do, whatever has happened to the rest of it."""
    with path.open("rb") as file:
        return file.read(len(_SEAL_START)) == _SEAL_START


@contextlib.contextmanager
def reading(path: Path, *, verify: bool = True) -> Iterator[hdf5.File]:
    with path.open("rb") as file:
        seal = re.match(rb"sllb_hpc format (\d+) sha256 ([0-9a-f]{64})\n", file.read(_SEAL_BYTES))
        if not seal or (verify and seal[2].decode() != _checksum(file)):
            raise Damaged(path)
        if int(seal[1]) > FORMAT:
            raise InputError(f"{path} has format {int(seal[1])}, from a newer sllb_hpc; upgrade to read it")
        with hdf5.File(file, "r") as store:
            yield store
