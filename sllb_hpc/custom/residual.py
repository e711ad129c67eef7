"""A user's function is turned here into a checked residual, its Jacobian, and a digest that identifies it."""

import itertools
import re
from collections.abc import Iterator
from functools import cached_property

import ufl
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr
from ufl.corealg.traversal import traverse_unique_terminals

from sllb_hpc.cache import cache_key
from sllb_hpc.custom import form_checks
from sllb_hpc.custom.elements import cellwise_element, lagrange_element, p1_element
from sllb_hpc.custom.further import FurtherSymbols
from sllb_hpc.custom.obstacles import obstacle
from sllb_hpc.custom.padding import part_of, spare_equations
from sllb_hpc.custom.quadrature import by_rule, functions_of_position, has_underrated_powers
from sllb_hpc.custom.registry import Registered, in_words
from sllb_hpc.custom.terms import (
    MOST_SINGLE_PROCESSES,
    CheckingMeasure,
    Parameters,
    Scalar,
    SchemeTerms,
    TooManyProcesses,
    require_linear,
)
from sllb_hpc.schema.study import Study

# UFL orders a sum's terms by these numbers, as text. So they are fixed, and all have the same length.
_FIRST_COUNT = 1_000_000
_LISTS = (
    "s.previous is a list of `history` states, s.unknowns and s.tests have `fields` entries, and s.noise and s.dW "
    "one for each Wiener process. s.previous_unknowns and s.previous_dW have `history` such lists"
)
_SYMMETRIC = ((0, 3, 4), (3, 1, 5), (4, 5, 2))  # where each entry of the covariance is among its six components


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
        self._dimension = dimension
        self.degree = study.mesh.degree
        self._periodic = study.mesh.periodic_axes
        self.terms = self._new_terms(study, dimension)
        # The solver sees all fields as one function, and scales each of them and each equation.
        space = self._space(3 * entry.fields)
        self.unknown = self._function(space)
        # These states are given: the earlier ones of u, and then those of the further symbols.
        self.previous = [self._function(space) for _ in range(entry.history)]
        self.sizes = [self._scalar("scale") for _ in range(entry.fields)]
        self.weights = [self._scalar("scale") for _ in range(entry.fields)]
        try:
            self._form = self._checked(entry.function(self.terms))
            joined, self.integrals = self._joined(space)
            # There is one residual with its Jacobian for each quadrature rule.
            self.parts = [(part, expand_derivatives(ufl.derivative(part, self.unknown))) for part in by_rule(joined)]
            self.has_underrated_powers = has_underrated_powers(joined)
        except (Exception, SystemExit) as error:
            hint = _hint(error) if isinstance(error, Exception) else ""
            raise entry.mistake(in_words(error) + hint, entry.place_of(error)) from None

    def _space(self, components: int | None) -> ufl.FunctionSpace:
        return ufl.FunctionSpace(self._domain, lagrange_element(self._dimension, self.degree, components))

    def _function(self, space: ufl.FunctionSpace) -> ufl.Coefficient:
        return ufl.Coefficient(space, next(self._counts))

    def _scalar(self, name: str, value: float | None = None) -> Scalar:
        return Scalar(self._domain, next(self._counts), name, value)

    def _make_noise(self, dimension: int) -> None:
        # A study without noise has one process that is zero, since a sum over none would be the number 0.
        singles = max(1, self._processes) if self._processes <= MOST_SINGLE_PROCESSES else 0
        cellwise = ufl.FunctionSpace(self._domain, self.noise_element)
        self.noise = tuple(self._function(cellwise) for _ in range(singles))
        self.increments = tuple(self._scalar(f"dW[{process}]") for process in range(singles))
        self.noise_increment = self._function(cellwise)
        self.covariance = self._function(
            ufl.FunctionSpace(self._domain, cellwise_element(dimension, 2 * self.noise_element.degree, 6))
        )

    def _new_terms(self, study: Study, dimension: int) -> SchemeTerms:
        fields = self.entry.fields
        spaces = [self._space(3 if kind == "vector" else None) for kind in self.entry.kinds]
        # The digests of stored runs depend on the order in which the symbols are made.
        unknowns = tuple(map(self._function, spaces))
        previous = tuple(self._function(spaces[0]) for _ in range(self.entry.history))
        self._make_noise(dimension)
        further = self.further = FurtherSymbols(study.paper_model, unknowns, self.entry.history, len(self.noise))
        numbers = {name: value for name, value in study.parameters.items() if isinstance(value, float)}
        return SchemeTerms(
            unknowns=unknowns,
            tests=tuple(ufl.TestFunction(space, part if fields > 1 else None) for part, space in enumerate(spaces)),
            previous=previous,
            noise=self.noise or TooManyProcesses(self._processes),
            dW=self.increments or TooManyProcesses(self._processes),
            **{name: self._scalar(name) for name in ("k", "t", "number")},
            **{name: self._scalar(name, getattr(study.model, name)) for name in ("kappa1", "gamma", "kappa2", "mu")},
            parameters=Parameters(
                {name: self._scalar(f"parameters.{name}", numbers[name]) for name in sorted(numbers)},
                [name for name in study.parameters if name not in numbers],
            ),
            x=ufl.SpatialCoordinate(self._domain),
            dx=CheckingMeasure("dx", self._domain),
            noise_increment=self.noise_increment,
            noise_covariance=ufl.as_matrix([[self.covariance[entry] for entry in row] for row in _SYMMETRIC]),
            previous_unknowns=tuple((u, *others) for u, others in zip(previous, further.fields, strict=True)),
            previous_dW=further.previous_dW,
            forcing=further.forcing,
            integral=further.integral,
        )

    @property
    def scalars(self) -> list[Scalar]:
        s = self.terms
        return [s.k, s.t, s.number, *self.increments, s.kappa1, s.gamma, s.kappa2, s.mu, *s.parameters.values()]

    @property
    def remembers_fields(self) -> bool:
        return any(name.startswith("previous_unknowns") for name in self.used)

    @property
    def earlier_increments(self) -> list[Scalar]:
        """Return the symbols of all earlier increments, by step and process, or none if the form uses none."""
        is_used = any(name.startswith("previous_dW") for name in self.used)
        return list(itertools.chain(*self.further.increments)) if is_used else []

    @cached_property
    def _symbols(self) -> dict[Expr, str]:
        """Return the name of each symbol that the user is given."""
        s = self.terms
        names = {self.noise_increment: "noise_increment", self.covariance: "noise_covariance"}
        for key, functions in (
            ("unknowns", s.unknowns),
            ("tests", s.tests),
            ("previous", s.previous),
            ("noise", self.noise),
        ):
            for index, function in enumerate(functions):
                names[function] = f"{key}[{index}]"
        return names | self.further.names | {scalar: scalar.name for scalar in self.scalars}

    def _terminals(self, form: ufl.Form) -> set[Expr]:
        integrands = [*(part.integrand() for part in form.integrals()), *self.further.integrals.values()]
        return {terminal for integrand in integrands for terminal in traverse_unique_terminals(integrand)}

    def _names_in(self, form: ufl.Form) -> list[str]:
        terminals = self._terminals(form)
        return sorted(name for symbol, name in self._symbols.items() if symbol in terminals)

    def _checked(self, returned: object) -> ufl.Form:
        """Refuse what is not the residual of a step, and note in `used` the symbols that occur."""
        form = form_checks.as_form(returned)
        terminals = self._terminals(form)
        form_checks.refuse_foreign(terminals - self._symbols.keys())
        form_checks.refuse_measures(form, self._domain, is_periodic=bool(self._periodic))
        form_checks.refuse_second_derivatives(form, self.further.integrals.values(), self.terms, self.degree)
        missing = {symbol: name for symbol, name in self._symbols.items() if symbol not in terminals}
        form_checks.refuse_missing(missing, self.terms, self.increments, self._processes)
        self.used = self._names_in(form)
        return form

    def _given(self, space: ufl.FunctionSpace) -> dict[Expr, Expr]:
        """Extend `previous` by the further states, and return what stands there for each symbol."""
        earlier_fields = itertools.chain(*self.further.fields) if self.remembers_fields else ()
        symbols = [*self.terms.previous, *earlier_fields, *(data.symbol for data in self.further.data)]
        self.previous += [self._function(space) for _ in symbols[len(self.previous) :]]
        return {
            symbol: part_of(state, 0, "vector" if symbol.ufl_shape else "scalar")
            for symbol, state in zip(symbols, self.previous, strict=True)
        }

    def _without_seams(self, integral: ufl.Integral) -> ufl.Integral:
        """Leave out of an integral over ds those sides of the box that are joined, and so are no boundary."""
        if integral.integral_type() != "exterior_facet" or not self._periodic:
            return integral
        normal = ufl.FacetNormal(self._domain)
        across = sum(abs(normal["xyz".index(axis)]) for axis in self._periodic)
        return integral.reconstruct(integrand=ufl.conditional(across < 0.5, 1, 0) * integral.integrand())

    def _joined(self, space: ufl.FunctionSpace) -> tuple[ufl.Form, dict[Scalar, list[ufl.Form]]]:
        """Rewrite the form for one unknown and one test function that hold all fields, with their scales.

        Each integral becomes forms in that space too. The basis sums to 1, so it is the sum of their vectors.
        """
        s = self.terms
        kinds = self.entry.kinds
        test = ufl.TestFunction(space)
        dx = ufl.dx(self._domain)
        replacements = self._given(space)
        for index, (kind, size, weight) in enumerate(zip(kinds, self.sizes, self.weights, strict=True)):
            replacements[s.unknowns[index]] = part_of(self.unknown, index, kind) * (size if index else 1)
            replacements[s.tests[index]] = weight * part_of(test, index, kind)
        form = ufl.replace(ufl.Form(list(map(self._without_seams, self._form.integrals()))), replacements)
        if set(kinds) != {"vector"}:
            area = s.integral(1) ** (2 / self._dimension) if "real" in kinds else 1
            form += spare_equations(self.unknown, test, kinds, area) * dx
        form = expand_derivatives(form)
        for integral in form.integrals():
            require_linear(integral.integrand(), [test])

        integrals = {}
        for symbol, integrand in self.further.integrals.items():
            tested = expand_derivatives(ufl.replace(integrand, replacements) * test[0] * dx)
            integrals[symbol] = [] if tested.empty() else by_rule(tested)
        return form, integrals

    def _has_unknown_in(self, kinds: type | tuple[type, ...]) -> bool:
        nodes = (node for node in form_checks.nodes_of(self._form) if isinstance(node, kinds))
        return any(terminal in self.terms.unknowns for node in nodes for terminal in traverse_unique_terminals(node))

    @cached_property
    def has_kinks(self) -> bool:
        """Say whether the Jacobian can jump. Newton's step is then small on the stiff side of a kink, root or not."""
        classes = ufl.classes
        return self._has_unknown_in((classes.Condition, classes.MinValue, classes.MaxValue, classes.Abs))

    @cached_property
    def is_linear(self) -> bool:
        """Say whether the form is linear in the unknowns. A jump is not in the Jacobian, so conditions count too."""
        if self._has_unknown_in(ufl.classes.Condition):
            return False
        return not any(self.unknown in jacobian.coefficients() for _, jacobian in self.parts if not jacobian.empty())

    @property
    def is_linear_in_noise(self) -> bool:
        """Say whether no term has a product of two g_j, as an Itô correction has. All are taken to enter alike."""
        if "noise_covariance" in self.used:
            return False
        for g in (*self.noise[:1], self.noise_increment):
            slope = expand_derivatives(ufl.derivative(self._form, g, ufl.as_vector([1.0, 2.0, 3.0])))
            if not (slope.empty() or set(slope.coefficients()).isdisjoint((*self.noise, self.noise_increment))):
                return False
        return True

    def functions_of_position(self) -> Iterator[tuple[Expr, int]]:
        """Yield the form's own functions of s.x at t = 0, each with the degree of the rule that integrates it."""
        for form in (*(form for form, _ in self.parts), *itertools.chain(*self.integrals.values())):
            yield from functions_of_position(ufl.replace(form, {self.terms.t: ufl.zero()}))

    @property
    def obstacle(self) -> str:
        """Name what keeps the form from the batched engine, or return an empty text."""
        return obstacle([form for forms in (*self.parts, *self.integrals.values()) for form in forms])

    @property
    def has_inner_facets(self) -> bool:
        return form_checks.has_inner_facets(self._form)

    @property
    def digest(self) -> str:
        """Return a digest of the form and of the symbols that occur, which UFL's signature alone does not tell."""
        form = self._form
        if self.entry.first_written and self.noise:
            form = expand_derivatives(self.entry.first_written(self.terms))
        integrals = (part.signature() for parts in self.integrals.values() for part in parts)
        return cache_key(form.signature(), *self._names_in(form), *integrals)
