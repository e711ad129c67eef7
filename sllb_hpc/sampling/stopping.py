"""Signals and a time limit can ask a run to stop early.

Paths stop between two steps, and are saved. Other work, such as compiling or setting up, cannot pause and has
nothing to save. If it goes on after the request, it is *abandoned* by an exception, as Ctrl-C ends any Python code.
"""

import contextlib
import math
import os
import signal
import threading
import time
import traceback
from collections.abc import Iterator
from pathlib import Path
from types import FrameType
from typing import Any

from sllb_hpc import activity
from sllb_hpc.errors import Abandoned

_SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)
_NUDGE = signal.SIGURG  # makes the main thread look up from its work. It does nothing unless it is handled
_BETWEEN_NUDGES = 0.2  # seconds
_GRACE = 1.0  # for which work may go on after the request, in case it is nearly done
_PATIENCE = 2.0  # for work that begins after the request, so that a short job still makes progress
# An import or Numba's compiler that is cut off can leave the process unable to do it again.
_FRAGILE = ("importlib", "numba", "llvmlite")


class _CutOff(KeyboardInterrupt):
    """This ends abandoned work. No library catches it as an error of its own."""


def _is_fragile(frame: FrameType | None) -> bool:
    modules = (caller.f_globals.get("__name__", "") for caller, _ in traceback.walk_stack(frame))
    return any(str(module).startswith(_FRAGILE) for module in modules)


class Stop:
    """This collects the reasons to end a run early: a signal, a file that appears, or the time limit."""

    def __init__(self, max_time: float | None = None, *, limit_abandons: bool = True) -> None:
        """Without `limit_abandons` the time limit waits for the set-up, so that even the shortest run takes a step."""
        self._deadline = math.inf if max_time is None else time.monotonic() + max_time
        self._limit_abandons = limit_abandons
        self._signal = ""
        self._signalled_at = math.inf
        self._extended = False
        self._began = math.inf  # when the present work did, if it can be abandoned
        self._patience = _PATIENCE
        self._is_listening = threading.Event()
        self.has_abandoned = False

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
            self._signalled_at = time.monotonic()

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
        self._signalled_at = time.monotonic()

    def _cut_off_if_due(self) -> None:
        if math.isinf(self._began):
            return
        asked = min(self._signalled_at, self._deadline if self._limit_abandons else math.inf)
        due = asked + _GRACE if asked > self._began else self._began + self._patience
        if self.has_abandoned or time.monotonic() > due:
            raise _CutOff

    def _on_nudge(self, _number: int, frame: FrameType | None) -> None:
        if not _is_fragile(frame):
            self._cut_off_if_due()

    def _nudge(self) -> None:
        """Wake the main thread now and then. It hears no signal while it waits for the C compiler."""
        while self._is_listening.is_set():
            time.sleep(_BETWEEN_NUDGES)
            if time.monotonic() > self._began + _GRACE:
                signal.pthread_kill(threading.main_thread().ident or 0, _NUDGE)

    @contextlib.contextmanager
    def abandonable(self, patience: float = _PATIENCE) -> Iterator[None]:
        """Let a request to stop end this block, with Abandoned. The block must not wait for another rank."""
        self._patience = patience
        activity.before_work.append(self._cut_off_if_due)  # which is the chance between two kernels
        try:
            try:
                self._began = time.monotonic()
                self._cut_off_if_due()
                yield
            finally:
                self._began = math.inf
        except _CutOff:
            self._began = math.inf
            self.has_abandoned = True
            raise Abandoned(self.reason) from None
        finally:
            activity.before_work.remove(self._cut_off_if_due)

    def listen(self) -> dict[signal.Signals, Any]:
        """Install the handlers of signals, and return those that they replace."""
        if threading.current_thread() is not threading.main_thread():
            return {}
        handlers = dict.fromkeys(_SIGNALS, self._note) | {_NUDGE: self._on_nudge}
        before = {number: signal.signal(number, handler) for number, handler in handlers.items()}
        self._is_listening.set()
        threading.Thread(target=self._nudge, daemon=True).start()
        return before

    def stand_aside(self) -> None:
        """Let signals end the process, for work that has nothing to save and cannot pause."""
        self._limit_abandons = False
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_DFL)

    @contextlib.contextmanager
    def listening(self) -> Iterator[None]:
        before = self.listen()
        try:
            yield
        finally:
            self._is_listening.clear()
            for number, handler in before.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)
