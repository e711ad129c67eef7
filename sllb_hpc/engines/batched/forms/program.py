"""An integrand is turned here into a program over its cells.

Every function is a polynomial in Bernstein form on a cell, and so are its derivatives and the product of a test with
a trial function. So one loop over the quadrature points takes the *moments* of each coefficient against those
polynomials, and the cell's vector or matrix is a combination of them. Equal coefficients share their moments.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from sllb_hpc.engines.batched.forms.cells import Cells
from sllb_hpc.engines.batched.forms.degrees import Degrees
from sllb_hpc.engines.batched.forms.integrands import Integrand, Term
from sllb_hpc.engines.batched.forms.machine_code import CELL, Addition, summed
from sllb_hpc.engines.batched.forms.point_values import Data, PointValues
from sllb_hpc.engines.batched.forms.step_form import StepForm
from sllb_hpc.engines.batched.forms.tables import POINT, Axes, Polynomial, Tables
from sllb_hpc.expressions.graph import ONE, ZERO, Node, node, substituted
from sllb_hpc.spaces.polynomials import bernstein, exponents

type Powers = tuple[int, ...]  # the exponents of a Bernstein polynomial
type Pairing = tuple[Axes, ...]  # how the test function is differentiated, and the trial function if there is one


def _multinomial(powers: Powers) -> int:
    return math.factorial(sum(powers)) // math.prod(map(math.factorial, powers))


def _factored(coefficient: Node) -> tuple[Node, Node]:
    """Split a coefficient into a factor that is the same at all points of a cell, and the rest."""
    if POINT.label not in coefficient.names:
        return coefficient, ONE
    if coefficient.label != "*":
        return ONE, coefficient
    (left_factor, left), (right_factor, right) = map(_factored, coefficient.arguments)
    return left_factor * right_factor, left * right


class Program:
    """This holds the additions that assemble one integral, and the tables that they read."""

    def __init__(self, form: StepForm, integrand: Integrand, cells: Cells, data: Data) -> None:
        self.tables = Tables(cells)
        self._fields = form.fields
        self._degree = cells.assembly.space.degree
        self._corners = cells.corners.shape[1]
        self._basis = functools.cache(self._new_basis)
        self._moments = functools.cache(self._new_moments)
        self._element = functools.cache(self._new_element)
        degrees = Degrees(form, integrand, self._degree)
        is_lumped = integrand.metadata.get("quadrature_rule") == "vertex"
        self._rule = cells.rule(None if is_lumped else degrees.of_rule)

        value_of = PointValues(form, data, self.tables, self._rule, degrees)
        together = node("together", *(term.coefficient for term in integrand.terms))
        values = {node(name): value_of(symbol) for name, symbol in integrand.symbols.items() if name in together.names}
        coefficients = substituted(together, values).arguments
        terms = [Term(term.arguments, at_point) for term, at_point in zip(integrand.terms, coefficients, strict=True)]
        self.additions = list(self._additions(terms))

    def _new_moments(self, coefficient: Node, degree: int) -> dict[Powers, Node]:
        """Return the coefficient's means against the Bernstein polynomials of a degree."""
        weighted = self._rule.weights[:, None] * bernstein(degree, self._rule.points)
        if coefficient is ONE:
            moments = list(map(node, weighted.sum(axis=0)))
        else:
            weights = self.tables.read(("weighted basis", degree), POINT, lambda: weighted)
            moments = [summed(POINT, len(weighted), coefficient * weight) for weight in weights]
        listed = zip(exponents(self._corners, degree), moments, weighted.any(axis=0), strict=True)
        return {powers: moment if is_seen else ZERO for powers, moment, is_seen in listed}

    def _new_basis(self, axes: Axes) -> list[dict[Powers, Node]]:
        """Return the derivative of each Bernstein polynomial, as its coefficients that are not zero."""
        basis = []
        for unit in np.eye(len(exponents(self._corners, self._degree))):
            degree, values = Polynomial(self._degree, list(map(node, unit))).derivative(axes, self.tables.gradients)
            by_powers = zip(exponents(self._corners, degree), values, strict=True)
            basis.append({powers: value for powers, value in by_powers if value is not ZERO})
        return basis

    def _product(self, polynomials: Sequence[int], pairing: Pairing) -> Iterator[tuple[Powers, Node]]:
        """Yield the product of some polynomials' derivatives, as Bernstein polynomials with their coefficients."""
        factors = [self._basis(axes)[polynomial].items() for polynomial, axes in zip(polynomials, pairing, strict=True)]
        for chosen in itertools.product(*factors):
            all_powers, values = zip(*chosen, strict=True)
            powers = tuple(map(sum, zip(*all_powers, strict=True)))
            scale = math.prod(map(_multinomial, all_powers)) / _multinomial(powers)
            yield powers, math.prod(values, start=ONE) * scale

    def _integral(self, coefficient: Node, pairings: Sequence[Pairing], polynomials: Sequence[int]) -> Node:
        (measure,) = self.tables.read("measures", CELL, lambda: self.tables.cells.measures[:, None])
        geometry: dict[Powers, Node] = {}
        for pairing in pairings:
            for powers, value in self._product(polynomials, pairing):
                geometry[powers] = geometry.get(powers, ZERO) + value
        parts = [
            self._moments(coefficient, sum(powers))[powers] * (measure * value) for powers, value in geometry.items()
        ]
        return sum(parts, ZERO)

    def _new_element(self, coefficient: Node, pairings: tuple[Pairing, ...]) -> np.ndarray:
        """Integrate a coefficient times a sum of products of derivatives, for each local function or pair of them."""
        rank = len(pairings[0])
        is_symmetric = rank == 2 and sorted(pairings) == sorted(pairing[::-1] for pairing in pairings)
        element = np.empty((len(self._basis(())),) * rank, object)
        for polynomials in np.ndindex(element.shape):
            element[polynomials] = self._integral(
                coefficient, pairings, sorted(polynomials) if is_symmetric else polynomials
            )
        ordinates = self.tables.ordinates
        if ordinates is None:
            return element
        element = element @ ordinates
        if rank == 2:
            element = ordinates.T @ element
        return np.where(np.tri(len(element), dtype=bool), element.T, element) if is_symmetric else element

    def _place(self, functions: tuple[int, ...], components: tuple[int, ...]) -> Node:
        """Return where the output keeps these components of a local function, or of a pair of them."""
        fields = self._fields
        if len(functions) == 1:
            return self.tables.dofs[functions] * (3 * fields) + components[0]
        (equation, row), (field, column) = (divmod(component, 3) for component in components)
        entry = self.tables.read("entries", CELL, lambda: self.tables.cells.entries)[functions]
        return entry * (9 * fields**2) + (9 * (fields * equation + field) + 3 * row + column)

    def _additions(self, terms: Sequence[Term]) -> Iterator[Addition]:
        pairings: dict[tuple[int, ...], dict[Node, list[Pairing]]] = {}  # by components and by coefficient
        for symbols, coefficient in terms:
            components = tuple(symbol.component for symbol in symbols)
            pairing = tuple(symbol.axes for symbol in symbols)
            pairings.setdefault(components, {}).setdefault(coefficient, []).append(pairing)
        for functions in itertools.product(range(len(self.tables.dofs)), repeat=len(terms[0].arguments)):
            for components, by_coefficient in pairings.items():
                value = ZERO
                for coefficient, alike in by_coefficient.items():
                    factor, varying = _factored(coefficient)
                    value += factor * self._element(varying, tuple(alike))[functions]
                if value is not ZERO:
                    yield Addition(self._place(functions, components), value)
