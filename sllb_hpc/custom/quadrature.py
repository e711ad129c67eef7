"""These functions choose the quadrature rule of each term for which the user has given none."""

import math
from collections.abc import Iterator

import ufl
from ufl import classes
from ufl.algorithms import estimate_total_polynomial_degree
from ufl.core.expr import Expr
from ufl.corealg.map_dag import map_expr_dag
from ufl.corealg.traversal import traverse_unique_terminals, unique_pre_traversal

from sllb_hpc.custom.terms import Scalar

_DEGREE = "quadrature_degree"
_HIGHEST_EXPONENT = 16  # beyond which a rule would have too many points to compile
_NO_POLYNOMIALS = (classes.MathFunction, classes.BesselFunction, classes.Atan2, classes.Abs, classes.Condition)


def _varies(expression: Expr) -> bool:
    """Say whether an expression varies in space."""
    return any(
        isinstance(terminal, ufl.core.terminal.FormArgument | ufl.SpatialCoordinate)
        for terminal in traverse_unique_terminals(expression)
    )


def _is_polynomial(term: Expr) -> bool:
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


def _terms(integrand: Expr) -> Iterator[Expr]:
    """Yield the terms of a sum, also where a number multiplies it."""
    if isinstance(integrand, classes.Sum):
        for part in integrand.ufl_operands:
            yield from _terms(part)
    elif isinstance(integrand, classes.Product) and not all(map(_varies, integrand.ufl_operands)):
        number, rest = sorted(integrand.ufl_operands, key=_varies)
        if rest.ufl_free_indices:
            yield integrand
        else:
            yield from (number * term for term in _terms(rest))
    else:
        yield integrand


def _with_degree(integral: ufl.Integral, integrand: Expr, degree: int) -> ufl.Integral:
    return integral.reconstruct(integrand=integrand, metadata=integral.metadata() | {_DEGREE: degree})


def _constant_value(expression: Expr) -> float | None:
    """Return the value of an expression of numbers and the study's parameters, or None for any other."""
    terminals = list(traverse_unique_terminals(expression))
    if all(isinstance(terminal, classes.ScalarValue) or _has_value(terminal) for terminal in terminals):
        return float(expression)
    return None


def _has_value(terminal: Expr) -> bool:
    return isinstance(terminal, Scalar) and terminal.value is not None


def _with_whole_exponents(integrand: Expr) -> Expr:
    """Return an integrand whose estimated degree is the one that this one needs.

    UFL multiplies the degree by an exponent of Python's type int. For any other it adds 2, be it 3.0 or 11.5, so that
    is rounded down here.
    """

    def rebuilt(node: Expr, *operands: Expr) -> Expr:
        if not operands:
            return node
        if isinstance(node, classes.Power) and _varies(node):
            base, exponent = operands
            value = _constant_value(exponent)
            if value is not None and value >= 2:
                whole = base ** min(math.floor(value), _HIGHEST_EXPONENT)
                if _degree(whole) > _degree(base**exponent):
                    return whole
        return node._ufl_expr_reconstruct_(*operands)

    return map_expr_dag(rebuilt, integrand)


def _degree(integrand: Expr) -> int:
    return estimate_total_polynomial_degree(integrand)


def _needed_degree(form: ufl.Form) -> int:
    return max(_degree(_with_whole_exponents(integral.integrand())) for integral in form.integrals())


def _is_left_open(integral: ufl.Integral) -> bool:
    """Return whether the user has given no rule, and no rule is exact."""
    return _DEGREE not in integral.metadata() and not _is_polynomial(integral.integrand())


def has_underrated_powers(form: ufl.Form) -> bool:
    """Return whether the form's powers need a higher degree than UFL would give them."""
    return any(map(_is_left_open, form.integrals())) and _needed_degree(form) > _degree(form)


def by_rule(form: ufl.Form) -> list[ufl.Form]:
    """Split a form by its rules, since FFCx 0.11 can confuse a rule of one point with another in the same form.

    What no rule integrates exactly gets its rule here, before it is differentiated. If u and u⁻ got different ones, the
    difference would pile up in every step, however short.
    """
    highest = _needed_degree(form)
    rules = dict[str, list[ufl.Integral]]()
    for integral in form.integrals():
        if _is_left_open(integral):
            integral = _with_degree(integral, integral.integrand(), highest)
        rules.setdefault(repr(sorted(integral.metadata().items())), []).append(integral)
    return list(map(ufl.Form, rules.values()))


def functions_of_position(form: ufl.Form) -> Iterator[tuple[Expr, int]]:
    """Yield the largest scalar functions of position alone that are no polynomials, each with its rule's degree."""
    for integral in form.integrals():
        degree = integral.metadata().get(_DEGREE)
        if degree is None or integral.integral_type() != "cell" or "quadrature_rule" in integral.metadata():
            continue
        waiting = [integral.integrand()]
        seen = set()
        while waiting:
            node = waiting.pop()
            if node in seen or not node.ufl_operands:
                continue
            seen.add(node)
            if not _is_scalar_of_position(node):
                waiting += node.ufl_operands
            elif not _is_polynomial(node):
                yield node, degree


def _is_scalar_of_position(node: Expr) -> bool:
    if isinstance(node, classes.Condition) or node.ufl_shape or node.ufl_free_indices:
        return False
    known = (classes.ConstantValue, classes.MultiIndex, classes.SpatialCoordinate)
    return all(isinstance(terminal, known) or _has_value(terminal) for terminal in traverse_unique_terminals(node))


def with_least_degrees(form: ufl.Form) -> ufl.Form:
    """Give each polynomial term the degree that it needs. In three dimensions that halves the time of assembly."""
    integrals = []
    for integral in form.integrals():
        if integral.metadata():
            integrals.append(integral)
        else:
            terms = _terms(integral.integrand())
            integrals += [_with_degree(integral, term, max(2, _degree(term))) for term in terms]
    return ufl.Form(integrals)
