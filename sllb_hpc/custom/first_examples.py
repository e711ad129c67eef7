"""Five bundled examples are known to stored runs by the digests of forms that sum over the Wiener processes.

These two functions give those forms, in place of their namesakes in examples/schemes.py. The steps are the same.
"""

import ufl
from ufl.core.expr import Expr

from sllb_hpc.custom.terms import SchemeTerms

NAMES = [f"example-{name}" for name in ("semi-implicit", "implicit", "midpoint", "two-step", "convection")]


def noise(s: SchemeTerms, u: Expr) -> Expr:
    b = sum(g * dW for g, dW in zip(s.noise, s.dW, strict=True))
    return s.kappa1 * b + s.gamma * ufl.cross(u, b)


def ito(s: SchemeTerms, u: Expr) -> Expr:
    return s.gamma**2 / 2 * sum(ufl.cross(ufl.cross(u, g), g) for g in s.noise)
