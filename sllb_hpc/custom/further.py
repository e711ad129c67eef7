"""Some symbols of a step are worked out before it: earlier fields and increments, integrals, and the forcing's data.

To an engine each is one more state that is given, or one more number for each path.
"""

import itertools
import numbers
from collections.abc import Sequence
from typing import NamedTuple

import ufl
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr
from ufl.corealg.traversal import traverse_unique_terminals

from sllb_hpc.custom.graphs import in_ufl
from sllb_hpc.custom.terms import Scalar, TooManyProcesses
from sllb_hpc.errors import InputError
from sllb_hpc.expressions.graph import ZERO, Node, in_order, node
from sllb_hpc.expressions.names import COMPONENTS
from sllb_hpc.schema.local_terms import LocalTerms
from sllb_hpc.schema.model import Model

_FIRST_COUNT = 2_000_000  # apart from those of the other symbols, on which stored digests depend


class Data(NamedTuple):
    """These are three parts of the local terms that do not depend on u. A state holds their interpolants."""

    symbol: ufl.Coefficient
    roots: Sequence[Node]
    share: float  # of the step, at which they are taken


def _is_data(part: Node) -> bool:
    return bool(part.names) and part.names.isdisjoint(COMPONENTS)


class FurtherSymbols:
    """This makes these symbols for one form, and notes the integrals and the data that the form asks for."""

    def __init__(self, model: Model, unknowns: Sequence[ufl.Coefficient], history: int, singles: int) -> None:
        """`singles` counts the processes that a form may take one by one."""
        self._model = model
        self._unknowns = unknowns
        self._counts = itertools.count(_FIRST_COUNT)
        self._domain = unknowns[0].ufl_function_space().ufl_domain()
        self.names: dict[Expr, str] = {}
        self.is_forced = False
        self.data: list[Data] = []
        self.integrals: dict[Scalar, Expr] = {}  # each with its integrand, which may use those before it
        self.fields = [
            [self._like(field, f"previous_unknowns[{step}][{index}]") for index, field in enumerate(unknowns) if index]
            for step in range(history)
        ]
        self.increments = [
            [self._number(f"previous_dW[{step}][{process}]") for process in range(singles)] for step in range(history)
        ]

    def _like(self, field: ufl.Coefficient, name: str) -> ufl.Coefficient:
        symbol = ufl.Coefficient(field.ufl_function_space(), next(self._counts))
        self.names[symbol] = name
        return symbol

    def _number(self, name: str) -> Scalar:
        symbol = Scalar(self._domain, next(self._counts), name)
        self.names[symbol] = name
        return symbol

    @property
    def previous_dW(self) -> tuple[tuple[Expr, ...], ...]:
        return tuple(tuple(step) or TooManyProcesses(self._model.processes) for step in self.increments)

    def integral(self, integrand: Expr | float) -> Expr:
        """Return the integral over the domain of an expression that is known before the step."""
        expression = ufl.as_ufl(integrand)
        if isinstance(expression, ufl.Form):
            raise InputError("s.integral takes an expression, without * s.dx")
        if expression.ufl_shape:
            return ufl.as_tensor([self.integral(expression[row, ...]) for row in range(expression.ufl_shape[0])])
        for terminal in traverse_unique_terminals(expression):
            if isinstance(terminal, ufl.Argument) or terminal in self._unknowns:
                raise InputError(
                    "s.integral takes earlier states, and no unknown or test function. For an integral of the new "
                    "state, add a 'real' field whose equation it is"
                )
        expression = expand_derivatives(expression)
        for symbol, earlier in self.integrals.items():
            if earlier == expression:
                return symbol
        symbol = self._number(f"integral[{len(self.integrals)}]")
        self.integrals[symbol] = expression
        return symbol

    def _data_at(self, parts: list[Node], share: float) -> dict[Node, Expr]:
        """Return the component of a given state that holds each of these parts, at a share of the step."""
        if not any(data.share == share for data in self.data):
            for number, roots in enumerate(itertools.batched(parts, 3)):
                symbol = self._like(self._unknowns[0], f"forcing[{share}][{number}]")
                self.data.append(Data(symbol, (*roots, ZERO, ZERO)[:3], share))
        states = [data.symbol for data in self.data if data.share == share]
        return {part: states[place // 3][place % 3] for place, part in enumerate(parts)}

    def forcing(self, state: Expr, at: float = 0.0) -> Expr:
        """Return the local terms at a state. Their time is that of the step's start, or `at` times k later."""
        if getattr(state, "ufl_shape", None) != (3,):
            raise InputError("s.forcing takes a state with three components, such as s.previous[0]")
        if not isinstance(at, numbers.Real) or not 0 <= at <= 1:
            raise InputError("the `at` of s.forcing is a share of the step, from 0 at its start to 1 at its end")
        self.is_forced = True
        drift = LocalTerms(self._model).drift
        parts = list(filter(_is_data, in_order(drift, _is_data)))
        leaves = self._data_at(parts, float(at)) | {node(name): state[axis] for axis, name in enumerate(COMPONENTS)}
        return ufl.as_vector([in_ufl(component, leaves) for component in drift])
