"""Five schemes, written as a user would write them. Change one, and run it with --schemes FILE.py."""

from typing import Any

import ufl
from ufl import cross, dot, grad, inner

import sllb_hpc


def drift(s: sllb_hpc.SchemeTerms, u: Any, frozen: Any) -> Any:
    """The paper's drift at u, tested against φ. It is linear in u, since its coefficients are taken at `frozen`."""
    exchange = s.kappa1 * inner(grad(u), grad(s.phi))
    precession = s.gamma * sum(inner(cross(frozen, u.dx(i)), s.phi.dx(i)) for i in range(len(s.x)))
    return -exchange - precession - s.kappa2 * (1 + s.mu * dot(frozen, frozen)) * inner(u, s.phi)


def noise(s: sllb_hpc.SchemeTerms, u: Any) -> Any:
    """Σ G_j(u) ΔW_j"""
    return s.kappa1 * s.noise_increment + s.gamma * cross(u, s.noise_increment)


def ito(s: sllb_hpc.SchemeTerms, u: Any) -> Any:
    """The Itô correction γ²/2 Σ (u × g_j) × g_j. A scheme needs it if it takes the noise at the start of the step."""
    return s.gamma**2 / 2 * (s.noise_covariance * u - ufl.tr(s.noise_covariance) * u)


@sllb_hpc.scheme("example-semi-implicit")
def semi_implicit(s: sllb_hpc.SchemeTerms) -> Any:
    """The paper's linear scheme."""
    old = s.previous[0]
    explicit = ito(s, old) + s.forcing(old)
    return (inner(s.u - old - s.k * explicit - noise(s, old), s.phi) - s.k * drift(s, s.u, old)) * s.dx


@sllb_hpc.scheme("example-implicit", fields=2)
def implicit(s: sllb_hpc.SchemeTerms) -> Any:
    """The paper's nonlinear scheme. Its second field is the discrete Laplacian."""
    (u, w), (phi, chi), old = s.unknowns, s.tests, s.previous[0]
    rate = s.kappa1 * w + s.gamma * cross(u, w) - s.kappa2 * (1 + s.mu * dot(old, old)) * u + ito(s, u)
    rate += s.forcing(old)
    return (inner(u - old - s.k * rate - noise(s, old), phi) + inner(w, chi) + inner(grad(u), grad(chi))) * s.dx


@sllb_hpc.scheme("example-midpoint", strong_order=1)
def midpoint(s: sllb_hpc.SchemeTerms) -> Any:
    """Everything is taken at the midpoint. That is Stratonovich's rule, and needs no correction."""
    middle = (s.u + s.previous[0]) / 2
    change = s.u - s.previous[0] - s.k * s.forcing(middle, at=0.5)
    return (inner(change - noise(s, middle), s.phi) - s.k * drift(s, middle, middle)) * s.dx


@sllb_hpc.scheme("example-two-step", history=2)
def two_step(s: sllb_hpc.SchemeTerms) -> Any:
    """BDF2 with extrapolated coefficients, so each step is linear. The first step is the paper's."""
    old, older = s.previous
    later = ufl.conditional(ufl.eq(s.number, 0), 0, 1)
    change = s.u - old + later * (s.u - 2 * old + older) / 2 - s.k * s.forcing(2 * old - older, at=1)
    return (inner(change - s.k * ito(s, old) - noise(s, old), s.phi) - s.k * drift(s, s.u, 2 * old - older)) * s.dx


@sllb_hpc.scheme("example-convection", strong_order=1, same_equation=False)
def convection(s: sllb_hpc.SchemeTerms) -> Any:
    """The midpoint scheme with −v ∂u/∂x added to the drift, as from a current along x. v is the parameter `speed`."""
    middle = (s.u + s.previous[0]) / 2
    return midpoint(s) + s.k * s.parameters["speed"] * inner(middle.dx(0), s.phi) * s.dx
