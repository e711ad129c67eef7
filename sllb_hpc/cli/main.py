"""This is the entry point of `sllb`. It dispatches a command, prints its error if any, and gives the exit status."""

import contextlib
import gc
import importlib
import io
import logging
import sys
import time
from typing import Any

from sllb_hpc.activity import narrated
from sllb_hpc.cli.arguments import parser
from sllb_hpc.errors import OUT_OF_MEMORY, STOPPED_EARLY, ExplainedError
from sllb_hpc.runs.execution.launcher import is_first_task, leave_interactive_step

# Each is the function of that name in the module.
_COMMANDS = {
    "run": "running",
    "replay": "running",
    "resolve": "running",
    "check": "checking",
    "examples": "checking",
    "report": "stored",
    "status": "stored",
    "merge": "stored",
    "submit": "slurm",
    "doctor": "doctor",
}
_COLLECTIVE = ("run", "replay", "resolve", "doctor")
# The libraries and compilers leave millions of lasting objects, which each full collection walks.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


class _Output(io.FileIO):
    """This output ignores a reader that has gone, as in `sllb run | head`, which is no reason to stop the work."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError:
            return len(data)


class _Messages(logging.StreamHandler):
    """This handler writes to the present standard error, which a progress bar replaces to keep lines above itself."""

    def emit(self, record: logging.LogRecord) -> None:
        self.stream = sys.stderr
        super().emit(record)


def _set_up_output() -> None:
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream and stream is getattr(sys, f"__{name}__"):
            raw = io.BufferedWriter(_Output(stream.fileno(), "w", closefd=False))
            setattr(sys, name, io.TextIOWrapper(raw, stream.encoding, errors="replace", line_buffering=True))
    handler = _Messages()
    handler.setFormatter(logging.Formatter("sllb: %(message)s"))
    logger = logging.getLogger("sllb_hpc")
    logger.handlers = [handler]
    logger.propagate = False
    logger.setLevel(logging.INFO)


def _is_first() -> bool:
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi and mpi.COMM_WORLD.size > 1:
        return mpi.COMM_WORLD.rank == 0
    return is_first_task()


def _wait_for_first() -> None:
    """Wait until the first rank has had its say, since a launcher may kill all ranks when one fails."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi and mpi.COMM_WORLD.size > 1:
        mpi.COMM_WORLD.Barrier()
    elif not _is_first():
        time.sleep(1.5)


def main() -> int:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    _set_up_output()
    leave_interactive_step()
    try:
        arguments = parser().parse_args()
        if arguments.command not in _COLLECTIVE and not _is_first():
            return 0
        with narrated() if _is_first() else contextlib.nullcontext():
            module = importlib.import_module(f"sllb_hpc.cli.{_COMMANDS[arguments.command]}")
            status = getattr(module, arguments.command)(arguments)
    except ExplainedError as error:
        if _is_first():
            print(f"sllb: error: {error}", file=sys.stderr)
        status = error.exit_status
    except KeyboardInterrupt:
        return STOPPED_EARLY
    except MemoryError:
        print(f"sllb: error: {OUT_OF_MEMORY}", file=sys.stderr)
        return 1
    if status:
        _wait_for_first()
    return status
