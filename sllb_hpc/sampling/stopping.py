"""Signals and a time limit can ask a run to stop early."""

import contextlib
import math
import os
import signal
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)


class Stop:
    """This collects the reasons to end a run early: a signal, a file that appears, or the time limit."""

    def __init__(self, max_time: float | None = None) -> None:
        self._deadline = math.inf if max_time is None else time.monotonic() + max_time
        self._signal = ""
        self._extended = False

    @property
    def reason(self) -> str:
        """Return the reason to stop, which is empty while the run may go on."""
        return self._signal or ("the time limit" if time.monotonic() >= self._deadline else "")

    def watch(self, file: Path) -> None:
        """Stop once this file exists. That is how a job script asks, since a signal would hit other processes too."""

        def wait() -> None:
            while not os.path.exists(file):  # noqa: PTH110
                time.sleep(0.5)
            self._signal = "the job's time limit"

        threading.Thread(target=wait, daemon=True).start()

    def allow(self, seconds: float) -> None:
        """Put the time limit off until this long from now, but only once."""
        if not self._extended and time.monotonic() + seconds > self._deadline:
            self._deadline = time.monotonic() + seconds
            self._extended = True

    @property
    def interrupted(self) -> bool:
        return self._signal == "SIGINT"

    def _note(self, number: int, _frame: object) -> None:
        self._signal = signal.Signals(number).name

    def listen(self) -> dict[signal.Signals, Any]:
        """Install the handlers of signals, and return those that they replace."""
        numbers = _SIGNALS if threading.current_thread() is threading.main_thread() else ()
        return {number: signal.signal(number, self._note) for number in numbers}

    def stand_aside(self) -> None:
        """Let signals end the process, for work that has nothing to save and cannot pause."""
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_DFL)

    @contextlib.contextmanager
    def listening(self) -> Iterator[None]:
        before = self.listen()
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)
