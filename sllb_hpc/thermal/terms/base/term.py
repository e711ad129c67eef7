"""These classes say what a term of the equation must provide. Each file of `terms` defines one term."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import ClassVar, NamedTuple, Protocol, runtime_checkable

import numpy as np

from sllb_hpc.cautions.record import Caution
from sllb_hpc.thermal.material.bath import BathTable
from sllb_hpc.thermal.material.fields import MaterialFields


class StabilityBound(NamedTuple):
    """These are bounds on a term, by time and site. Their sums over the terms set the longest stable step."""

    stiffness: np.ndarray | float = 0.0  # on ‖∂H/∂m‖, in tesla
    bias: np.ndarray | float = 0.0  # on |H| at m = 0
    softening: np.ndarray | float = 0.0  # on m·H/|m|⁴ for large m
    relaxation: np.ndarray | float = 0.0  # on α∥∂H/∂m of a field that lies along m, in place of `stiffness`
    relaxation_at_rest: np.ndarray | float = 0.0  # likewise, about the equilibrium
    far: np.ndarray | float = 0.0  # the part of `stiffness` that is not computed in every step
    pushing: np.ndarray | float = 0.0  # on ‖∂τ/∂m‖/g of a torque


class TermKernel(Protocol):
    """This is a term at some times: a NamedTuple of numbers and C-ordered arrays, with any of these @formulas.

    field(at, m)              H = −(∂F/∂m)/(Ms V), in tesla
    energy(at, m)             the site's part of F, over Ms V
    torque(at, m)             τ/g, of a term that has no energy
    recoil(at, m, torque)     what it adds to the sum of the torques
    prepare(at, is_predicted) comes before the others are asked about a pack's state
    """

    def stability_bound(self, size: float) -> StabilityBound:
        """Return what the term contributes to the step limit, where |m| is up to `size`."""


class AtRest(NamedTuple):
    """This describes each site at the one time at which its domain walls are judged."""

    times: np.ndarray  # the number of that time
    squares: np.ndarray  # m_e²
    tensors: np.ndarray  # (site, 3, 3): the S of all quadratic terms together


@runtime_checkable
class HasEasyAxes(Protocol):
    """This is the kernel of a term that can hold domain walls."""

    def easy_field(self, rest: AtRest) -> np.ndarray:
        """Return for each site what the term adds to 2K/Ms, where K is the barrier that a wall crosses."""


class Term(ABC):
    """A term is one contribution to the effective field or the torque. It turns a material's values into a kernel."""

    energy_name: ClassVar[str | None] = None  # the quantity that its energy is part of
    slowing: np.ndarray | float = 1.0  # by which it divides the gyromagnetic ratio, at each site

    def __init__(self, material: MaterialFields) -> None:
        self._material = material

    @property
    @abstractmethod
    def is_present(self) -> bool:
        """Say whether the material has this term. An absent one is left out of the compiled step."""

    @abstractmethod
    def kernel(self, times: np.ndarray, bath: BathTable) -> TermKernel:
        """Return the term's kernel at these times, at which the heat bath is `bath`."""

    def notes(self) -> Iterable[Caution]:
        """Return warnings about the term's keys."""
        return ()
