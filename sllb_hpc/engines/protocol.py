"""These protocols say what a scheme asks of an engine.

States are arrays (pack, dof, 3, lane) and increments (pack, process, lane). `faults` has one Fault for
each lane: a solver may skip a lane whose fault is not NONE, and sets the fault of a lane that it fails on.
`forcing` is None, or a state φ that carries the local terms: each solve then gains Mφ on its right.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from sllb_hpc.engines.step import Step
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.spaces.norms import Share

if TYPE_CHECKING:  # UFL is slow to load
    from sllb_hpc.custom.residual import Residual

# A state whose squared coefficients sum to more counts as not finite. Its L⁴ norm would overflow.
LARGEST_SQUARED_SIZE = 1e140
# Continuation grows k and ΔW together from nothing. Both engines take the same route.
FIRST_STRIDE = 0.25
SHORTEST_STRIDE = 2.0**-12
# Newton's method ends for a form at a correction of this relative size. The error that it leaves is about its square.
LAST_CORRECTION = 1e-8
# Across kinks it takes whole steps until two in a row are that small. It may move a kink by one vertex in each.
MOST_WHOLE_STEPS = 100

type Forcing = np.ndarray | None
# The new state's three `Sizes` and the means of its components, (6, lane), where a solver has them for nothing.
type Measured = np.ndarray | None


class SemiImplicitSolver(Protocol):
    """This solver takes the semi-implicit step. A(f) is the noise-free drift, frozen at a state f."""

    def noisy_step(self, u: np.ndarray, increments: np.ndarray, faults: np.ndarray, forcing: Forcing) -> Measured:
        """Overwrite u with the x that solves (M + k A(u)) x = M u + k C(u) + Σ G_j(u) ΔW_j."""


class Relaxation(Protocol):
    """A relaxation makes the linear solves of the splitting schemes."""

    def relax(
        self, frozen: np.ndarray, u: np.ndarray, faults: np.ndarray, weights: np.ndarray, forcing: Forcing
    ) -> None:
        """Overwrite u with Σ weights[i] Rⁱ⁺¹(u), where R(v) = (M + k A(frozen))⁻¹ M(v + φ). u may be `frozen`."""


class LinearSolver(SemiImplicitSolver, Relaxation, Protocol):
    """A linear solver solves with M + k A(f) in P1."""


class NonlinearSolver(Protocol):
    """A nonlinear solver takes the step of the paper's implicit scheme."""

    def step(self, u: np.ndarray, increments: np.ndarray, faults: np.ndarray, forcing: Forcing) -> None:
        """Overwrite u with the implicit scheme's next state."""


class Known(NamedTuple):
    """This is what a form's step is given besides u and the increments."""

    states: np.ndarray  # those of `Residual.previous` after u, along a further first axis
    numbers: np.ndarray  # (pack, number, lane): its `earlier_increments`
    boundary: np.ndarray  # (pack, fixed dof, 3, lane): the next state on the Dirichlet boundary


class FormSolver(Protocol):
    """A form solver takes the step of a user's scheme, which is given as a residual in UFL."""

    def step(
        self,
        u: np.ndarray,
        known: Known,
        auxiliary: np.ndarray,
        increments: np.ndarray,
        faults: np.ndarray,
        at: Step,
    ) -> None:
        """Overwrite u with the next state, and a guess at the auxiliary fields, along a first axis, with theirs."""


class Engine(Protocol):
    """An engine does the linear algebra of the schemes for a [model]. It makes their solvers, and later frees them."""

    name: str
    granule: int  # this many paths cost the same as one
    share: Share

    def batch_size(self, dofs: int) -> int:
        """Return how many paths to step together."""

    def linear_solver(self, problem: Discretisation, k: float) -> LinearSolver: ...

    def smooth_solver(self, problem: Discretisation, k: float, epsilon: float) -> SemiImplicitSolver:
        """Return the solver of the regularised scheme, in the C¹ space."""

    def nonlinear_solver(self, problem: Discretisation, k: float) -> NonlinearSolver: ...

    def compile(self, problem: Discretisation, residual: "Residual") -> None:
        """Compile a user's form for any mesh like this one."""

    def residuals(
        self, problem: Discretisation, residual: "Residual", state: np.ndarray, k: float, times: np.ndarray
    ) -> Iterator[np.ndarray]:
        """Yield the residual of a step from each time, with every field and earlier state equal to this one."""

    def form_solver(self, problem: Discretisation, residual: "Residual", k: float) -> FormSolver: ...

    def close(self) -> None:
        """Free every solver that was made. Collective over the group."""
