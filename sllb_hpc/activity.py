"""Work that may take long says what it is, so that no wait is silent.

The code marks such work with `doing`. A thread looks at the mark several times a second, and logs the work that it
keeps finding there. So quick work says nothing, and many short pieces of one kind count together.
"""

import contextlib
import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator

_log = logging.getLogger(__name__)

_LOOK = 0.1  # seconds between two looks
_WORTH_A_LINE = 1.9  # seconds of one kind of work. After a silence that long, half as much is
# The pause before the same work is told again doubles from the first of these to the second.
_FIRST_PAUSE = 10.0
_LONGEST_PAUSE = 600.0

_nested: list[str] = []  # the innermost is last
_told: set[str] = set()
before_work: list[Callable[[], None]] = []  # are called as each piece of work begins, and may raise to prevent it


@contextlib.contextmanager
def doing(what: str, *, at_once: bool = False) -> Iterator[None]:
    """Mark some work, with words such as "relaxing the initial state". With `at_once` it is told however short."""
    for call in before_work:
        call()
    if at_once:
        _told.add(what)
        _log.info(what)
    depth = len(_nested)
    try:
        _nested.append(what)
        yield
    finally:
        del _nested[depth:]


def _narrate(is_over: threading.Event) -> None:
    spent = Counter[str]()  # in looks
    due: dict[str, float] = {}  # the seconds of each work at which it is told again
    last_look = last_line = time.monotonic()
    while not is_over.wait(_LOOK):
        now = time.monotonic()
        looks = round((now - last_look) / _LOOK)  # more than one, if a library kept this thread waiting
        last_look = now
        for what in _nested[-1:]:
            spent[what] += looks
            seconds = _LOOK * spent[what]
            if what not in _told:
                ends_silence = now - last_line > _WORTH_A_LINE and seconds >= _WORTH_A_LINE / 2
                if seconds >= _WORTH_A_LINE or ends_silence:
                    _told.add(what)
                    _log.info(what)
                    last_line = now
            elif seconds >= due.get(what, _FIRST_PAUSE):
                due[what] = seconds + min(seconds, _LONGEST_PAUSE)
                _log.info(f"still {what}, after {seconds:.0f} s")
                last_line = now


@contextlib.contextmanager
def narrated() -> Iterator[None]:
    """Log the long work that is done within this block."""
    _told.clear()
    is_over = threading.Event()
    narrator = threading.Thread(target=_narrate, args=(is_over,), daemon=True)
    narrator.start()
    try:
        yield
    finally:
        is_over.set()
        narrator.join()
