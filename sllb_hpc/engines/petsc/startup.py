"""PETSc is started here, which must come before any import of petsc4py.PETSc or DOLFINx."""

import sys

from mpi4py import MPI

from sllb_hpc.errors import InputError


def start_petsc(comm: MPI.Comm) -> None:
    """Start PETSc on `comm`. A plain import would be collective over the world, and hang the other ranks."""
    try:
        import petsc4py
    except ImportError:
        raise InputError("this study needs petsc4py, which is not installed; `sllb doctor` has the remedy") from None
    if "petsc4py.PETSc" not in sys.modules:
        # PETSc keeps its communicator to the end, longer than the caller may.
        petsc4py.init(["sllb", "-no_signal_handler"], comm=comm if comm == MPI.COMM_WORLD else comm.Dup())
