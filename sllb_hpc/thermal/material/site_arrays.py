"""Terms keep their coefficients in tables (time, site, component), which kernels read with these functions.

An array that is computed from a spread value has the paths as a further axis in front, and is read in the same way.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types

from sllb_hpc.lanes.compiler import formula, inlined
from sllb_hpc.lanes.layout import to_lanes
from sllb_hpc.lanes.memory import scalar, shared_scalar, shared_six, shared_vector, six, vector


class At(NamedTuple):
    """This tells a formula which time, site and pack of paths it is evaluated for."""

    time: int  # its number among the times of the term's tables
    site: int
    state: np.ndarray  # whose site j is at first + j
    first: int
    pack: int  # in the batch


@formula
def row(times: int, places: int, at: At, place: int) -> int:
    """Return the row for this time and place, in a table with so many times and places."""
    return at.time * (times > 1) * places + place * (places > 1)


def _reader(shared: Callable, by_path: Callable) -> Callable:
    """Build a table's reader from two loads: one for a table that the paths share, and one for a table in lanes."""

    def read(table: np.ndarray, at: At, place: int) -> Any:
        raise TypeError("this is for kernels")

    @inlined(read)
    def _by_axes(table: types.Array, at: types.Type, place: types.Type) -> Callable:
        if table.ndim == 3:
            return lambda table, at, place: shared(table, row(table.shape[0], table.shape[1], at, place))
        return lambda table, at, place: by_path(
            table, at.pack * table.shape[1] * table.shape[2] + row(table.shape[1], table.shape[2], at, place)
        )

    return read


# These read a number, a vector or a symmetric tensor from a table, at a site or a bond.
one_of = _reader(shared_scalar, scalar)
three_of = _reader(shared_vector, vector)
six_of = _reader(shared_six, six)


def site_table(values: np.ndarray) -> np.ndarray:
    """Make a table that holds at all times, from one number for each site or bond."""
    return np.ascontiguousarray(np.atleast_2d(values)[..., None])


def in_lanes(table: np.ndarray) -> np.ndarray:
    """Put a table's paths into lanes. Random values need few digits, and fetching them is what takes the time."""
    return to_lanes(table, np.float32) if table.ndim == 4 else table


def by_site(values: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Pick from an array (time, site, ...) each site's entry at its own time."""
    return values[times * (values.shape[0] > 1), np.arange(len(times)) * (values.shape[1] > 1)]
