"""Removing a report that no longer describes the results beside it. Files of the user's own are left alone."""

import contextlib
import re
from pathlib import Path

_UNLISTED = (
    "orders.csv",
    "orders.tex",
    "series.csv",
    "units.csv",
    "failures.csv",
    "fields/path-*",
    "fields/ensemble*",
    "fields/all.*",
)


def remove_report(folder: Path) -> None:
    """The page says which files were saved with it."""
    page, listed = folder / "report.html", []
    with contextlib.suppress(OSError):
        for stem, *suffixes in re.findall(r"Saved as ([\w/-]+)\.(\w+)(?: and \.(\w+))?\.</", page.read_text("utf-8")):
            listed += [folder / f"{stem.lstrip('/')}.{suffix}" for suffix in suffixes if suffix]
        for file in [*listed, *(file for pattern in _UNLISTED for file in folder.glob(pattern)), page]:
            file.unlink(missing_ok=True)
    for name in ("figures", "fields"):
        with contextlib.suppress(OSError):
            (folder / name).rmdir()
