"""These functions refuse what a user's function has returned, if that is not the residual of a step."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence

import ufl
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr
from ufl.corealg.traversal import unique_pre_traversal

from sllb_hpc.custom.terms import SchemeTerms
from sllb_hpc.errors import InputError


def nodes_of(form: ufl.Form) -> Iterator[Expr]:
    return (node for integral in form.integrals() for node in unique_pre_traversal(integral.integrand()))


def has_inner_facets(form: ufl.Form) -> bool:
    return any(integral.integral_type() == "interior_facet" for integral in form.integrals())


def as_form(returned: object) -> ufl.Form:
    if isinstance(returned, ufl.equation.Equation):
        raise InputError("it must return the residual, which for an equation a == L is a - L")
    if not isinstance(returned, ufl.Form):
        what = "an expression without * s.dx" if isinstance(returned, Expr) else type(returned).__name__
        raise InputError(f"it must return one UFL form, such as inner(..., s.phi) * s.dx, and not {what}")
    return expand_derivatives(returned)


def refuse_foreign(terminals: Iterable[Expr]) -> None:
    """Refuse any function or constant among these terminals, which are none of the given symbols."""
    for terminal in terminals:
        if isinstance(terminal, ufl.Argument):
            raise InputError("it has a trial or test function of its own; use s.u and s.phi, even in a linear step")
        if isinstance(terminal, ufl.Coefficient | ufl.Constant):
            raise InputError("it has a function or constant of its own; use numbers, s.parameters and s.x")


def refuse_measures(form: ufl.Form, domain: ufl.Mesh, *, is_periodic: bool) -> None:
    for integral in form.integrals():
        if integral.subdomain_id() != "everywhere" or integral.ufl_domain() != domain:
            raise InputError("an integral must cover the study's whole mesh; select a part with ufl.conditional")
        if is_periodic and integral.integral_type() not in ("cell", "exterior_facet"):
            raise InputError("an integral over dS or dP would miss the seam of mesh.periodic, or count it twice")


def refuse_second_derivatives(form: ufl.Form, integrands: Iterable[Expr], s: SchemeTerms, degree: int) -> None:
    """Refuse them, unless the form has the jumps of the gradient too, as an interior penalty method has."""
    functions = (*s.unknowns, *s.tests, *itertools.chain(*s.previous_unknowns))

    def is_second_derivative(node: Expr) -> bool:
        if not isinstance(node, ufl.classes.Grad):
            return False
        inner = node.ufl_operands[0]
        return isinstance(inner, ufl.classes.Grad) and any(operand in functions for operand in inner.ufl_operands)

    nodes = itertools.chain(nodes_of(form), *map(unique_pre_traversal, integrands))
    if any(map(is_second_derivative, nodes)) and not (degree > 1 and has_inner_facets(form)):
        flaw = "is zero on every cell, so that term would vanish" if degree == 1 else "leaves out its kinks"
        raise InputError(
            f"a second derivative of a P{degree} function {flaw}. Integrate it by parts, or add a field for the "
            "discrete Laplacian"
        )


def refuse_missing(missing: Mapping[Expr, str], s: SchemeTerms, increments: Sequence[Expr], processes: int) -> None:
    """Refuse a form that lacks an unknown, a test function or some noise. `missing` names the symbols it lacks."""
    for function in (*s.unknowns, *s.tests):
        if function in missing:
            raise InputError(f"s.{missing[function]} does not occur, so the step has no single solution")
    if s.noise_increment not in missing or not processes:
        return
    dropped = [missing[increment] for increment in increments if increment in missing]
    if dropped or not increments:
        name = dropped[0] if dropped else "noise_increment"
        raise InputError(
            f"s.{name} does not occur, so part of the study's noise would be dropped. It has {processes} "
            "Wiener process(es); use s.noise_increment, or sum over zip(s.noise, s.dW)"
        )
