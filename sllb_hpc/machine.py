"""This finds how much memory a rank may use here."""

import contextlib
import ctypes
import os
import resource
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

_CGROUPS = {"": ("/sys/fs/cgroup", "memory.max"), "memory": ("/sys/fs/cgroup/memory", "memory.limit_in_bytes")}


class Limit(NamedTuple):
    """This is a bound on a rank's memory, with the words in which a message names it."""

    size: float  # in bytes
    name: str


def _cgroup_limits() -> Iterator[int]:
    with contextlib.suppress(OSError):
        for _, controller, group in (line.split(":", 2) for line in Path("/proc/self/cgroup").read_text().splitlines()):
            if controller in _CGROUPS:
                root, name = _CGROUPS[controller]
                for folder in (Path(group), *Path(group).parents):
                    with contextlib.suppress(OSError, ValueError):  # "max" is no limit
                        yield int(Path(f"{root}{folder}", name).read_text())


def rank_memory(ranks_on_node: int = 1) -> Limit:
    page = os.sysconf("SC_PAGE_SIZE")
    share = f", shared among {ranks_on_node} ranks," if ranks_on_node > 1 else ""
    limits = [Limit(page * os.sysconf("SC_PHYS_PAGES") / ranks_on_node, f"this machine's memory{share}")]
    limits += [Limit(size / ranks_on_node, f"the job's memory limit (its cgroup){share}") for size in _cgroup_limits()]
    for kind, column, name in ((resource.RLIMIT_AS, 0, "-v"), (resource.RLIMIT_DATA, 5, "-d")):
        if (size := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            used = page * int(Path("/proc/self/statm").read_text().split()[column])
            limits.append(Limit(max(0, size - used), f"what `ulimit {name}` leaves"))
    return min(limits)


def release_free_memory() -> None:
    """Hand freed arrays back to the system. glibc would keep them, scattered among those still in use."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
