"""Progress and results on the terminal, or in a log."""

import contextlib
import datetime
import math
import os
import sys
import time
from pathlib import Path
from types import TracebackType
from typing import Any, Self, TextIO

import rich.box
import rich.progress
import rich.table
from rich.console import Console

from sllb_hpc.errors import SOME_PATHS_FAILED, STOPPED_EARLY
from sllb_hpc.report.kinds import shown_tables
from sllb_hpc.report.table import as_text, column_groups

_SECONDS_BETWEEN_LINES = 10.0
_FAILURES_SHOWN = 5


def _launcher_has_terminal() -> bool:
    """mpiexec gives its ranks pipes, so look where its own output goes."""
    process = os.getppid()
    with contextlib.suppress(OSError, ValueError):
        while (name := Path(f"/proc/{process}/comm").read_text()).startswith(
            ("hydra_", "mpiexec", "mpirun", "prterun")
        ):
            if not name.startswith("hydra_"):
                return str(Path(f"/proc/{process}/fd/2").readlink()).startswith(("/dev/pts/", "/dev/tty"))
            process = int(Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[1])
    return False


def _console(stream: TextIO) -> Console:
    return Console(file=stream, markup=False, highlight=False, width=None if stream.isatty() else 160)


class ProgressDisplay:
    """A bar on a terminal, and plain lines elsewhere."""

    def __init__(self) -> None:
        self._on_terminal = sys.stderr.isatty() or _launcher_has_terminal()
        self._bar: rich.progress.Progress | None = None
        self._next_line = time.monotonic() + 2

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._bar:
            self._bar.stop()

    def _draw(self, done: int, wanted: int, text: str) -> None:
        if self._bar is None:
            console = Console(stderr=True, force_terminal=True)
            self._bar = rich.progress.Progress(
                rich.progress.BarColumn(30), "{task.description}", console=console, auto_refresh=False, transient=True
            )
            self._bar.add_task("")
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=done, total=wanted, description=text, refresh=True)

    def __call__(self, done: int, wanted: int, seconds_left: float, unit: str) -> None:
        eta = (
            datetime.timedelta(seconds=round(seconds_left))
            if math.isfinite(seconds_left) and seconds_left < 1e12
            else "unknown"
        )
        text = f"{done:,} of {wanted:,} {unit} ({done / max(1, wanted):.0%}), ETA {eta}"
        if self._on_terminal:
            self._draw(done, wanted, text)
        elif time.monotonic() >= self._next_line:
            self._next_line = time.monotonic() + _SECONDS_BETWEEN_LINES
            print(f"sllb: {text}", file=sys.stderr)


def print_summary(summary: dict[str, Any]) -> None:
    console = _console(sys.stdout)
    for table in shown_tables(summary):
        console.print(f"\n{table.title}", style="bold")
        for columns in column_groups(table, console.width):
            grid = rich.table.Table(box=rich.box.SIMPLE, show_footer=bool(table.footer), show_edge=False)
            for column in columns:
                footer = as_text(table.footer[column]) if table.footer else ""
                grid.add_column(as_text(table.columns[column]), footer, justify="right", overflow="fold")
            for row in table.rows:
                grid.add_row(*(as_text(row[column]) for column in columns))
            console.print(grid)
        if table.note:
            console.print(table.note, style="dim", soft_wrap=True)
    print()
    for failure in summary.get("failures", [])[:_FAILURES_SHOWN]:
        print(f"failed: path {failure['path']}, step {failure['step']}: {failure['reason']}")
    for warning in summary["warnings"]:
        print(f"warning: {warning}")
    if resolution := summary.get("resolution"):
        remark = resolution.get("reason") or ("covers" in resolution and f"it covers the {resolution['covers']}")
        print(f"resolution: {resolution['verdict']}" + f" ({remark})" * bool(remark))
    if paths := summary.get("paths"):
        print(
            f"{paths['completed']:,} of {paths['requested']:,} paths completed, {paths['failed']:,} failed, "
            f"on the {summary['engine']} engine."
        )


def exit_status(summary: dict[str, Any]) -> int:
    if not summary["complete"]:
        return STOPPED_EARLY
    return SOME_PATHS_FAILED if summary.get("paths", {}).get("failed") else 0
