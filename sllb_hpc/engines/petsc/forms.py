"""The P1 schemes' forms hold no data, so one compilation serves every study, mesh and step size."""

import functools

import ufl
from ufl import cross, dot, grad, inner
from ufl.core.expr import Expr

from sllb_hpc.custom.elements import p1_element
from sllb_hpc.engines.petsc.compilation import compile_form


def _dx(degree: int) -> ufl.Measure:
    return ufl.dx(metadata={"quadrature_degree": degree})


def _three(function: Expr, first: int = 0) -> Expr:
    """Return three components of a function: u from 0, or w from 3."""
    return ufl.as_vector([function[first + index] for index in range(3)])


class Forms:
    """These are the forms of one dimension. With 3 components the unknown is u, and with 6 it is the pair (u, w)."""

    def __init__(self, dimension: int, components: int) -> None:
        domain = ufl.Mesh(p1_element(dimension, dimension))
        space = ufl.FunctionSpace(domain, p1_element(dimension, components))
        self.frozen = ufl.Coefficient(space)
        self.unknown = ufl.Coefficient(space)
        self.c = ufl.Constant(domain, shape=(4,))  # the weights of a form's terms
        self.ufl = self._implicit(space) if components == 6 else self._semi_implicit(space, dimension)
        self.compiled = functools.cache(lambda name: compile_form(self.ufl[name]))

    def _semi_implicit(self, space: ufl.FunctionSpace, dimension: int) -> dict[str, ufl.Form]:
        """Return c₀⟨u, φ⟩ + c₁⟨∇u, ∇φ⟩ + c₂⟨|f|²u, φ⟩ + c₃⟨f×∇u, ∇φ⟩, for the frozen state f."""
        u = _three(ufl.TrialFunction(space))
        phi = _three(ufl.TestFunction(space))
        f = _three(self.frozen)
        c = self.c
        precession = sum(inner(cross(f, u.dx(axis)), phi.dx(axis)) for axis in range(dimension))
        # Not dx(1): FFCx 0.11 gets a coefficient wrong when a one-point rule shares a form with another.
        derivatives = (c[1] * inner(grad(u), grad(phi)) + c[3] * precession) * _dx(2)
        return {"step": (c[0] + c[2] * dot(f, f)) * inner(u, phi) * _dx(4) + derivatives}

    def _implicit(self, space: ufl.FunctionSpace) -> dict[str, ufl.Form]:
        """Return the forms of the pair (u, w), where w is the discrete Laplacian of u.

        constant    ⟨c₀u + c₁w, φ⟩ + c₂(⟨w, χ⟩ + ⟨∇u, ∇χ⟩)
        residual    ⟨c₀|f|²u − c₁ u×w, φ⟩, whose derivative is the jacobian
        """
        trial = ufl.TrialFunction(space)
        test = ufl.TestFunction(space)
        u = _three(trial)
        phi = _three(test)
        f = _three(self.frozen)
        c = self.c
        w = _three(trial, 3)
        chi = _three(test, 3)
        masses = (inner(c[0] * u + c[1] * w, phi) + c[2] * inner(w, chi)) * _dx(2)
        constant = masses + c[2] * inner(grad(u), grad(chi)) * _dx(0)
        u = _three(self.unknown)
        w = _three(self.unknown, 3)
        residual = inner(c[0] * dot(f, f) * u - c[1] * cross(u, w), phi) * _dx(4)
        return {"constant": constant, "residual": residual, "jacobian": ufl.derivative(residual, self.unknown, trial)}


forms_for = functools.cache(Forms)
