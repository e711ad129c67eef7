"""These graphs give the value of each of an integrand's symbols at a quadrature point of a cell."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import ufl
from ufl import classes

from sllb_hpc.engines.batched.forms import machine_code as code
from sllb_hpc.engines.batched.forms.degrees import Degrees
from sllb_hpc.engines.batched.forms.integrands import Symbol
from sllb_hpc.engines.batched.forms.machine_code import CELL, load, summed
from sllb_hpc.engines.batched.forms.step_form import StepForm
from sllb_hpc.engines.batched.forms.tables import POINT, PROCESS, Axes, Polynomial, Tables
from sllb_hpc.expressions.graph import ONE, ZERO, Node
from sllb_hpc.spaces.polynomials import Rule, bernstein

_SHARE = load(code.NUMBERS, 0)


class Data(NamedTuple):
    """These are a form's data on one mesh. The noise is in Legendre coefficients (cell, polynomial, column)."""

    constants: np.ndarray  # which the kernels read in place, so that they may change
    noise: Callable[[], np.ndarray]  # the g_j, with three columns for each
    covariance: Callable[[int], np.ndarray]  # up to the degree that is asked


class PointValues:
    """This gives the symbols' values at the points of one rule."""

    def __init__(self, form: StepForm, data: Data, tables: Tables, rule: Rule, degrees: Degrees) -> None:
        self._form = form
        self._data = data
        self._tables = tables
        self._cells = tables.cells
        self._rule = rule
        self._degrees = degrees

    def _evaluated(self, polynomial: Polynomial, axes: Axes) -> Node:
        degree, coefficients = polynomial.derivative(axes, self._tables.gradients)
        if not degree:
            return coefficients[0]
        basis = self._tables.read(("basis", degree), POINT, lambda: bernstein(degree, self._rule.points))
        return np.dot(coefficients, basis)

    def _of_state(self, array: Node, components: int, component: int) -> Polynomial:
        local = np.array([load(array, dof * components + component) for dof in self._tables.dofs])
        ordinates = self._tables.ordinates
        return Polynomial(self._cells.assembly.space.degree, local if ordinates is None else ordinates @ local)

    def _of_noise_increment(self, symbol: Symbol) -> Polynomial:
        """Return a component of Σ g_j ΔW_j, which a loop over the processes adds up."""
        degree = self._degrees.of_noise(symbol)
        (processes,) = self._tables.read("processes", ZERO, lambda: np.array([[self._data.noise().shape[2] // 3]]))

        def by_process() -> np.ndarray:
            coefficients = self._cells.in_bernstein_form(self._data.noise(), degree)
            return coefficients.reshape(*coefficients.shape[:2], -1, 3).transpose(0, 2, 3, 1)

        noise = self._tables.read("by process", CELL * processes + PROCESS, by_process, row_axes=2)
        increment = load(code.INCREMENTS, PROCESS) * _SHARE
        return Polynomial(degree, [summed(PROCESS, processes, increment * g) for g in noise[symbol.component]])

    def _tabulated_noise(self, symbol: Symbol) -> np.ndarray:
        """Return all g_j or their covariance, with this symbol's derivatives, as (cell, point, column)."""
        degree = self._degrees.of_noise(symbol)
        data = self._data.covariance(degree) if symbol.terminal is self._form.covariance else self._data.noise()
        by_polynomial = self._cells.in_bernstein_form(data, degree).swapaxes(0, 1)
        gradients = self._cells.mesh.gradients.transpose(1, 2, 0)[..., None]
        degree, coefficients = Polynomial(degree, by_polynomial).derivative(symbol.axes, gradients)
        return bernstein(degree, self._rule.points) @ np.stack(list(coefficients), axis=1)

    def _tabulated(self, key: object, make: Callable[[], np.ndarray]) -> np.ndarray:
        return self._tables.read(key, CELL * len(self._rule.weights) + POINT, make, row_axes=2)

    def _of_constant(self, constant: ufl.Constant) -> Node:
        form = self._form
        if constant in form.weights:
            return ONE
        if constant in form.increments:
            return load(code.INCREMENTS, form.increments.index(constant)) * _SHARE
        if constant in form.numbers:
            return load(code.NUMBERS, 1 + form.numbers.index(constant))
        value = self._tables.read("constants", ZERO, lambda: self._data.constants[None])[form.constants.index(constant)]
        return value * _SHARE if constant is form.k else value

    def __call__(self, symbol: Symbol) -> Node:
        form = self._form
        terminal, component, axes = symbol
        if isinstance(terminal, ufl.Constant):
            return self._of_constant(terminal)
        if isinstance(terminal, classes.SpatialCoordinate):
            return self._tabulated("x", lambda: self._cells.positions(self._rule))[component]
        if isinstance(terminal, classes.GeometricQuantity):
            return self._tables.read(type(terminal).__name__, CELL, lambda: self._cells.geometry(terminal))[component]
        if terminal is form.noise_increment:
            return self._evaluated(self._of_noise_increment(symbol), axes)
        if terminal is form.covariance:
            return self._tabulated(("covariance", axes), lambda: self._tabulated_noise(symbol))[component]
        if terminal in form.of_noise:
            columns = self._tabulated(("noise", axes), lambda: self._tabulated_noise(symbol))
            return columns[3 * form.noise.index(terminal) + component]
        if terminal is form.unknown:
            return self._evaluated(self._of_state(code.UNKNOWN, 3 * form.fields, component), axes)
        place = 3 * form.previous.index(terminal) + component
        return self._evaluated(self._of_state(code.PREVIOUS, 3 * len(form.previous), place), axes)
