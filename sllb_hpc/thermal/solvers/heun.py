"""Heun's method for a [material]. It draws its own noise, six normal numbers for each vertex and step."""

from typing import Any

import numpy as np

from sllb_hpc.engines.step import Step, Trail
from sllb_hpc.lanes.layout import WIDTH, to_lanes, zeros
from sllb_hpc.levels.scheme import Scheme
from sllb_hpc.schema.study import Study
from sllb_hpc.thermal.llb_equation import Coefficients, LLBEquation
from sllb_hpc.thermal.material.site_arrays import in_lanes, site_table
from sllb_hpc.thermal.solvers.heun_steps import Draws, Stepping, free_energy, heun_steps
from sllb_hpc.thermal.solvers.step_limit import refuse_unstable
from sllb_hpc.thermal.terms.stray_field import Stray

_ROWS_AT_ONCE = 2**15  # of coefficients, so that memory does not grow with the steps
_WORK_AT_ONCE = 2**23  # vertex-steps, about a tenth of a second
_VERTICES_IN_CACHE = 32
_DEPTH_BIT = 42
_STRAY_STATES = 2  # the latest stray field and its slope
_NO_TRAIL = Trail(np.zeros(0), np.zeros(0, dtype=np.int64), zeros(0, 0, 0))


def noise_terms(numbers: np.ndarray, steps: int, own_steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices and weights of `Draws`. The study's own step n takes index n.

    The levels of a check or a convergence study follow the same Brownian path: a longer step sums the study's
    steps, and a shorter one halves them by Brownian bridges.
    """
    if stride := own_steps // steps:
        return stride * numbers[:, None] + np.arange(stride), np.full((len(numbers), stride), stride**-0.5)
    halvings = (steps // own_steps).bit_length() - 1
    depths = np.arange(halvings + 1)
    later = halvings - np.maximum(depths, 1)  # halvings that follow each depth's own
    signs = np.where(depths > 0, 1 - 2 * (numbers[:, None] >> later & 1), 1)
    return numbers[:, None] >> later + 1 | depths << _DEPTH_BIT, signs * 0.5 ** ((later + 1) / 2)


def _rows_in_step(coefficients: Coefficients) -> int:
    """Count the rows that one step adds to the largest table that changes with time."""
    tables = [each for kernel in coefficients.kernels for each in kernel if isinstance(each, np.ndarray)]  # type: ignore[attr-defined]
    return max((each[:, 0, :, 0].size for each in tables if each.ndim == 5 and each.shape[1] > 1), default=1)


class Heun(Scheme):
    """This is the stochastic Heun method, which converges to the Stratonovich solution of the LLB equation.

    With Δ(m, t) the `llb_increment` over one step, on the same noise both times, it takes

        m* = m + Δ(m, t)
        m⁺ = m + (Δ(m, t) + Δ(m*, t + k)) / 2
    """

    memory_type = np.float32

    def __init__(self, llb: LLBEquation, study: Study, steps: int, interval: int) -> None:
        """Set up so many steps. The stray field is computed every `interval` steps, or with 0 for every state."""
        self._interval = interval
        self.memory = _STRAY_STATES if interval else 0
        refuse_unstable(llb, study.time.end, steps)
        self._nominal = llb
        self._study = study
        self._steps = steps
        material = llb.material
        self._has_noise = material.spec.material.thermal_noise
        self._sites = len(material.geometry.points)
        packs = max(1, _VERTICES_IN_CACHE // self._sites)
        self._room = zeros(packs * self._sites + 1, 6, dtype=np.float32), zeros(packs, self._sites, 3)
        terms = max(1, study.time.steps // steps) if self._has_noise else 1
        self._window_steps = max(2, _ROWS_AT_ONCE // max(terms, 1 if material.is_steady else material.site_count))
        self._work = round(self._sites * (1 + study.equation.further_work(study.mesh, self._sites) / 10))
        self._lanes: tuple[Any, Any] = (None, None)
        self._take_up(llb)

    def equation_of(self, paths: np.ndarray) -> LLBEquation:
        return self._nominal.of_paths(paths, getattr(self._study.study, "population", None))

    def _take_up(self, llb: LLBEquation) -> None:
        turn = llb.gyromagnetic_ratios * (end := self._study.time.end) / self._steps
        turns, amplitudes = (in_lanes(site_table(each)) for each in (turn, np.sqrt(turn / llb.material.moments)))
        self._stepping = Stepping(turns, amplitudes, *self._room)
        self._llb = llb
        self._longest = self._window_steps
        self._window: tuple[int, Any, Any, Any] = (0, None, (), ())
        if llb is not self._nominal:
            rows = _rows_in_step(llb.at(np.array([0, end])))
            self._longest = min(self._longest, max(4, _ROWS_AT_ONCE // rows))

    def remembered(self, start: np.ndarray, paths: np.ndarray) -> list[np.ndarray]:
        if not self._interval:
            return []
        (kernel,) = (kernel for kernel in self.equation_of(paths).at(np.zeros(1)).kernels if isinstance(kernel, Stray))
        free_energy((kernel,), self.equation_of(paths).moments, to_lanes(start[None]), zeros(1))
        return [kernel.room[:-1, :, 0].astype(float), 0 * start]

    def most_steps(self, paths: int) -> int:
        return min(self._window_steps, max(1, _WORK_AT_ONCE // (max(paths, WIDTH) * self._work)))

    def _prepare(self, first: int, count: int) -> None:
        study = self._study
        numbers = np.arange(first, min(self._steps, first + count) + 1)
        coefficients = self._llb.at(study.time.end / self._steps * numbers)
        terms = noise_terms(numbers[:-1], self._steps, study.time.steps if self._has_noise else self._steps)
        kept = (np.ascontiguousarray(part[:, : None if self._has_noise else 0]) for part in terms)
        self._window = (first, coefficients, next(kept), next(kept))

    def _advance(self, u: np.ndarray, faults: np.ndarray, at: Step) -> None:
        number = at.number
        count = at.steps
        if not self._window[0] <= number <= self._window[0] + len(self._window[2]) - count:
            self._prepare(number, self._longest if 8 * count < self._longest else count)
        first, coefficients, indices, weights = self._window
        start = number - first
        stop = number - first + count
        draws = Draws(np.uint64(self._study.sampling.seed), self._lanes[1], indices[start:stop], weights[start:stop])
        if at.memory is not None:
            kernels = (
                kernel.held(at.memory, self._interval, first) if isinstance(kernel, Stray) else kernel
                for kernel in coefficients.kernels
            )
            coefficients = coefficients._replace(kernels=tuple(kernels))
        heun_steps(self._stepping, coefficients, start, draws, u, faults, at.trail)

    def step(self, u: np.ndarray, increments: np.ndarray, faults: np.ndarray, at: Step) -> None:
        if self._lanes[0] is not at.paths:
            self._lanes = at.paths, np.resize(at.paths.astype(np.int64), faults.shape)
            if (llb := self.equation_of(at.paths)) is not self._llb:
                self._take_up(llb)
        trail = at.trail or _NO_TRAIL
        for done in range(0, at.steps, self._longest):
            own = trail._replace(means=trail.means[done:]) if done else trail
            self._advance(
                u, faults, at._replace(number=at.number + done, steps=min(self._longest, at.steps - done), trail=own)
            )
