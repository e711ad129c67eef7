"""These schemes are written as a user would write them. Change one, and run it with --schemes FILE.py."""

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


@sllb_hpc.scheme("example-sav", fields={"u": "vector", "H": "vector", "r": "real"})
def scalar_auxiliary_variable(s: sllb_hpc.SchemeTerms) -> Any:
    """A linear scheme in which r stands for the root of 1 + κ₂μ/4 ∫|u|⁴, and H for the whole field. It needs κ₁ > 0.

    Without noise, κ₁/2 ‖∇u‖² + κ₂/2 ‖u‖² + r² falls in every step, however long.
    """
    (u, field, r), (phi, chi, rho) = s.unknowns, s.tests
    old, _, last_r = s.previous_unknowns[0]
    weight = s.kappa2 * s.mu
    root = ufl.sqrt(1 + s.integral(weight / 4 * dot(old, old) ** 2))
    old_r = ufl.conditional(ufl.eq(s.number, 0), root, last_r)

    # Twice the root's derivative is taken halfway through the kick, so that r gets its Itô correction.
    kick = noise(s, old)
    slope = weight * dot(old, old) * old
    bend = weight * (dot(old, old) * kick + 2 * dot(old, kick) * old)
    b = (slope + bend / 2) / root - slope * s.integral(dot(slope, kick)) / (4 * root**3)

    rate = field + s.gamma / s.kappa1 * cross(old, field) + ito(s, old) + s.forcing(old)
    form = inner(u - old - s.k * rate - kick, phi)
    form += inner(field + s.kappa2 * u + r * b, chi) + s.kappa1 * inner(grad(u), grad(chi))
    return (form + ((r - old_r) / s.integral(1) - dot(b, u - old) / 2) * rho) * s.dx


@sllb_hpc.scheme("example-baryakhtar", fields={"u": "vector", "H": "vector"}, same_equation=False)
def baryakhtar(s: sllb_hpc.SchemeTerms) -> Any:
    """A mixed, linear scheme for the Landau–Lifshitz–Baryakhtar equation, with the parameters `spreading` and `order`:

    du = (κ₁H − spreading ΔH + γ u×H) dt + Σ G_j(u) ∘ dW_j,    H = Δu + order u − μ|u|²u
    """
    (u, field), (phi, chi), old = s.unknowns, s.tests, s.previous[0]
    rate = s.kappa1 * field + s.gamma * cross(old, field) + ito(s, old) + s.forcing(old)
    form = inner(u - old - s.k * rate - noise(s, old), phi)
    form -= s.k * s.parameters["spreading"] * inner(grad(field), grad(phi))
    form += inner(field - s.parameters["order"] * old + s.mu * dot(old, old) * u, chi) + inner(grad(u), grad(chi))
    return form * s.dx


@sllb_hpc.scheme("example-llg", fields={"u": "vector", "H": "vector"}, strong_order=1, same_equation=False)
def gilbert(s: sllb_hpc.SchemeTerms) -> Any:
    """The midpoint rule with lumped masses, in P1, for du = (γ u×Δu − κ₁ u×(u×Δu)) dt + γ Σ u×g_j ∘ dW_j.

    Each vertex moves at a right angle to its midpoint value, so |u| stays as it starts. Use projection = "nodal".
    """
    (u, field), (phi, chi), old = s.unknowns, s.tests, s.previous[0]
    middle = (u + old) / 2
    torque = s.k * (s.gamma * field - s.kappa1 * cross(middle, field)) + s.gamma * s.noise_increment
    lumped = s.dx(scheme="vertex", degree=1)
    form = (inner(u - old - cross(middle, torque), phi) + inner(field, chi)) * lumped
    return form + inner(grad(middle), grad(chi)) * s.dx


@sllb_hpc.scheme("example-no-ito", same_equation=False)
def no_ito(s: sllb_hpc.SchemeTerms) -> Any:
    """The paper's linear scheme without its Itô correction, so that it solves the Itô equation with the same terms."""
    return semi_implicit(s) + s.k * inner(ito(s, s.previous[0]), s.phi) * s.dx


@sllb_hpc.scheme("example-implicit-no-ito", fields=2, same_equation=False)
def implicit_no_ito(s: sllb_hpc.SchemeTerms) -> Any:
    """The paper's nonlinear scheme, likewise."""
    return implicit(s) + s.k * inner(ito(s, s.u), s.phi) * s.dx
