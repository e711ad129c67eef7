"""Settings say how a study is run, as opposed to what it is. None of them changes a path."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from sllb_hpc.errors import InputError

ENGINES = ("auto", "petsc", "batched")
CHECKPOINT_INTERVAL = 3.0
_UNITS = {"d": 86400, "h": 3600, "m": 60, "s": 1}


@dataclass(frozen=True)
class Settings:
    """These are the options of a job, which come from the command line or from Python and not from the study."""

    engine: str = "auto"
    group_size: int = 1
    shard: tuple[int, int] = (0, 1)
    checkpoint_interval: float = CHECKPOINT_INTERVAL
    report: bool = True
    resolution_check: bool = True
    announce: bool = True  # its stages, in the log
    check_budget: float | None = None  # in seconds of work, where it is to be above the usual one
    saved_file: Path | None = None  # is made once new work is on disk, which tells a job script that it may requeue
    replayed: Path | None = None  # the run of which this one repeats a path

    def __post_init__(self) -> None:
        if self.engine not in ENGINES:
            raise InputError(f"the engine {self.engine!r} is unknown; choose from {', '.join(ENGINES)}")


def parse_shard(shard: str | tuple[int, int] | None) -> tuple[int, int]:
    if shard is None:
        return 0, 1
    text = shard if isinstance(shard, str) else "/".join(map(str, shard))
    match = re.fullmatch(r"\s*(\d{1,6})\s*/\s*(\d{1,6})\s*", text)
    if not match or int(match[1]) >= int(match[2]):
        raise InputError(f"the shard must be I/N with I from 0 to N − 1, not {text!r}")
    return int(match[1]), int(match[2])


def parse_duration(name: str, duration: str | float) -> float:
    """Return the seconds in 90, 90s, 15m, 1h30m, 2d, or a clock time as Slurm writes it: MM:SS or [D-]HH:MM:SS."""
    text = str(duration).strip().lower().replace(" ", "")
    number = r"\d+(?:\.\d+)?"
    seconds = math.nan
    if not isinstance(duration, str) or re.fullmatch(number, text):
        seconds = float(duration)
    elif re.fullmatch(rf"({number}(d|h|min|m|s))+", text):
        seconds = sum(float(amount) * _UNITS[unit] for amount, unit in re.findall(rf"({number})([dhms])", text))
    elif re.fullmatch(r"((\d+-)?\d+:)?\d+:\d+", text):
        parts = reversed(re.split("[-:]", text))
        seconds = sum(float(part) * unit for part, unit in zip(parts, reversed(_UNITS.values()), strict=False))
    if not 0 < seconds < math.inf:
        raise InputError(f"{name} must be a positive duration such as 90s, 15m, 1h30m or 01:30:00, not {duration!r}")
    return seconds
