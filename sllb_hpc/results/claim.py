"""A claim keeps a results folder to one job at a time.

A file lock dies with its owner, but many cluster file systems lack locks or keep them within a node. So
the owner also renews a heartbeat in the file, and a job on another host watches that before it takes over.
"""

import contextlib
import errno
import fcntl
import os
import socket
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from sllb_hpc.errors import InputError, StorageError, write_error
from sllb_hpc.sealed import patient

_BEAT_SECONDS = 1.0
_DEAD_AFTER = 20.0
_EXIT_GRACE = 2.0  # the ranks of a killed job take a moment to go


def _owner(path: Path) -> list[str]:
    """Return the host, the process and the heartbeat of a claim, or nothing if nobody has one."""
    try:
        return path.read_text(errors="replace").split()
    except OSError:
        return []


def _busy(path: Path) -> InputError:
    host, process, *_ = [*_owner(path), "?", "?"]
    return InputError(
        f"{path.parent} is in use by another job (process {process} on {host}). "
        f"If that job is gone for good, remove {path}"
    )


def _lock(descriptor: int, path: Path) -> bool:
    """Lock the claim's file, and say whether this file system has locks."""
    deadline = time.monotonic() + _EXIT_GRACE
    while True:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.EACCES):
                return False
            if time.monotonic() > deadline:
                raise _busy(path) from None
            time.sleep(0.1)
        else:
            return True


def _outwait_heartbeat(path: Path) -> None:
    seen = _owner(path)
    deadline = time.monotonic() + _DEAD_AFTER
    while seen and time.monotonic() < deadline:
        time.sleep(_BEAT_SECONDS / 4)
        now = _owner(path)
        if now and now != seen:
            raise _busy(path)
        seen = now


def is_claimed(folder: Path) -> bool:
    owner = _owner(folder / ".claim")
    if len(owner) != 3 or not owner[1].isdigit() or not owner[2].isdigit():
        return False
    gone = owner[0] == socket.gethostname() and not Path("/proc", owner[1]).exists()
    return not gone and time.time() - int(owner[2]) < _DEAD_AFTER


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[Callable[[], None]]:
    """Claim a folder, and yield the check that the claim still holds. A job that was long paused may lose it."""
    # Absolute, because compiling a form changes the working directory under the heartbeat's thread.
    path = folder.absolute() / ".claim"
    host = socket.gethostname()
    released = threading.Event()
    lost = threading.Event()
    writing = threading.Lock()

    def is_held() -> bool:
        with writing:
            try:
                if patient(path.read_bytes)().split()[:2] != [host.encode(), b"%d" % os.getpid()]:
                    lost.set()
            except FileNotFoundError:  # removed by hand, so that another job could start
                lost.set()
            except OSError:
                pass
        return not lost.is_set()

    def confirm() -> None:
        if not is_held():
            raise StorageError(
                f"this job has lost its claim on {folder}, probably while it was paused, and writes nothing more. "
                "What is stored there is whole"
            )

    def release() -> None:
        # Emptied and not removed: a job that is waiting for the lock has this very file open.
        if is_held():
            with contextlib.suppress(OSError):
                os.ftruncate(descriptor, 0)

    def beat() -> None:
        with writing:
            os.pwrite(descriptor, f"{host} {os.getpid()} {time.time():.0f}".ljust(300).encode(), 0)
        os.fsync(descriptor)

    def keep_beating() -> None:
        while not released.wait(_BEAT_SECONDS) and is_held():
            with contextlib.suppress(OSError):
                beat()

    with contextlib.ExitStack() as cleanup:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
            cleanup.callback(os.close, descriptor)
            if not _lock(descriptor, path) or _owner(path)[:1] != [host]:
                _outwait_heartbeat(path)
            beat()
        except OSError as error:
            reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise write_error(f"cannot write to the results folder {folder}: {reason}", error) from None
        cleanup.callback(release)
        heart = threading.Thread(target=keep_beating, daemon=True)
        heart.start()
        cleanup.callback(heart.join)
        cleanup.callback(released.set)
        yield confirm
