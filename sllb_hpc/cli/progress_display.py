"""A run shows its progress on the terminal, or in a log."""

import contextlib
import datetime
import math
import os
import sys
import time
from pathlib import Path
from types import TracebackType
from typing import Self

import rich.box
import rich.progress
import rich.table
from rich.console import Console

# The pause between two lines of a log doubles from the first of these to the second, in seconds.
_FIRST_PAUSE = 10.0
_LONGEST_PAUSE = 600.0


def _parent_of(process: int) -> int:
    after_name = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2]
    return int(after_name.split()[1])


def _launcher_has_terminal() -> bool:
    """Say whether mpiexec's own output goes to a terminal. Its ranks only ever get pipes."""
    process = os.getppid()
    with contextlib.suppress(OSError, ValueError):
        while Path(f"/proc/{process}/comm").read_text().startswith("hydra_"):  # MPICH's proxies lie in between
            process = _parent_of(process)
        if Path(f"/proc/{process}/comm").read_text().startswith(("mpiexec", "mpirun", "prterun")):
            return str(Path(f"/proc/{process}/fd/2").readlink()).startswith(("/dev/pts/", "/dev/tty"))
    return False


class ProgressDisplay:
    """This shows progress as a bar on a terminal, and as plain lines elsewhere."""

    def __init__(self) -> None:
        self._on_terminal = sys.stderr.isatty() or _launcher_has_terminal()
        self._bar: rich.progress.Progress | None = None
        self._next_line = time.monotonic() + 2
        self._pause = _FIRST_PAUSE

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
        is_known = math.isfinite(seconds_left) and seconds_left < 1e12
        eta = datetime.timedelta(seconds=round(seconds_left)) if is_known else "unknown"
        text = f"{done:,} of {wanted:,} {unit} ({done / max(1, wanted):.0%}), ETA {eta}"
        if self._on_terminal:
            self._draw(done, wanted, text)
        elif time.monotonic() >= self._next_line and (is_known or (done and unit != "steps")):
            self._next_line = time.monotonic() + self._pause
            self._pause = min(2 * self._pause, _LONGEST_PAUSE)
            print(f"sllb: {text}", file=sys.stderr)
