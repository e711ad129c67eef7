"""A user's function is given these symbols to write its step with."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import ufl
from ufl.algorithms import expand_derivatives, extract_arguments
from ufl.algorithms.check_arities import ArityMismatch, check_integrand_arity
from ufl.algorithms.remove_complex_nodes import remove_complex_nodes
from ufl.core.expr import Expr

from sllb_hpc.errors import InputError
from sllb_hpc.expressions.names import unknown

NOT_LINEAR = "each term must be linear in one test function, as inner(..., s.phi) is"
MOST_SINGLE_PROCESSES = 200  # that a form may take one by one


@dataclass(frozen=True, eq=False, repr=False)
class SchemeTerms:
    """These are the symbols of one step, in UFL. Vectors have three components, and all fields are in one space."""

    unknowns: tuple[Expr, ...]  # the next state, and then the auxiliary fields
    tests: tuple[Expr, ...]
    previous: tuple[Expr, ...]  # the newest first; those before u⁰ equal u⁰
    k: Expr
    t: Expr  # at the start of the step
    number: Expr  # of the step, from 0
    noise: tuple[Expr, ...]  # the g_j
    dW: tuple[Expr, ...]
    kappa1: Expr
    gamma: Expr
    kappa2: Expr
    mu: Expr
    parameters: Mapping[str, Expr]
    x: Expr
    dx: ufl.Measure
    noise_increment: Expr = None  # Σ g_j ΔW_j
    noise_covariance: Expr = None  # Σ g_j g_jᵀ
    previous_unknowns: tuple[tuple[Expr, ...], ...] = ()  # all fields of each earlier step; before the first, u⁰ and 0
    previous_dW: tuple[tuple[Expr, ...], ...] = ()  # the increments of those steps; zero before the first
    forcing: Callable[..., Expr] = None  # type: ignore[assignment]  # the study's local terms at a state
    integral: Callable[[Expr], Expr] = None  # type: ignore[assignment]  # of what is known before the step

    @property
    def u(self) -> Expr:
        return self.unknowns[0]

    @property
    def phi(self) -> Expr:
        return self.tests[0]


class TooManyProcesses(tuple[Expr, ...]):
    """This stands for s.noise and s.dW where a form with a term for each process would take too long to compile."""

    def __new__(cls, processes: int) -> "TooManyProcesses":
        return super().__new__(cls, [None] * processes)

    def _refuse(self, *_: object) -> NoReturn:
        raise InputError(
            f"s.noise and s.dW take up to {MOST_SINGLE_PROCESSES} Wiener processes, and this study has {len(self)}. "
            "Write the noise with s.noise_increment and s.noise_covariance, which take any number"
        )

    __iter__ = __getitem__ = _refuse


class Scalar(ufl.Constant):
    """This number is filled in later, so that one compiled form serves all steps and all points of a scan.

    To Python, a plain constant of UFL equals no number and is always true, so an `if` on it goes silently wrong.
    This one answers with the study's value, and refuses if it changes from step to step.
    """

    __hash__ = ufl.Constant.__hash__

    def __init__(self, domain: ufl.Mesh, count: int, name: str, value: float | None = None) -> None:
        super().__init__(domain, (), count)
        self.name = name
        self.value = value

    def __float__(self) -> float:
        if self.value is None:
            raise InputError(
                f"s.{self.name} is a symbol and has no value in Python, because the function runs once for all steps. "
                "Use UFL's functions, such as ufl.sqrt(s.k) or ufl.conditional(ufl.eq(s.number, 0), first, later)"
            )
        return self.value

    def __int__(self) -> int:
        return int(float(self))

    def __bool__(self) -> bool:
        return bool(float(self))

    def __eq__(self, other: object) -> bool:
        return float(self) == other if isinstance(other, int | float) else super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def evaluate(self, *_: Any, **__: Any) -> float:
        """Return the value for float() of an expression, where UFL would print a warning."""
        return float(self)


class Parameters(dict[str, Scalar]):
    """These are the study's parameters. Their names are stored in lower case, and found as they were typed."""

    def __init__(self, numbers: Mapping[str, Scalar], tables: list[str]) -> None:
        super().__init__(numbers)
        self._tables = tables

    def __missing__(self, name: str) -> Scalar:
        return self[name.lower()] if name in self else self._refuse(str(name))

    def __contains__(self, name: object) -> bool:
        return super().__contains__(str(name).lower())

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self or name.lower() in self._tables else default

    def _refuse(self, name: str) -> NoReturn:
        if name.lower() in self._tables:
            raise InputError(f"the parameter {name} is a table, and a scheme is given only those that are numbers")
        raise InputError(f"s.parameters: {unknown(name, list(self))}" if self else f"[parameters] has no {name!r}")


def require_linear(integrand: Expr, tests: Sequence[ufl.Argument]) -> None:
    try:
        check_integrand_arity(remove_complex_nodes(expand_derivatives(integrand)), tests)
    except ArityMismatch:  # which is no Exception
        raise InputError(NOT_LINEAR) from None


class CheckingMeasure(ufl.Measure):
    """This measure checks each term as it is integrated, so that a wrong one is found in its own line."""

    def __rmul__(self, integrand: Expr) -> ufl.Form:
        form = super().__rmul__(integrand)
        if isinstance(form, ufl.Form):
            tests = extract_arguments(form)
            if len(tests) == 1:
                require_linear(integrand, tests)
        return form
