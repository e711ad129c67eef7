"""The folder of each point of a scan. Its name shows a scanned file's own name, which another file may share."""

import contextlib
import itertools
import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sllb_hpc.cache import cache_key
from sllb_hpc.loading.identity import file_digests
from sllb_hpc.loading.scan import combinations, naming_point, point_folder
from sllb_hpc.loading.shorthands import is_file_key
from sllb_hpc.results.segment import Header
from sllb_hpc.results.store import Store
from sllb_hpc.schema.study import Study


def stored_point(folder: Path) -> Store | None:
    """Return a point's store, or None where there is none to read, as while another job is writing it."""
    with contextlib.suppress(OSError):
        return store if (store := Store(folder)).header else None
    return None


def choose_folders(scan_folder: Path, points: Sequence[tuple[dict[str, Any], Study]]) -> list[str]:
    """Give each point the folder with its files' results, so that a scan can be extended, reordered or moved."""
    if not any(map(is_file_key, points[0][0])):
        return [point_folder(values) for values, _ in points]
    chosen: dict[str, None] = {}
    for values, study in points:
        with naming_point(values):
            name = point_folder(values)
            digests = file_digests(study)
        own = f"{name}-{cache_key(json.dumps(digests, sort_keys=True))[:6]}"
        every = itertools.chain([name, own], (f"{own}-{copy}" for copy in itertools.count(2)))
        free = list(itertools.islice((each for each in every if each not in chosen), 2))
        held = {
            each: store.header.digests for each in free if (store := stored_point(scan_folder / each)) and store.header
        }
        chosen[min(free, key=lambda each: (held.get(each) != digests, each in held))] = None
    return list(chosen)


def stored_folders(header: Header) -> list[str]:
    """Name the folders of a stored scan. If its header has no list, a point whose name is taken has never run."""
    if folders := header.known.folders:
        return list(folders)
    seen = Counter[str]()
    found = []
    for name in map(point_folder, combinations(header.study.get("scan", {}))):
        seen[name] += 1
        found.append(name if seen[name] == 1 else f"{name}-{seen[name]}")
    return found
