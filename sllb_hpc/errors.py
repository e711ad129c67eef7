"""These errors reach the user as one message without a traceback. Each has an exit status."""

import errno

SOME_PATHS_FAILED = 3
STOPPED_EARLY = 75
OUT_OF_MEMORY = (
    "out of memory. What was stored is whole; ask for more memory, or use fewer ranks on a node or fewer cells"
)
_PETSC_OUT_OF_MEMORY = 55


def is_out_of_memory(error: BaseException) -> bool:
    return isinstance(error, MemoryError) or getattr(error, "ierr", None) == _PETSC_OUT_OF_MEMORY


class ExplainedError(Exception):
    """The message says all there is to say. During a run, every rank raises it together."""

    exit_status = 1


class InputError(ExplainedError, ValueError):
    """This is raised when the study, a file that it names or an argument is wrong."""

    exit_status = 2


class StorageError(ExplainedError):
    """This is raised when results could not be written. What was stored before is whole."""


class Abandoned(ExplainedError):
    """This is raised when a run is asked to stop during work that has nothing to save. Its text is the reason."""

    exit_status = STOPPED_EARLY


def write_error(message: str, cause: OSError) -> ExplainedError:
    """Return the error of a first write. A misnamed or forbidden folder is bad input, but a full disk is not."""
    is_disk = cause.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.ESTALE)
    return (StorageError if is_disk else InputError)(message)
