"""A material on a sample, with its terms and its initial state."""

import functools
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sllb_hpc.schema.dimensions import check_plausible
from sllb_hpc.thermal.bath import HeatBath
from sllb_hpc.thermal.matter import Matter
from sllb_hpc.thermal.quadratic import Quadratic
from sllb_hpc.thermal.term import Law, LimitShare, Term
from sllb_hpc.thermal.terms import all_terms


class Instants(NamedTuple):
    """The equation at some times."""

    bath: np.ndarray
    laws: tuple[Law, ...]

    def share(self, size: float) -> LimitShare:
        return LimitShare(*map(sum, zip(*(law.share(size) for law in self.laws), strict=True)))


class Magnet:
    def __init__(self, matter: Matter, initial: np.ndarray) -> None:
        self.matter, self.initial, self.bath = matter, initial, HeatBath(matter)
        check_plausible("material.initial", initial)

    @cached_property
    def all_terms(self) -> list[Term]:
        return [kind(self.matter) for kind in all_terms()]

    @cached_property
    def terms(self) -> list[Term]:
        return [term for term in self.all_terms if term.is_present]

    def _at(self, times: np.ndarray) -> Instants:
        bath = self.bath.at(times)
        laws = [term.law(times, bath) for term in self.terms]
        quadratic = [law for law in laws if isinstance(law, Quadratic)]
        joined = [functools.reduce(Quadratic.plus, quadratic)] if quadratic else []
        return Instants(bath, (*joined, *(law for law in laws if not isinstance(law, Quadratic))))

    @cached_property
    def _steady(self) -> Instants:
        return self._at(np.zeros(1))

    def at(self, times: np.ndarray) -> Instants:
        return self._steady if self.matter.is_steady else self._at(times)
