"""This sends Python objects between ranks, in messages of bounded size. Open MPI refuses one of over 2 GiB."""

import pickle
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from mpi4py import MPI

LARGEST_MESSAGE = 2**26  # bytes


def _packed(value: object) -> list[memoryview]:
    """Pickle a value into buffers. Its arrays stay where they are, and are not copied."""
    buffers: list[pickle.PickleBuffer] = []
    return [memoryview(pickle.dumps(value, 5, buffer_callback=buffers.append)), *(buffer.raw() for buffer in buffers)]


def _chunks(parts: list[Any]) -> Iterator[Any]:
    return (part[first : first + LARGEST_MESSAGE] for part in parts for first in range(0, len(part), LARGEST_MESSAGE))


def _received(sizes: list[int], receive_into: Callable[[Any], None]) -> Any:
    parts: list[Any] = [np.empty(size, np.uint8) for size in sizes]
    for chunk in _chunks(parts):
        receive_into(chunk)
    return pickle.loads(parts[0], buffers=parts[1:])


def send(comm: MPI.Comm, value: object, rank: int) -> None:
    parts = _packed(value)
    comm.ssend([len(part) for part in parts], rank)  # so that nothing piles up before the receiver is ready
    for chunk in _chunks(parts):
        comm.Send([chunk, MPI.BYTE], rank)


def receive(comm: MPI.Comm, rank: int) -> Any:
    return _received(comm.recv(source=rank), lambda chunk: comm.Recv([chunk, MPI.BYTE], rank))


def broadcast(comm: MPI.Comm, value: object) -> Any:
    """Return rank 0's value on every rank."""
    if comm.size == 1:
        return value
    if comm.rank:
        return _received(comm.bcast(None), lambda chunk: comm.Bcast([chunk, MPI.BYTE]))
    parts = _packed(value)
    comm.bcast([len(part) for part in parts])
    for chunk in _chunks(parts):
        comm.Bcast([chunk, MPI.BYTE])
    return value


def reduce[T](comm: MPI.Comm, value: T, join: Callable[[T, T], T]) -> T:
    """Join the ranks' values in their order, up a binary tree. Only rank 0's result is whole."""
    distance = 1
    while distance < comm.size:
        if comm.rank % (2 * distance):
            send(comm, value, comm.rank - distance)
            break
        if comm.rank + distance < comm.size:
            value = join(value, receive(comm, comm.rank + distance))
        distance *= 2
    return value
