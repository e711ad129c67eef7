"""Outside plain P1, the built-in schemes run as forms, which the engines treat as they do a user's.

The kernels that are written by hand know only vertices and the natural boundary condition.
"""

from collections.abc import Callable

import ufl
from ufl import cross, dot, grad, inner
from ufl.core.expr import Expr

from sllb_hpc.custom.registry import Registered
from sllb_hpc.custom.terms import SchemeTerms


def _frozen_drift(s: SchemeTerms, frozen: Expr) -> Expr:
    """Return ⟨A(frozen) u, φ⟩, which is the noise-free drift with the sign of the left-hand side."""
    turning = sum(inner(cross(frozen, s.u.dx(axis)), s.phi.dx(axis)) for axis in range(len(s.x)))
    damping = s.kappa2 * (1 + s.mu * dot(frozen, frozen))
    return s.kappa1 * inner(grad(s.u), grad(s.phi)) + s.gamma * turning + damping * inner(s.u, s.phi)


def _explicit_part(s: SchemeTerms, corrected: Expr) -> Expr:
    """Return the last state with its noise and its local terms, and with the Itô correction at another state."""
    old = s.previous[0]
    ito = s.gamma**2 / 2 * (s.noise_covariance * corrected - ufl.tr(s.noise_covariance) * corrected)
    return old + s.kappa1 * s.noise_increment + s.gamma * cross(old, s.noise_increment) + s.k * (ito + s.forcing(old))


def _semi_implicit(s: SchemeTerms) -> ufl.Form:
    old = s.previous[0]
    return (inner(s.u - _explicit_part(s, old), s.phi) + s.k * _frozen_drift(s, old)) * s.dx


def _implicit(s: SchemeTerms) -> ufl.Form:
    (u, laplacian), (phi, chi), old = s.unknowns, s.tests, s.previous[0]
    rate = s.kappa1 * laplacian + s.gamma * cross(u, laplacian) - s.kappa2 * (1 + s.mu * dot(old, old)) * u
    definition = inner(laplacian, chi) + inner(grad(u), grad(chi))
    return (inner(u - _explicit_part(s, u) - s.k * rate, phi) + definition) * s.dx


def _relaxation(s: SchemeTerms) -> ufl.Form:
    """Return the solve that a splitting step is built from. Its second state is the frozen one, and not an earlier."""
    start, frozen = s.previous
    return (inner(s.u - start, s.phi) + s.k * _frozen_drift(s, frozen)) * s.dx


def _entry(name: str, function: Callable[[SchemeTerms], ufl.Form], fields: int = 1, history: int = 1) -> Registered:
    return Registered(name, function, fields, history, 0.5, True, (__file__, 0))


FORMS = {
    "semi-implicit": _entry("semi-implicit", _semi_implicit),
    "implicit": _entry("implicit", _implicit, fields=2),
    **dict.fromkeys(("splitting", "strang"), _entry("splitting", _relaxation, history=2)),
}
