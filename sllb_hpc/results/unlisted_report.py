"""This finds the files of a report that has no record, since an earlier release wrote it."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from sllb_hpc import sealed
from sllb_hpc.results.own_files import RECORD, is_inside

# The page names its figures and tables. These others are known by their first lines.
_FIRST_LINES = {
    "orders.csv": rb"sweep,norm,order,",
    "series.csv": rb"(?=.*\btime\b).*\benergy_mean,energy_stderr\b",
    "units.csv": rb"file,column,row,unit\n",
    "failures.csv": rb"path,step,reason\n",
    "fields/all.xdmf": rb'<Xdmf Version="3.0"><Domain><Grid GridType="Collection" CollectionType="Temporal">\n',
}
_WRITTEN_TOGETHER = {"orders.csv": "orders.tex", "fields/all.xdmf": "fields/all.h5"}


def _tables(folder: Path) -> Iterator[str]:
    for name, first_line in _FIRST_LINES.items():
        with contextlib.suppress(OSError), (folder / name).open("rb") as file:
            if re.match(first_line, file.readline(2**20)):
                yield name
                yield _WRITTEN_TOGETHER.get(name, name)


def _fields(folder: Path) -> Iterator[str]:
    """Yield the names that the stored fields were given: one for each series, and two for each of its times."""
    with sealed.reading(folder / "results.h5", verify=False) as store:
        arrays = store["arrays"]
        series = [f"path-{path}" for path in arrays.get("field_path", ())]
        series += ["ensemble"] if "field_mean" in arrays else []
        time_count = len(arrays.get("snapshot_time", ()))
    for stem in series:
        yield f"fields/{stem}.pvd"
        yield from (f"fields/{stem}-{index:04d}.{form}" for index in range(time_count) for form in ("vtu", "ovf"))


def unlisted_report(folder: Path) -> list[str]:
    """Return the names of its files, or none if the folder holds no stored run with a page of ours."""
    try:
        page = (folder / "report.html").read_text("utf-8", errors="replace")
        names = list(_fields(folder))
    except (OSError, sealed.Damaged):
        return []
    # A page that names a record has lost it, and nothing then tells which of its files the user has edited.
    if RECORD in page or not re.search(r"(?s)>Provenance</h\d>.*\bcore_seconds\b", page):
        return []
    for stem, *forms in re.findall(r"Saved as ([\w/-]+)\.(\w+)(?: and \.(\w+))?\.</", page):
        names += [f"{stem}.{form}" for form in forms if form]
    names += [*_tables(folder), "report.html"]
    return [name for name in dict.fromkeys(names) if is_inside(name) and (folder / name).is_file()]
