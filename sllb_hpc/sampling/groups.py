"""This splits the ranks into groups, and lets all ranks agree on an error."""

import contextlib
import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from typing import NamedTuple

from mpi4py import MPI

from sllb_hpc.errors import OUT_OF_MEMORY, ExplainedError, InputError, is_out_of_memory
from sllb_hpc.sampling.messages import broadcast


class Groups(NamedTuple):
    """These are the communicators of a job whose ranks have been split into groups."""

    world: MPI.Intracomm
    group: MPI.Intracomm  # the ranks that step a path together
    across: MPI.Intracomm  # the ranks with the same place in their groups; those in first place report to rank 0


@contextlib.contextmanager
def split(world: MPI.Intracomm, group_size: int) -> Iterator[Groups]:
    if group_size < 1 or world.size % group_size:
        raise InputError(f"the group size, {group_size}, does not divide the number of ranks, {world.size}")
    number, place = divmod(world.rank, group_size)
    group = MPI.Intracomm(world.Split(number, place))
    across = MPI.Intracomm(world.Split(place, number))
    try:
        yield Groups(world, group, across)
    finally:
        across.Free()
        group.Free()


@contextlib.contextmanager
def aborting(comm: MPI.Comm) -> Iterator[None]:
    """End the job at an unexpected exception on one rank, since the others would wait for ever."""
    try:
        yield
    except ExplainedError:
        raise
    except BaseException as error:
        if is_out_of_memory(error):
            if comm.size == 1:
                raise ExplainedError(OUT_OF_MEMORY) from None
            sys.stderr.write(f"sllb: error on rank {comm.rank}: {OUT_OF_MEMORY}\n")
        elif comm.size == 1:
            raise
        else:
            sys.stderr.write(f"sllb: internal failure on rank {comm.rank}\n{traceback.format_exc()}")
        sys.stderr.flush()
        time.sleep(0.5)  # a launcher that is told to abort drops the output that it has not passed on
        try:
            comm.Abort(1)
        finally:
            os._exit(1)  # Abort may return before the launcher has acted, and nothing may run on


@contextlib.contextmanager
def agreed(comm: MPI.Comm) -> Iterator[None]:
    """Raise the first explained error on every rank, if the block raises one on any."""
    error = None
    try:
        with aborting(comm):
            yield
    except ExplainedError as raised:
        error = raised
    first = comm.allreduce(comm.size if error is None else comm.rank, op=MPI.MIN)
    if first < comm.size:
        raise comm.bcast(error, root=first) from None


def on_first_rank[T](comm: MPI.Comm, task: Callable[[], T]) -> T:
    """Do the task on rank 0, and give every rank its result or its explained error."""
    with agreed(comm):
        result = task() if comm.rank == 0 else None
    return broadcast(comm, result)
