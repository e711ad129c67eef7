"""Schemes as an analyst would write them, right and wrong. Tests import this file, or name it with --schemes."""

import ufl
from ufl import cross, dot, grad, inner

import sllb_hpc


def step(s, *, ito=1, noise=1, damping=1, precession=1, mass=None):
    """The paper's linear scheme, with a factor on some of its terms."""
    u, phi, old = s.u, s.phi, s.previous[0]
    turning = sum(inner(cross(old, u.dx(i)), phi.dx(i)) for i in range(len(s.x)))
    form = inner(u - old, phi) * (mass or s.dx)
    form += s.k * (s.kappa1 * inner(grad(u), grad(phi)) + precession * s.gamma * turning) * s.dx
    form += s.k * damping * s.kappa2 * (1 + s.mu * dot(old, old)) * inner(u, phi) * s.dx
    for g, dW in zip(s.noise, s.dW, strict=True):
        form -= ito * s.k * s.gamma**2 / 2 * inner(cross(cross(old, g), g), phi) * s.dx
        form -= noise * dW * inner(s.kappa1 * g + s.gamma * cross(old, g), phi) * s.dx
    return form


sllb_hpc.scheme("Mine")(step)


@sllb_hpc.scheme("no-ito")
def without_correction(s):
    return step(s, ito=0)


@sllb_hpc.scheme("lumped")
def lumped(s):
    return step(s, mass=s.dx(scheme="vertex", degree=1))


@sllb_hpc.scheme("mixed-two-step", fields=2, history=3)
def with_all_kinds_of_memory(s):
    (u, w), (phi, chi), (old, older, oldest) = s.unknowns, s.tests, s.previous
    guess = 3 * old - 3 * older + oldest
    rate = s.kappa1 * w + s.gamma * cross(u, w) - s.kappa2 * (1 + s.mu * dot(guess, guess)) * u
    form = (inner(u - old - s.k * rate, phi) + inner(w, chi) + inner(grad(u), grad(chi))) * s.dx
    for g, dW in zip(s.noise, s.dW, strict=True):
        form -= dW * inner(s.kappa1 * g + s.gamma * cross((u + old) / 2, g), phi) * s.dx
    return form


@sllb_hpc.scheme("robin", same_equation=False)
def cooled_through_the_boundary(s):
    return step(s) + s.k * s.parameters["Biot"] * inner(s.u, s.phi) * ufl.ds
