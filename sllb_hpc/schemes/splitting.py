"""A splitting step is half the noise flow, a second-order step of the noise-free equation, and the other half.

The noise flow is exact at the nodes. The drift's coefficients are frozen at a predicted midpoint, and
the linear equation that is left takes one step of the two-stage L-stable SDIRK method. That step cannot
increase ‖u‖, whatever the prediction. Local terms are taken at the midpoint too, and enter as a constant
source, so a state at rest stays at rest.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy import linalg

from sllb_hpc.engines.protocol import Engine, Relaxation
from sllb_hpc.engines.step import Instant, Step
from sllb_hpc.lanes.algebra import cross, dot, zero_vector
from sllb_hpc.lanes.compiler import formula, kernel
from sllb_hpc.lanes.layout import WIDTH, zeros
from sllb_hpc.lanes.memory import scalar, shared_vector, store, vector
from sllb_hpc.lanes.values import Scalar, any_lane
from sllb_hpc.levels.scheme import Scheme
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.paper.vertex_noise import coarse_noise, is_aliased
from sllb_hpc.schemes.forcing import Forcing
from sllb_hpc.spaces.lagrange import Nodes
from sllb_hpc.spaces.pointwise import multiplied

THETA = 1 - math.sqrt(0.5)
# With R = (1 + θkA)⁻¹, the SDIRK step is a combination of R and R².
_SDIRK = np.array([2 - 1 / THETA, 1 / THETA - 1])
_EULER = np.array([1.0])
_SERIES_LIMIT = 0.25  # of a², up to which eight terms are exact to rounding
# These are the Taylor coefficients of cos a and of sin(a)/a in powers of a², the highest first.
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(7, -1, -1))
_SINC = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(7, -1, -1))


@formula
def _cosine_and_sinc(a_squared: Scalar, scratch: np.ndarray) -> tuple[Scalar, Scalar]:
    """Return cos a and sin(a)/a, by their series, and lane by lane where a is too large for those."""
    cosine = sinc = 0.0 * a_squared
    for term in range(len(_COSINE)):
        cosine = cosine * a_squared + _COSINE[term]
        sinc = sinc * a_squared + _SINC[term]
    if any_lane(a_squared > _SERIES_LIMIT):
        store(scratch, 0, cosine)
        store(scratch, 1, sinc)
        store(scratch, 2, a_squared)
        for lane in range(WIDTH):
            if scratch[2, lane] > _SERIES_LIMIT:
                a = math.sqrt(scratch[2, lane])
                scratch[0, lane] = math.cos(a)
                scratch[1, lane] = math.sin(a) / a
        return scalar(scratch, 0), scalar(scratch, 1)
    return cosine, sinc


@kernel
def _noise_flow(
    g: np.ndarray, kappa1: float, gamma: float, scratch: np.ndarray, u: np.ndarray, increments: np.ndarray
) -> None:
    """Rotate u about b = Σ g_j ΔW_j by −γ|b| and add κ₁ b, which is the exact flow of the noise."""
    processes = g.shape[1]
    for pack in range(len(u)):
        for node in range(len(g)):
            b = zero_vector()
            for process in range(processes):
                b += scalar(increments[pack], process) * shared_vector(g, node * processes + process)
            # This rotates by the unit quaternion (cosine, axis).
            half_turn = (gamma / 2) * b
            state = vector(u[pack], node)
            cosine, sinc = _cosine_and_sinc(dot(half_turn, half_turn), scratch)
            axis = sinc * half_turn
            swept = 2 * cross(state, axis)
            store(u[pack], node, state + cosine * swept + cross(swept, axis) + kappa1 * b)


@kernel
def _extrapolate(start: np.ndarray, factor: float, end: np.ndarray) -> None:
    for node in range(start.shape[0] * start.shape[1]):
        store(end, node, vector(start, node) + factor * (vector(end, node) - vector(start, node)))


type Halves = np.ndarray | tuple[np.ndarray, ...]  # the increments of the two noise flows
type _Flow = Callable[[np.ndarray, np.ndarray], None]  # of states, given the increments


def _at_nodes(nodes: Nodes, flow: _Flow) -> _Flow:
    """Return the flow of states whose dofs are not their values at the nodes."""

    def interpolated(u: np.ndarray, increments: np.ndarray) -> None:
        values = multiplied(nodes.values, u)
        flow(values, increments)
        u[:] = multiplied(nodes.interpolation, values)

    return interpolated


class Splitting(Scheme):
    """This scheme splits a step into noise, drift and noise.

    In `splitting` each noise flow takes half the step's increment. In `strang` each is given the increment of its own
    half of the step. That step is symmetric in distribution too, which makes the weak order 2 where the flows commute.
    """

    def __init__(self, engine: Engine, problem: Discretisation, k: float, epsilon: float) -> None:
        self._solver = self._relaxation(engine, problem, THETA * k)
        self._noise = self._noise_of_half_step(problem, k)
        self._forcing = Forcing(problem, THETA * k)
        self._k = k
        self._midpoint = zeros(0)

    def _relaxation(self, engine: Engine, problem: Discretisation, k: float) -> Relaxation:
        return engine.linear_solver(problem, k)

    def _noise_of_half_step(self, problem: Discretisation, k: float) -> _Flow:
        """Return the function that takes u through the noise, given the increments."""
        kappa1, gamma = problem.equation.noise
        scratch = zeros(3)
        if not is_aliased(problem):
            flow = functools.partial(_noise_flow, problem.noise_at_nodes, kappa1, gamma, scratch)
            return flow if problem.space.is_p1 else _at_nodes(problem.nodes, flow)
        noise = coarse_noise(problem)
        decay = linalg.expm(k / 2 * noise.damping)

        def coarse_flow(u: np.ndarray, increments: np.ndarray) -> None:
            if gamma:
                _noise_flow(noise.means, 0.0, gamma, scratch, u, increments)
                u[:] = decay @ u
            _noise_flow(noise.projections, kappa1, 0.0, scratch, u, increments)

        return coarse_flow

    def _drift(self, u: np.ndarray, halves: Halves, faults: np.ndarray, start: Instant) -> None:
        if self._midpoint.shape != u.shape:
            self._midpoint = zeros(*u.shape[:-1])
        self._midpoint[:] = u
        # An implicit Euler step of θk, extrapolated to k/2, predicts the midpoint.
        self._solver.relax(u, self._midpoint, faults, _EULER, self._forcing(u, start, faults))
        _extrapolate(u, 0.5 / THETA, self._midpoint)
        middle = start.later(self._k / 2, halves[0])
        self._solver.relax(self._midpoint, u, faults, _SDIRK, self._forcing(self._midpoint, middle, faults))

    def step(self, u: np.ndarray, increments: np.ndarray, faults: np.ndarray, at: Step) -> None:
        halves = increments if increments.ndim > 3 else (0.5 * increments,) * 2
        self._noise(u, halves[0])
        self._drift(u, halves, faults, Instant.starting(at))
        self._noise(u, halves[1])
