"""An integral for which the form gives no rule is a polynomial. This finds the least degrees that make it exact."""

import math
from collections.abc import Callable

from ufl import classes

from sllb_hpc.engines.batched.forms.integrands import Integrand, Symbol
from sllb_hpc.engines.batched.forms.step_form import StepForm
from sllb_hpc.expressions.graph import polynomial_degree

_MARK = 1000  # a degree for the noise, by which its factors in a product can be counted


class Degrees:
    """These are the degrees of an integrand's symbols and of its rule, in a space of some degree."""

    def __init__(self, form: StepForm, integrand: Integrand, space_degree: int) -> None:
        self._form = form
        self._integrand = integrand
        self._space_degree = space_degree
        self._noise_needed = self._tested_against()

    def of_noise(self, symbol: Symbol) -> int:
        """Return the degree up to which the noise that this symbol belongs to is kept."""
        whole = self._form.noise_degree * (2 if symbol.terminal is self._form.covariance else 1)
        return int(min(whole, self._noise_needed))

    def _of_symbol(self, symbol: Symbol) -> int:
        if symbol.terminal in self._form.of_noise:
            return max(0, self.of_noise(symbol) - len(symbol.axes))
        if isinstance(symbol.terminal, classes.FormArgument):
            return max(0, self._space_degree - len(symbol.axes))
        return int(isinstance(symbol.terminal, classes.SpatialCoordinate))

    def _highest(self, of_symbol: Callable[[Symbol], int]) -> float:
        degrees = {name: of_symbol(symbol) for name, symbol in self._integrand.symbols.items()}
        return max(
            polynomial_degree(term.coefficient, degrees.__getitem__) + sum(map(of_symbol, term.arguments))
            for term in self._integrand.terms
        )

    def _tested_against(self) -> float:
        """Return the degree of the polynomials that multiply the noise, whose higher Legendre terms then add nothing.

        That is infinite for an integrand that is not linear in the noise, or is not integrated exactly over a cell.
        """
        if self._integrand.metadata or self._integrand.is_on_boundary:
            return math.inf

        def marked(symbol: Symbol) -> int:
            return _MARK * (1 + len(symbol.axes)) if symbol.terminal in self._form.of_noise else self._of_symbol(symbol)

        highest = self._highest(marked)
        return highest - _MARK if _MARK <= highest < 2 * _MARK else math.inf

    @property
    def of_rule(self) -> int:
        given = self._integrand.metadata.get("quadrature_degree")
        return int(self._highest(self._of_symbol)) if given is None else given
