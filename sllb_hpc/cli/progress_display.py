"""Progress on the terminal, or in a log."""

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

_SECONDS_BETWEEN_LINES = 10.0, 600.0  # at first, and at most. Between those they double


def _launcher_has_terminal() -> bool:
    """Say whether mpiexec's own output goes to a terminal. Its ranks only ever get pipes."""
    process = os.getppid()
    with contextlib.suppress(OSError, ValueError):
        while (name := Path(f"/proc/{process}/comm").read_text()).startswith(
            ("hydra_", "mpiexec", "mpirun", "prterun")
        ):
            if not name.startswith("hydra_"):
                return str(Path(f"/proc/{process}/fd/2").readlink()).startswith(("/dev/pts/", "/dev/tty"))
            process = int(Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[1])
    return False


class ProgressDisplay:
    """This shows progress as a bar on a terminal, and as plain lines elsewhere."""

    def __init__(self) -> None:
        self._on_terminal = sys.stderr.isatty() or _launcher_has_terminal()
        self._bar: rich.progress.Progress | None = None
        self._next_line = time.monotonic() + 2
        self._pause = _SECONDS_BETWEEN_LINES[0]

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
            self._next_line = time.monotonic() + self._pause
            self._pause = min(2 * self._pause, _SECONDS_BETWEEN_LINES[1])
            print(f"sllb: {text}", file=sys.stderr)
