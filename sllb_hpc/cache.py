"""This finds the folder where compiled code is kept, and makes the keys of its files."""

import atexit
import functools
import hashlib
import os
import shutil
import tempfile
import uuid
from pathlib import Path


def _usable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            # Code is loaded from here, so someone else's folder will not do, nor one that is mounted noexec.
            return folder.stat().st_uid == os.getuid() and not os.statvfs(folder).f_flag & os.ST_NOEXEC
    except OSError:
        return False


@functools.cache
def cache_root() -> Path:
    """Return the first folder that can hold code: the user's choice, the home cache, or a temporary one."""
    home_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for candidate in (
        os.environ.get("SLLB_CACHE_DIR"),
        f"{home_cache}/sllb_hpc" if home_cache.startswith("/") else None,
        *(f"{parent}/sllb_hpc-{os.getuid()}" for parent in (tempfile.gettempdir(), "/var/tmp", "/dev/shm")),
    ):
        if candidate and _usable(Path(candidate)):
            return Path(candidate).resolve()
    folder = tempfile.mkdtemp(prefix="sllb_hpc-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def keep(file: Path, content: bytes) -> None:
    """Write a file of the cache by one rename, so that other jobs see all of it or none."""
    partial = file.with_name(f"{uuid.uuid4().hex}.partial")
    file.parent.mkdir(exist_ok=True)
    try:
        partial.write_bytes(content)
        partial.replace(file)
    finally:
        partial.unlink(missing_ok=True)


def cache_key(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:16]


@functools.cache
def processor() -> str:
    """Describe this processor. That is part of every key, so native code never reaches another kind of node."""
    import llvmlite.binding as llvm

    return f"{llvm.get_host_cpu_name()} {llvm.get_host_cpu_features().flatten()}"
