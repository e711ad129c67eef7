"""An energy of the fourth order in m competes with the term that holds |m|, which must outweigh all of them."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.thermal.material.bath import BathTable
from sllb_hpc.thermal.material.fields import MaterialFields
from sllb_hpc.thermal.terms.base.term import Term, TermKernel


class Quartic(Term):
    """This is the base of the terms whose energy density is a key's value times a form of the fourth order in m."""

    key: ClassVar[str]
    greatest: ClassVar[float]  # of that form, where |m| = 1. The form is nowhere negative

    @property
    def is_present(self) -> bool:
        return bool(self._material.value(self.key).any())

    @property
    @abstractmethod
    def steady(self) -> TermKernel:
        """Return the kernel, which holds at all times."""

    def kernel(self, times: np.ndarray, bath: BathTable) -> TermKernel:
        return self.steady


def refuse_unbounded(material: MaterialFields, terms: Sequence[Quartic], bath: BathTable) -> None:
    """Refuse negative constants that outweigh the term that holds |m|, alone or together.

    Together they count as if their easiest directions were the same, as they do in the step limit.
    """
    if not terms or material.disorder.is_stepped_only:
        return
    q = np.where(bath["q"] > 0, bath["q"], np.inf)  # at absolute zero the bath has 0 in its place
    shares = [term.steady.stability_bound(0.0).softening / q for term in terms]
    for term, share in zip(terms, shares, strict=True):
        if share.max() >= 1:
            saturation = material.pooled(material.value("saturation")[:, None])[..., 0]
            limits = np.broadcast_to(-saturation * q / (4 * term.greatest), share.shape)
            spread = ", even at the far end of its spread" if term.key in material.spec.spread_keys else ""
            raise InputError(
                f"material.{term.key} must stay above {limits[share >= 1].max():.2g} J/m³ at this run's temperatures"
                f"{spread}. A lower one outweighs the term that holds |m|, and the free energy then has no least value"
            )
    together = np.max(sum(shares))
    if together >= 1:
        keys = " and ".join(f"material.{term.key}" for term, share in zip(terms, shares, strict=True) if share.any())
        raise InputError(
            f"{keys} are together too far below zero at this run's temperatures. They can outweigh the term that "
            "holds |m|, and the free energy then has no least value. Keep them within "
            f"{math.floor(100 / together)}% of these values"
        )
