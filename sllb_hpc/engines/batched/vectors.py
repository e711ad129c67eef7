"""These small routines loop over the nodes of one pack, and keep account of its faults."""

import numpy as np

from sllb_hpc.engines.faults import Fault
from sllb_hpc.engines.protocol import LARGEST_SQUARED_SIZE
from sllb_hpc.lanes.algebra import dot, zero_vector
from sllb_hpc.lanes.compiler import routine
from sllb_hpc.lanes.memory import scalar, store, vector
from sllb_hpc.lanes.values import Mask, Scalar, as_in, where


@routine
def inner(a: np.ndarray, b: np.ndarray) -> Scalar:
    total = as_in(a, 0.0)
    for node in range(len(a)):
        total += dot(vector(a, node), vector(b, node))
    return total


@routine
def copy(source: np.ndarray, out: np.ndarray) -> None:
    for node in range(len(source)):
        store(out, node, vector(source, node))


@routine
def clear(out: np.ndarray) -> None:
    for node in range(len(out)):
        store(out, node, zero_vector())


@routine
def add_multiple(factor: float, source: np.ndarray, out: np.ndarray) -> None:
    for node in range(len(out)):
        store(out, node, vector(out, node) + factor * vector(source, node))


@routine
def copy_lanes(chosen: Mask, source: np.ndarray, out: np.ndarray) -> None:
    for node in range(len(out)):
        store(out, node, where(chosen, vector(source, node), vector(out, node)))


@routine
def healthy(faults: np.ndarray) -> Mask:
    return scalar(faults, 0) * scalar(faults, 0) < 0.5


@routine
def require(success: Mask, fault: Fault, faults: np.ndarray) -> None:
    """Give `fault` to the lanes that did not succeed and have none yet."""
    store(faults, 0, where(healthy(faults), where(success, 0.0, fault.value), scalar(faults, 0)))


@routine
def require_finite(u: np.ndarray, faults: np.ndarray) -> None:
    require(inner(u, u) < LARGEST_SQUARED_SIZE, Fault.NOT_FINITE, faults)
