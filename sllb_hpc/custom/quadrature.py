"""The quadrature rule of each term that the user has left to UFL."""

from collections.abc import Iterator
from typing import Any

import ufl
from ufl import classes
from ufl.algorithms import estimate_total_polynomial_degree
from ufl.corealg.traversal import traverse_unique_terminals, unique_pre_traversal

_DEGREE = "quadrature_degree"
_NO_POLYNOMIALS = (classes.MathFunction, classes.BesselFunction, classes.Atan2, classes.Abs, classes.Condition)


def _varies(expression: Any) -> bool:
    return any(
        isinstance(each, ufl.core.terminal.FormArgument | ufl.SpatialCoordinate)
        for each in traverse_unique_terminals(expression)
    )


def _is_polynomial(term: Any) -> bool:
    for node in unique_pre_traversal(term):
        if isinstance(node, (*_NO_POLYNOMIALS, classes.MinValue, classes.MaxValue)) and _varies(node):
            return False
        if isinstance(node, classes.Division) and _varies(node.ufl_operands[1]):
            return False
        if isinstance(node, classes.Power) and _varies(node):
            exponent = node.ufl_operands[1]
            if not isinstance(exponent, classes.IntValue) or int(exponent) < 0:
                return False
    return True


def _terms(integrand: Any) -> Iterator[Any]:
    """Those of a sum, also where a number multiplies it."""
    if isinstance(integrand, classes.Sum):
        for part in integrand.ufl_operands:
            yield from _terms(part)
    elif isinstance(integrand, classes.Product) and not all(map(_varies, integrand.ufl_operands)):
        number, rest = sorted(integrand.ufl_operands, key=_varies)
        yield from (number * term for term in _terms(rest)) if not rest.ufl_free_indices else [integrand]
    else:
        yield integrand


def _with_degree(integral: Any, integrand: Any, degree: int) -> Any:
    return integral.reconstruct(integrand=integrand, metadata=integral.metadata() | {_DEGREE: degree})


def by_rule(form: Any) -> list[Any]:
    """A form for each rule, since FFCx 0.11 can confuse a rule of one point with another in the same form.

    What no rule integrates exactly gets its rule here, before it is differentiated. If u and u⁻ got different ones, the
    difference would pile up in every step, however short.
    """
    highest, rules = estimate_total_polynomial_degree(form), dict[str, list[Any]]()
    for integral in form.integrals():
        if _DEGREE not in integral.metadata() and not _is_polynomial(integral.integrand()):
            integral = _with_degree(integral, integral.integrand(), highest)
        rules.setdefault(repr(sorted(integral.metadata().items())), []).append(integral)
    return list(map(ufl.Form, rules.values()))


def with_least_degrees(form: Any) -> Any:
    """Each polynomial term gets the degree that it needs. In three dimensions that halves the time of assembly."""
    integrals = []
    for integral in form.integrals():
        if integral.metadata():
            integrals.append(integral)
        else:
            terms = _terms(integral.integrand())
            integrals += [
                _with_degree(integral, term, max(2, estimate_total_polynomial_degree(term))) for term in terms
            ]
    return ufl.Form(integrals)
