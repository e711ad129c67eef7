"""What a term of the free energy F is. Each file of `terms` defines one."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from sllb_hpc.lanes.compiler import formula
from sllb_hpc.lanes.values import Scalar, Vector
from sllb_hpc.thermal.matter import Matter


class At(NamedTuple):
    """Where a kernel is."""

    time: int  # among the law's own
    site: int
    state: np.ndarray  # whose site j is at first + j
    first: int


class LimitShare(NamedTuple):
    """Bounds on a law, by time and site, that add up over the terms."""

    stiffness: Any = 0.0  # on ‖∂H/∂m‖, in tesla
    bias: Any = 0.0  # on |H| at m = 0
    softening: Any = 0.0  # on m·H/|m|⁴ for large m
    relaxation: Any = 0.0  # on α∥∂H/∂m of a field that lies along m, in place of `stiffness`
    relaxation_at_rest: Any = 0.0  # likewise, about the equilibrium


class Law(Protocol):
    """A term at some times. It is a NamedTuple of numbers and C-ordered arrays; `field` and `energy` are @formulas."""

    def field(self, at: At, m: Vector) -> Vector:
        """H = −(∂F/∂m)/(Ms V), in tesla."""

    def energy(self, at: At, m: Vector) -> Scalar:
        """The site's part of F, over Ms V."""

    def share(self, size: float) -> LimitShare:
        """Of the step limit, where |m| is up to `size`."""


@runtime_checkable
class HasEasyAxes(Protocol):
    """A law that can hold domain walls."""

    def easy_field(self, times: np.ndarray) -> np.ndarray:
        """2K/Ms of its easy axis, or 0. It gets the number of one time for each site."""


class Term(ABC):
    def __init__(self, matter: Matter) -> None:
        self._matter = matter

    @property
    @abstractmethod
    def is_present(self) -> bool:
        """A term that is not is left out of the kernels."""

    @abstractmethod
    def law(self, times: np.ndarray, bath: np.ndarray) -> Law:
        """`bath` is that of these times."""

    def notes(self) -> Iterable[str]:
        """Warnings about its keys."""
        return ()


@formula
def row(values: np.ndarray, at: At) -> int:
    """Of an array (time, site, ...), for the loads of `lanes.memory`."""
    return at.time * (values.shape[0] > 1) * values.shape[1] + at.site * (values.shape[1] > 1)


@formula
def here(values: np.ndarray, at: At) -> Any:
    """The entry of an array (time, site)."""
    return values[np.uint64(at.time * (values.shape[0] > 1)), np.uint64(at.site * (values.shape[1] > 1))]


def by_site(values: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Of an array (time, site, ...), each site's entry at its own time."""
    return values[times * (values.shape[0] > 1), np.arange(len(times)) * (values.shape[1] > 1)]
