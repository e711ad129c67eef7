"""A user's function is turned here into a checked residual, its Jacobian, and a digest that identifies it."""

import itertools
import re
from collections.abc import Iterator
from functools import cached_property

import ufl
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr
from ufl.corealg.traversal import traverse_unique_terminals, unique_pre_traversal

from sllb_hpc.cache import cache_key
from sllb_hpc.custom.elements import cellwise_element, p1_element
from sllb_hpc.custom.quadrature import by_rule, functions_of_position, has_underrated_powers
from sllb_hpc.custom.registry import Registered, in_words
from sllb_hpc.custom.terms import CheckingMeasure, Parameters, Scalar, SchemeTerms, require_linear
from sllb_hpc.errors import InputError
from sllb_hpc.schema.study import Study

# UFL orders a sum's terms by these numbers, as text. So they are fixed, and all have the same length.
_FIRST_COUNT = 1_000_000
_LISTS = (
    "s.previous is a list of `history` states, s.unknowns and s.tests have `fields` entries, and s.noise and s.dW "
    "one for each Wiener process"
)


def _hint(error: Exception) -> str:
    if isinstance(error, AttributeError) and isinstance(error.obj, SchemeTerms):
        return f". It has u, phi, {', '.join(SchemeTerms.__annotations__)}"
    if re.search("bool in a Python context|__float__|ufunc|unsupported operand.*Scalar", str(error)):
        return (
            " (this is a symbol: use ufl.conditional, ufl.sqrt and the like, or float() of one of the study's values)"
        )
    if "tuple" in str(error) or "values to unpack" in str(error):
        return f" ({_LISTS})"
    return ""


class Residual:
    """This is the checked form of a user's step. On each cell, polynomials of `noise_degree` stand for the g_j."""

    def __init__(self, entry: Registered, study: Study, dimension: int, noise_degree: int = 1) -> None:
        self.entry = entry
        self._counts = itertools.count(_FIRST_COUNT)
        self._domain = ufl.Mesh(p1_element(dimension, dimension), ufl_id=_FIRST_COUNT)
        self.noise_element = cellwise_element(dimension, noise_degree)
        self._processes = study.paper_model.processes
        self.terms = self._new_terms(study, dimension)
        # The solver sees all fields as one function, and scales each of them and each equation.
        space = ufl.FunctionSpace(self._domain, p1_element(dimension, 3 * entry.fields))
        self.unknown = self._function(space)
        self.previous = [self._function(space) for _ in range(entry.history)]
        self.sizes = [self._scalar("scale") for _ in range(entry.fields)]
        self.weights = [self._scalar("scale") for _ in range(entry.fields)]
        try:
            self._form = self._checked(entry.function(self.terms))
            joined = self._joined(space)
            # There is one residual with its Jacobian for each quadrature rule.
            self.parts = [(part, expand_derivatives(ufl.derivative(part, self.unknown))) for part in by_rule(joined)]
            self.has_underrated_powers = has_underrated_powers(joined)
        except (Exception, SystemExit) as error:
            hint = _hint(error) if isinstance(error, Exception) else ""
            raise entry.mistake(in_words(error) + hint, entry.place_of(error)) from None

    def _function(self, space: ufl.FunctionSpace) -> ufl.Coefficient:
        return ufl.Coefficient(space, next(self._counts))

    def _scalar(self, name: str, value: float | None = None) -> Scalar:
        return Scalar(self._domain, next(self._counts), name, value)

    def _new_terms(self, study: Study, dimension: int) -> SchemeTerms:
        fields = self.entry.fields
        processes = max(1, self._processes)  # a sum over none would be the number 0
        space = ufl.FunctionSpace(self._domain, p1_element(dimension, 3))
        cellwise = ufl.FunctionSpace(self._domain, self.noise_element)
        numbers = {name: value for name, value in study.parameters.items() if isinstance(value, float)}
        return SchemeTerms(
            unknowns=tuple(self._function(space) for _ in range(fields)),
            tests=tuple(ufl.TestFunction(space, part if fields > 1 else None) for part in range(fields)),
            previous=tuple(self._function(space) for _ in range(self.entry.history)),
            noise=tuple(self._function(cellwise) for _ in range(processes)),
            dW=tuple(self._scalar(f"dW[{process}]") for process in range(processes)),
            **{name: self._scalar(name) for name in ("k", "t", "number")},
            **{name: self._scalar(name, getattr(study.model, name)) for name in ("kappa1", "gamma", "kappa2", "mu")},
            parameters=Parameters(
                {name: self._scalar(f"parameters.{name}", numbers[name]) for name in sorted(numbers)},
                [name for name in study.parameters if name not in numbers],
            ),
            x=ufl.SpatialCoordinate(self._domain),
            dx=CheckingMeasure("dx", self._domain),
        )

    @property
    def scalars(self) -> list[Scalar]:
        s = self.terms
        return [s.k, s.t, s.number, *s.dW, s.kappa1, s.gamma, s.kappa2, s.mu, *s.parameters.values()]

    @cached_property
    def _symbols(self) -> dict[Expr, str]:
        """Return the name of each symbol that the user is given."""
        names = {}
        for key in ("unknowns", "tests", "previous", "noise"):
            for index, function in enumerate(getattr(self.terms, key)):
                names[function] = f"{key}[{index}]"
        return names | {scalar: scalar.name for scalar in self.scalars}

    @staticmethod
    def _nodes(form: ufl.Form) -> Iterator[Expr]:
        return (node for integral in form.integrals() for node in unique_pre_traversal(integral.integrand()))

    def _is_second_derivative(self, node: Expr) -> bool:
        if not isinstance(node, ufl.classes.Grad):
            return False
        inner = node.ufl_operands[0]
        p1_functions = (*self.terms.unknowns, *self.terms.tests, *self.terms.previous)
        return isinstance(inner, ufl.classes.Grad) and any(operand in p1_functions for operand in inner.ufl_operands)

    def _refuse_foreign(self, terminals: set[Expr]) -> None:
        for terminal in terminals - self._symbols.keys():
            if isinstance(terminal, ufl.Argument):
                raise InputError("it has a trial or test function of its own; use s.u and s.phi, even in a linear step")
            if isinstance(terminal, ufl.Coefficient | ufl.Constant):
                raise InputError("it has a function or constant of its own; use numbers, s.parameters and s.x")

    def _refuse_missing(self, terminals: set[Expr]) -> None:
        s = self.terms
        for function in (*s.unknowns, *s.tests):
            if function not in terminals:
                raise InputError(f"s.{self._symbols[function]} does not occur, so the step has no single solution")
        for increment in s.dW[: self._processes]:
            if increment not in terminals:
                raise InputError(
                    f"s.{increment.name} does not occur, so part of the study's noise would be dropped. It has "
                    f"{self._processes} Wiener process(es); sum over zip(s.noise, s.dW)"
                )

    def _checked(self, returned: object) -> ufl.Form:
        """Refuse what is not the residual of a step, and note in `used` the symbols that occur."""
        if isinstance(returned, ufl.equation.Equation):
            raise InputError("it must return the residual, which for an equation a == L is a - L")
        if not isinstance(returned, ufl.Form):
            what = "an expression without * s.dx" if isinstance(returned, Expr) else type(returned).__name__
            raise InputError(f"it must return one UFL form, such as inner(..., s.phi) * s.dx, and not {what}")
        form = expand_derivatives(returned)
        integrands = [integral.integrand() for integral in form.integrals()]
        terminals = {terminal for integrand in integrands for terminal in traverse_unique_terminals(integrand)}
        self._refuse_foreign(terminals)
        for integral in form.integrals():
            if integral.subdomain_id() != "everywhere" or integral.ufl_domain() != self._domain:
                raise InputError("an integral must cover the study's whole mesh; select a part with ufl.conditional")
        if any(map(self._is_second_derivative, self._nodes(form))):
            raise InputError(
                "a second derivative of a P1 function is zero on every cell, so that term would vanish. Integrate it "
                "by parts, or add a field for the discrete Laplacian"
            )
        self._refuse_missing(terminals)
        self.used = sorted(name for symbol, name in self._symbols.items() if symbol in terminals)
        return form

    def _joined(self, space: ufl.FunctionSpace) -> ufl.Form:
        """Rewrite the form for one unknown and one test function that hold all fields, with their scales."""

        def field(function: Expr, index: int) -> Expr:
            return ufl.as_vector([function[3 * index + component] for component in range(3)])

        s = self.terms
        test = ufl.TestFunction(space)
        replacements = {symbol: field(whole, 0) for symbol, whole in zip(s.previous, self.previous, strict=True)}
        for index, (size, weight) in enumerate(zip(self.sizes, self.weights, strict=True)):
            replacements[s.unknowns[index]] = field(self.unknown, index) * (size if index else 1)
            replacements[s.tests[index]] = weight * field(test, index)
        form = expand_derivatives(ufl.replace(self._form, replacements))
        for integral in form.integrals():
            require_linear(integral.integrand(), [test])
        return form

    @cached_property
    def is_linear(self) -> bool:
        """Say whether the form is linear in the unknowns. A jump is not in the Jacobian, so conditions count too."""
        conditions = (node for node in self._nodes(self._form) if isinstance(node, ufl.classes.Condition))
        if any(terminal in self.terms.unknowns for node in conditions for terminal in traverse_unique_terminals(node)):
            return False
        return not any(self.unknown in jacobian.coefficients() for _, jacobian in self.parts if not jacobian.empty())

    @property
    def is_linear_in_noise(self) -> bool:
        """Say whether no term has a product of two g_j, as an Itô correction has. All are taken to enter alike."""
        g = self.terms.noise[0]
        slope = expand_derivatives(ufl.derivative(self._form, g, ufl.as_vector([1.0, 2.0, 3.0])))
        return slope.empty() or set(slope.coefficients()).isdisjoint(self.terms.noise)

    def functions_of_position(self) -> Iterator[tuple[Expr, int]]:
        """Yield the form's own functions of s.x at t = 0, each with the degree of the rule that integrates it."""
        for form, _ in self.parts:
            yield from functions_of_position(ufl.replace(form, {self.terms.t: ufl.zero()}))

    @property
    def has_inner_facets(self) -> bool:
        return any(integral.integral_type() == "interior_facet" for integral in self._form.integrals())

    @property
    def digest(self) -> str:
        """Return a digest of the form and of the symbols that occur, which UFL's signature alone does not tell."""
        return cache_key(self._form.signature(), *self.used)
