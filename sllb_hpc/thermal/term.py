"""What a term of the equation is. Each file of `terms` defines one.

A law keeps its values in *tables*, which are arrays (time, site, component). One that is computed from a spread value
has the paths as a further axis in front, and the kernels read it in the same way.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple, Protocol, runtime_checkable

import numpy as np

from sllb_hpc.lanes.compiler import formula, inlined
from sllb_hpc.lanes.layout import to_lanes
from sllb_hpc.lanes.memory import scalar, shared_scalar, shared_six, shared_vector, six, vector
from sllb_hpc.thermal.matter import Matter


class At(NamedTuple):
    """Where a kernel is."""

    time: int  # among the law's own
    site: int
    state: np.ndarray  # whose site j is at first + j
    first: int
    pack: int  # in the batch


class LimitShare(NamedTuple):
    """Bounds on a law, by time and site, that add up over the terms."""

    stiffness: Any = 0.0  # on ‖∂H/∂m‖, in tesla
    bias: Any = 0.0  # on |H| at m = 0
    softening: Any = 0.0  # on m·H/|m|⁴ for large m
    relaxation: Any = 0.0  # on α∥∂H/∂m of a field that lies along m, in place of `stiffness`
    relaxation_at_rest: Any = 0.0  # likewise, about the equilibrium
    far: Any = 0.0  # the part of `stiffness` that is not computed in every step
    pushing: Any = 0.0  # on ‖∂τ/∂m‖/g of a torque


class Law(Protocol):
    """A term at some times: a NamedTuple of numbers and C-ordered arrays, with those of these @formulas that it needs.

    field(at, m)              H = −(∂F/∂m)/(Ms V), in tesla
    energy(at, m)             the site's part of F, over Ms V
    torque(at, m)             τ/g, of a term that has no energy
    recoil(at, m, torque)     what it adds to the sum of the torques
    prepare(at, is_predicted) comes before the others are asked about a pack's state
    """

    def share(self, size: float) -> LimitShare:
        """Of the step limit, where |m| is up to `size`."""


@runtime_checkable
class HasEasyAxes(Protocol):
    """A law that can hold domain walls."""

    def easy_field(self, times: np.ndarray) -> np.ndarray:
        """2K/Ms of its easy axis, or 0. It gets the number of one time for each site."""


class Term(ABC):
    energy_name: ClassVar[str | None] = None  # the quantity that its energy is part of
    slowing: Any = 1.0  # by which it divides the gyromagnetic ratio, at each site

    def __init__(self, matter: Matter) -> None:
        self._matter = matter

    @property
    @abstractmethod
    def is_present(self) -> bool:
        """A term that is not is left out of the kernels."""

    @abstractmethod
    def law(self, times: np.ndarray, bath: Any) -> Law:
        """`bath` is that of these times."""

    def notes(self) -> Iterable[str]:
        """Warnings about its keys."""
        return ()


@formula
def row(times: int, places: int, at: At, place: int) -> int:
    """Of a table with so many times and places."""
    return at.time * (times > 1) * places + place * (places > 1)


def _reader(shared: Any, by_path: Any) -> Any:
    def read(table: np.ndarray, at: At, place: int) -> Any:
        raise TypeError("this is for kernels")

    @inlined(read)
    def _by_axes(table: Any, at: Any, place: Any) -> Any:
        if table.ndim == 3:
            return lambda table, at, place: shared(table, row(table.shape[0], table.shape[1], at, place))
        return lambda table, at, place: by_path(
            table, at.pack * table.shape[1] * table.shape[2] + row(table.shape[1], table.shape[2], at, place)
        )

    return read


# From a table, at a site or a bond.
one_of, three_of, six_of = map(_reader, (shared_scalar, shared_vector, shared_six), (scalar, vector, six))


def site_table(values: np.ndarray) -> np.ndarray:
    """Of one number for each site or bond, at all times."""
    return np.ascontiguousarray(np.atleast_2d(values)[..., None])


def in_lanes(table: np.ndarray) -> np.ndarray:
    """As the kernels read it. Values that were drawn at random need few digits, and fetching them takes the time."""
    return to_lanes(table, np.float32) if table.ndim == 4 else table


def by_site(values: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Of an array (time, site, ...), each site's entry at its own time."""
    return values[times * (values.shape[0] > 1), np.arange(len(times)) * (values.shape[1] > 1)]
