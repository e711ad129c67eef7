"""This copes with the variables and the leftovers of MPI launchers. Nothing here starts MPI."""

import contextlib
import os
import re
from pathlib import Path

from sllb_hpc.errors import InputError

# SLURM_NTASKS is left out: a batch script has it too, and may well run one process.
_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")


def _first_set(names: tuple[str, ...], default: int) -> tuple[str, int]:
    return next(((name, int(os.environ[name])) for name in names if os.environ.get(name, "").isdigit()), ("", default))


def leave_launcher() -> None:
    """Drop the launcher's variables, so that MPI starts this process alone and waits for no other task."""
    for name in [name for name in os.environ if name.startswith(("PMI", "OMPI_COMM_", "SLURM_STEP_"))]:
        del os.environ[name]


def leave_interactive_step() -> None:
    """Leave the step of `srun --pty bash`, whose variables a typed command inherits without being its task."""
    if "SLURM_PTY_PORT" in os.environ and os.isatty(0):
        leave_launcher()


def launcher_size() -> int:
    return _first_set(_SIZES, 1)[1]


def is_first_task() -> bool:
    return launcher_size() == 1 or _first_set(_RANKS, 0)[1] == 0


def refuse_lone_copies(world_size: int) -> None:
    variable, size = _first_set(_SIZES, 1)
    if size > 1 and world_size == 1:
        raise InputError(
            f"the launcher started {size} tasks ({variable}), but each is alone in its MPI world and would repeat "
            "the same work. Use `srun --mpi=pmi2` (or pmix, for Open MPI), or the mpiexec that belongs to "
            f"mpi4py's MPI. To run one process from a shell inside a job step, unset {variable}"
        )


def unlink_shared_memory() -> None:
    """Call once all ranks have started MPI. The memory stays mapped, and now goes when its last user does.

    MPICH 5 names its segment after the Slurm job and step, and leaves it behind when it is killed. The
    requeued job has the same name, attaches to the stale segment and fails in MPI_Init.
    """
    with contextlib.suppress(OSError):
        for name in set(re.findall(r"(?m)/dev/shm/mpich_shm_\w+$", Path("/proc/self/maps").read_text())):
            Path(name).unlink(missing_ok=True)
