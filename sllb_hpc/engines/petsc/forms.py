"""The P1 schemes' forms. They hold no data, so one compilation serves every study, mesh and step size."""

import functools
from typing import Any

import ufl
from ufl import cross, dot, grad, inner

from sllb_hpc.custom.elements import p1_element
from sllb_hpc.engines.petsc.compilation import compile_form


class Forms:
    """These are the forms of one dimension. With 3 components the unknown is u, and with 6 it is the pair (u, w)."""

    def __init__(self, dimension: int, components: int) -> None:
        domain = ufl.Mesh(p1_element(dimension, dimension))
        space = ufl.FunctionSpace(domain, p1_element(dimension, components))
        self.frozen = ufl.Coefficient(space)
        self.unknown = ufl.Coefficient(space)
        self.c = ufl.Constant(domain, shape=(4,))
        self.ufl = self._define(space, dimension, mixed=components == 6)
        self.compiled = functools.cache(lambda name: compile_form(self.ufl[name]))

    def _define(self, space: Any, dimension: int, *, mixed: bool) -> dict[str, Any]:
        def dx(degree: int) -> Any:
            return ufl.dx(metadata={"quadrature_degree": degree})

        def part(function: Any, first: int = 0) -> Any:
            return ufl.as_vector([function[first + index] for index in range(3)])

        trial = ufl.TrialFunction(space)
        test = ufl.TestFunction(space)
        u = part(trial)
        phi = part(test)
        f = part(self.frozen)
        c = self.c
        if not mixed:
            precession = sum(inner(cross(f, u.dx(axis)), phi.dx(axis)) for axis in range(dimension))
            # Not dx(1): FFCx 0.11 gets a coefficient wrong when a one-point rule shares a form with another.
            derivatives = (c[1] * inner(grad(u), grad(phi)) + c[3] * precession) * dx(2)
            return {"step": (c[0] + c[2] * dot(f, f)) * inner(u, phi) * dx(4) + derivatives}
        w = part(trial, 3)
        chi = part(test, 3)
        constant = (inner(c[0] * u + c[1] * w, phi) + c[2] * inner(w, chi)) * dx(2) + c[2] * inner(
            grad(u), grad(chi)
        ) * dx(0)
        u = part(self.unknown)
        w = part(self.unknown, 3)
        residual = inner(c[0] * dot(f, f) * u - c[1] * cross(u, w), phi) * dx(4)
        return {"constant": constant, "residual": residual, "jacobian": ufl.derivative(residual, self.unknown, trial)}


forms_for = functools.cache(Forms)
