"""Each point of a scan has a folder. Its name shows a scanned file's own name, which another file may share."""

import itertools
import json
from collections import Counter
from collections.abc import Container, Sequence
from pathlib import Path

from sllb_hpc.cache import cache_key
from sllb_hpc.loading.identity import file_digests
from sllb_hpc.loading.points import PointStudy
from sllb_hpc.loading.scan import combinations, naming_point, point_folder
from sllb_hpc.loading.shorthands import is_file_key
from sllb_hpc.results.segment import Header
from sllb_hpc.results.store import Store


def stored_point(folder: Path) -> Store | None:
    """Return a point's store, or None where there is none to read, as while another job is writing it."""
    try:
        store = Store(folder)
    except OSError:
        return None
    return store if store.header else None


def _stored_digests(folder: Path) -> dict[str, str] | None:
    store = stored_point(folder)
    return store.header.digests if store and store.header else None


def _folder_for(scan_folder: Path, name: str, digests: dict[str, str], taken: Container[str]) -> str:
    """Choose between the first two free names: one that holds these files' results, or else an empty one."""
    with_digest = f"{name}-{cache_key(json.dumps(digests, sort_keys=True))[:6]}"
    names = itertools.chain([name, with_digest], (f"{with_digest}-{copy}" for copy in itertools.count(2)))
    free = itertools.islice((candidate for candidate in names if candidate not in taken), 2)
    held = {candidate: _stored_digests(scan_folder / candidate) for candidate in free}
    return min(held, key=lambda candidate: (held[candidate] != digests, held[candidate] is not None))


def choose_folders(scan_folder: Path, points: Sequence[PointStudy]) -> list[str]:
    """Give each point the folder with its files' results, so that a scan can be extended, reordered or moved."""
    if not any(map(is_file_key, points[0].values)):
        return [point_folder(point.values) for point in points]
    chosen: list[str] = []
    for values, study in points:
        with naming_point(values):
            digests = file_digests(study)
        chosen.append(_folder_for(scan_folder, point_folder(values), digests, chosen))
    return chosen


def stored_folders(header: Header) -> list[str]:
    """Name the folders of a stored scan. If its header has no list, a point whose name is taken has never run."""
    if folders := header.known.folders:
        return list(folders)
    seen = Counter[str]()
    names = []
    for name in map(point_folder, combinations(header.study.get("scan", {}))):
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name}-{seen[name]}")
    return names
