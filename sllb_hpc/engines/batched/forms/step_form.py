"""A `StepForm` is all that the batched engine needs to know of a step, be it a user's or one of the paper's."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import ufl
from ufl.algorithms import expand_derivatives

from sllb_hpc.custom.residual import Residual
from sllb_hpc.engines.batched.forms.integrands import Integrand


@dataclass(frozen=True, eq=False)
class StepForm:
    """This is a residual F(x) with its Jacobian. The unknown x holds all fields, each divided by its size."""

    parts: Sequence[tuple[ufl.Form, ufl.Form]]  # residuals with their Jacobians
    is_linear: bool
    unknown: ufl.Coefficient
    previous: Sequence[ufl.Coefficient]
    k: ufl.Constant
    clock: Sequence[ufl.Constant]  # the time and the step's number, if the form has them
    sizes: Sequence[ufl.Constant]
    values: dict[ufl.Constant, float]  # of the constants that a run does not change
    weights: Sequence[ufl.Constant] = ()  # of the equations. They are all 1 here, since the solver weights each row
    increments: Sequence[ufl.Constant] = ()
    noise: Sequence[ufl.Coefficient] = ()
    noise_increment: ufl.Coefficient | None = None
    covariance: ufl.Coefficient | None = None
    noise_degree: int = 0
    has_kinks: bool = False
    named_kinds: Sequence[str] = ()  # of the fields, unless all are vectors
    earlier_increments: Sequence[ufl.Constant] = ()
    integrals: Sequence[tuple[ufl.Constant, Sequence[ufl.Form]]] = ()  # each is the sum of its forms' vectors

    @property
    def fields(self) -> int:
        return len(self.sizes)

    @property
    def kinds(self) -> Sequence[str]:
        return self.named_kinds or ["vector"] * self.fields

    @cached_property
    def numbers(self) -> list[ufl.Constant]:
        """Return the constants that each path has of its own, besides its increments."""
        return [*self.earlier_increments, *(symbol for symbol, _ in self.integrals)]

    @cached_property
    def integrands(self) -> list[list[Integrand]]:
        return [_integrands(forms) for _, forms in self.integrals]

    @cached_property
    def of_noise(self) -> set[ufl.Coefficient]:
        """Return the functions that are polynomials on each cell by itself."""
        return {*self.noise, self.noise_increment, self.covariance} - {None}

    @cached_property
    def constants(self) -> list[ufl.Constant]:
        """Return the constants that all paths share, in the order in which the kernels are given them."""
        return [self.k, *self.sizes, *self.clock, *self.values]

    @cached_property
    def side(self) -> list[Integrand]:
        """Return the right side of a solve, which is F(x) for Newton's correction and −F(0) for a linear step."""
        forms = [residual for residual, _ in self.parts]
        if self.is_linear:
            at_zero = {self.unknown: ufl.zero(*self.unknown.ufl_shape)}
            forms = [expand_derivatives(ufl.replace(-form, at_zero)) for form in forms]
        return _integrands(forms)

    @cached_property
    def matrix(self) -> list[Integrand]:
        return _integrands([jacobian for _, jacobian in self.parts])


def _integrands(forms: Sequence[ufl.Form]) -> list[Integrand]:
    """Lower the forms, with all integrals of one measure and rule as one."""
    alike: dict[str, ufl.Integral] = {}
    for integral in (integral for form in forms for integral in form.integrals()):
        key = repr((integral.integral_type(), sorted(integral.metadata().items())))
        if key in alike:
            integral = integral.reconstruct(integrand=alike[key].integrand() + integral.integrand())
        alike[key] = integral
    return [integrand for integrand in map(Integrand, alike.values()) if integrand.terms]


@functools.lru_cache(maxsize=16)
def of_residual(residual: Residual) -> StepForm:
    terms = residual.terms
    return StepForm(
        parts=residual.parts,
        is_linear=residual.is_linear,
        unknown=residual.unknown,
        previous=residual.previous,
        k=terms.k,
        clock=(terms.t, terms.number),
        sizes=residual.sizes,
        weights=residual.weights,
        values={scalar: scalar.value for scalar in residual.scalars if scalar.value is not None},
        increments=residual.increments,
        noise=residual.noise,
        noise_increment=residual.noise_increment,
        covariance=residual.covariance,
        noise_degree=residual.noise_element.degree,
        has_kinks=residual.has_kinks,
        named_kinds=residual.entry.kinds,
        earlier_increments=residual.earlier_increments,
        integrals=list(residual.integrals.items()),
    )
