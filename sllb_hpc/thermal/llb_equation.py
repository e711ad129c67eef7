"""`LLBEquation` gathers a material's terms and its heat bath, in the form in which the solvers take them."""

import functools
import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sllb_hpc.schema.dimensions import check_plausible
from sllb_hpc.thermal.material.bath import BathTable, FixedLengthBath, HeatBath
from sllb_hpc.thermal.material.disorder import Disorder
from sllb_hpc.thermal.material.fields import MaterialFields
from sllb_hpc.thermal.material.site_arrays import in_lanes, site_table
from sllb_hpc.thermal.terms import all_terms
from sllb_hpc.thermal.terms.base.quadratic import Quadratic
from sllb_hpc.thermal.terms.base.quartic import Quartic, refuse_unbounded
from sllb_hpc.thermal.terms.base.term import StabilityBound, Term, TermKernel


class Coefficients(NamedTuple):
    """These are the equation's heat bath and its terms' kernels, tabulated at some times."""

    bath: BathTable
    kernels: tuple[TermKernel, ...]

    def stability_bound(self, size: float) -> StabilityBound:
        """Return the sum of the terms' bounds, where |m| is up to `size`."""
        bounds = [kernel.stability_bound(size) for kernel in self.kernels]
        return StabilityBound(*map(sum, zip(*bounds, strict=True)))


class LLBEquation:
    """This is the LLB equation of one material on one geometry: its terms, its heat bath and its initial state.

    Where each path draws its own disorder, this has the nominal values, and `of_paths` gives the paths' equation.
    """

    def __init__(self, material: MaterialFields, initial: np.ndarray, seed: int) -> None:
        """Take the material, its initial state, and the seed from which its disorder is drawn."""
        self.material = material
        self.initial = initial
        self.seed = seed
        self.bath = HeatBath(material, material.curves) if material.curves else FixedLengthBath(material)
        # These keep the latest results of `_laid_out`, `kernels_at` and `of_paths`.
        self._tables: dict[tuple[int, ...], tuple[np.ndarray, np.ndarray]] = {}
        self._kernel_time: float | None = None
        self._kernels: list[tuple[Term, TermKernel]] = []
        self._paths = np.zeros(0, dtype=np.int64)
        self._path_equation: LLBEquation | None = None
        check_plausible("material.initial", initial)

    def with_disorder(self, disorder: Disorder) -> "LLBEquation":
        return LLBEquation(self.material.with_disorder(disorder), self.initial, self.seed)

    def of_paths(self, paths: np.ndarray, population: int | None) -> "LLBEquation":
        """Return the equation with these paths' own disorder. A `population` of copies shares one draw."""
        spec = self.material.spec
        if not spec.is_redrawn:
            return self
        if self._path_equation and (self._paths is paths or np.array_equal(self._paths, paths)):
            return self._path_equation
        self._path_equation = None  # so that two are never held
        if population:
            disorder = Disorder.of_draw(spec, self.seed, paths[0] // population, is_stepped_only=True)
        else:
            disorder = Disorder.of_paths(spec, self.seed, paths)
        self._paths = paths
        self._path_equation = self.with_disorder(disorder)
        return self._path_equation

    def extremes(self) -> Iterable["LLBEquation"]:
        """Return the equations with the extremes of the disorder, which set the step limit."""
        spec = self.material.spec
        return map(self.with_disorder, Disorder.extremes(spec)) if spec.is_redrawn else [self]

    @cached_property
    def moments(self) -> np.ndarray:
        """Return each site's moment Ms V, as a table for the kernels."""
        return in_lanes(site_table(self.material.moments))

    @cached_property
    def all_terms(self) -> list[Term]:
        return [kind(self.material) for kind in all_terms()]

    @cached_property
    def terms(self) -> list[Term]:
        return [term for term in self.all_terms if term.is_present]

    @cached_property
    def gyromagnetic_ratios(self) -> np.ndarray:
        """Return each site's gyromagnetic ratio g, divided by 1 + λ² in Gilbert's form."""
        return self.material.gyromagnetic_ratios / math.prod(term.slowing for term in self.terms)

    def joined(self, kernels: list[TermKernel]) -> tuple[TermKernel, ...]:
        """Merge the quadratic terms into one, and lay out the tables of all for the compiled step."""
        quadratic = [kernel for kernel in kernels if isinstance(kernel, Quadratic)]
        merged: list[Any] = [functools.reduce(Quadratic.plus, quadratic)] if quadratic else []
        merged += [kernel for kernel in kernels if not isinstance(kernel, Quadratic)]
        return tuple(type(kernel)(*map(self._laid_out, kernel)) for kernel in merged)

    def _checked_bath(self, times: np.ndarray) -> BathTable:
        """Return the heat bath at these times, and refuse terms that it cannot hold |m| against."""
        bath = self.bath.at(times)
        refuse_unbounded(self.material, [term for term in self.terms if isinstance(term, Quartic)], bath)
        return bath

    def _at(self, times: np.ndarray) -> Coefficients:
        bath = self._checked_bath(times)
        return Coefficients(bath, self.joined([term.kernel(times, bath) for term in self.terms]))

    def kernels_at(self, time: float) -> list[tuple[Term, TermKernel]]:
        """Return each term with its kernel at one time."""
        if self.material.is_steady:
            time = 0.0
        if self._kernel_time != time:
            times = np.array([time])
            bath = self._checked_bath(times)
            self._kernels = [(term, term.kernel(times, bath)) for term in self.terms]
            self._kernel_time = time
        return self._kernels

    def _laid_out(self, table: object) -> object:
        """Put a table's paths into lanes. One that does not change with time is laid out only once."""
        if not isinstance(table, np.ndarray) or table.ndim != 4:
            return table
        source, laid_out = self._tables.get(table.shape, (None, None))
        if source is not table:
            laid_out = in_lanes(table)
            self._tables[table.shape] = table, laid_out
        return laid_out

    @cached_property
    def _steady(self) -> Coefficients:
        return self._at(np.zeros(1))

    def at(self, times: np.ndarray) -> Coefficients:
        return self._steady if self.material.is_steady else self._at(times)
