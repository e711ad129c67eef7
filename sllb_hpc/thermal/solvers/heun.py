"""Heun's method steps a [material]. It draws its own noise, six normal numbers for each vertex and step."""

from typing import NamedTuple

import numpy as np

from sllb_hpc.engines.step import Step, Trail
from sllb_hpc.lanes.layout import WIDTH, to_lanes, zeros
from sllb_hpc.levels.scheme import Scheme
from sllb_hpc.schema.study import Study
from sllb_hpc.thermal.llb_equation import Coefficients, LLBEquation
from sllb_hpc.thermal.material.site_arrays import in_lanes, site_table
from sllb_hpc.thermal.solvers.heun_steps import Draws, free_energy, heun_steps
from sllb_hpc.thermal.solvers.increments import FixedLengthStepping, Stepping
from sllb_hpc.thermal.solvers.step_limit import refuse_unstable
from sllb_hpc.thermal.terms.stray_field import Stray

_ROWS_AT_ONCE = 2**15  # of coefficients, so that memory does not grow with the steps
_WORK_AT_ONCE = 2**23  # vertex-steps, about a tenth of a second
_VERTICES_IN_CACHE = 32
_DEPTH_BIT = 42  # from this bit on, a random number's index says how often the step was halved
_STRAY_STATES = 2  # the latest stray field and its slope
_NO_TRAIL = Trail(np.zeros(0), np.zeros(0, dtype=np.int64), zeros(0, 0, 0))


class _Window(NamedTuple):
    """A window is a run of consecutive steps, whose coefficients and noise indices are tabulated together."""

    first_step: int
    coefficients: Coefficients
    indices: np.ndarray  # of `Draws`
    weights: np.ndarray

    def covers(self, first_step: int, count: int) -> bool:
        return self.first_step <= first_step <= self.first_step + len(self.indices) - count


def noise_terms(numbers: np.ndarray, steps: int, study_steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices and weights of `Draws`. The study's own step n takes index n.

    The levels of a check or a convergence study follow the same Brownian path: a longer step sums the study's
    steps, and a shorter one halves them by Brownian bridges.
    """
    if stride := study_steps // steps:
        return stride * numbers[:, None] + np.arange(stride), np.full((len(numbers), stride), stride**-0.5)
    halvings = (steps // study_steps).bit_length() - 1
    depths = np.arange(halvings + 1)
    later = halvings - np.maximum(depths, 1)  # halvings that follow each depth's own
    is_second_half = (numbers[:, None] >> later) & 1
    signs = np.where(depths > 0, 1 - 2 * is_second_half, 1)
    indices = (numbers[:, None] >> (later + 1)) | (depths << _DEPTH_BIT)
    return indices, signs * 0.5 ** ((later + 1) / 2)


def _rows_in_step(coefficients: Coefficients) -> int:
    """Count the rows that one step adds to the largest table that changes with time."""
    members = [member for kernel in coefficients.kernels for member in kernel]  # type: ignore[attr-defined]
    by_path = [member for member in members if isinstance(member, np.ndarray) and member.ndim == 5]
    # Their axes are (pack, time, site, component, lane).
    return max((table[:, 0, :, 0].size for table in by_path if table.shape[1] > 1), default=1)


class Heun(Scheme):
    """This is the stochastic Heun method, which converges to the Stratonovich solution of the LLB equation.

    With Δ(m, t) the `increment` over one step, on the same noise both times, it takes

        m* = m + Δ(m, t)
        m⁺ = m + (Δ(m, t) + Δ(m*, t + k)) / 2

    At a fixed length, m⁺ is then divided by |m⁺|.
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
        self._noise = zeros(packs * self._sites + 1, 6, dtype=np.float32)
        self._predicted = zeros(packs, self._sites, 3)
        noise_rows = max(1, study.time.steps // steps) if self._has_noise else 1
        coefficient_rows = 1 if material.is_steady else material.site_count
        self._window_steps = max(2, _ROWS_AT_ONCE // max(noise_rows, coefficient_rows))
        self._work = round(self._sites * (1 + study.equation.further_work(study.mesh, self._sites) / 10))
        self._paths: np.ndarray | None = None  # of the latest batch
        self._paths_in_lanes: np.ndarray = np.zeros((0, WIDTH), dtype=np.int64)
        self._use_equation(llb)

    def equation_of(self, paths: np.ndarray) -> LLBEquation:
        return self._nominal.of_paths(paths, getattr(self._study.study, "population", None))

    def _use_equation(self, llb: LLBEquation) -> None:
        end = self._study.time.end
        turn = llb.material.mobilities * llb.gyromagnetic_ratios * end / self._steps  # g k, or 0 where m is frozen
        turns = in_lanes(site_table(turn))
        amplitudes = in_lanes(site_table(np.sqrt(turn / llb.material.moments)))
        stepping = FixedLengthStepping if llb.material.has_fixed_length else Stepping
        self._stepping = stepping(turns, amplitudes, self._noise, self._predicted)
        self._llb = llb
        self._longest_window = self._window_steps
        self._window: _Window | None = None
        if llb is not self._nominal:
            rows = _rows_in_step(llb.at(np.array([0, end])))
            self._longest_window = min(self._longest_window, max(4, _ROWS_AT_ONCE // rows))

    def remembered(self, start: np.ndarray, paths: np.ndarray) -> list[np.ndarray]:
        """Return the initial state's stray field and a slope of zero, if that field is extrapolated."""
        if not self._interval:
            return []
        llb = self.equation_of(paths)
        (stray,) = (kernel for kernel in llb.at(np.zeros(1)).kernels if isinstance(kernel, Stray))
        free_energy((stray,), llb.moments, to_lanes(start[None]), zeros(1))  # which leaves the field in its room
        return [stray.room[:-1, :, 0].astype(float), 0 * start]

    def most_steps(self, paths: int) -> int:
        return min(self._window_steps, max(1, _WORK_AT_ONCE // (max(paths, WIDTH) * self._work)))

    def _new_window(self, first: int, count: int) -> _Window:
        study = self._study
        numbers = np.arange(first, min(self._steps, first + count) + 1)
        coefficients = self._llb.at(study.time.end / self._steps * numbers)
        noise_steps = study.time.steps if self._has_noise else self._steps
        indices, weights = noise_terms(numbers[:-1], self._steps, noise_steps)
        if not self._has_noise:
            indices = indices[:, :0]
            weights = weights[:, :0]
        return _Window(first, coefficients, np.ascontiguousarray(indices), np.ascontiguousarray(weights))

    def _advance(self, u: np.ndarray, faults: np.ndarray, at: Step) -> None:
        """Take steps that fit into one window."""
        if self._window is None or not self._window.covers(at.number, at.steps):
            # Where a few steps are taken at a time, one window serves many calls.
            count = self._longest_window if 8 * at.steps < self._longest_window else at.steps
            self._window = self._new_window(at.number, count)
        first, coefficients, indices, weights = self._window
        start = at.number - first
        stop = start + at.steps
        seed = np.uint64(self._study.sampling.seed)
        draws = Draws(seed, self._paths_in_lanes, indices[start:stop], weights[start:stop])
        if at.memory is not None:
            kernels = (
                kernel.held(at.memory, self._interval, first) if isinstance(kernel, Stray) else kernel
                for kernel in coefficients.kernels
            )
            coefficients = coefficients._replace(kernels=tuple(kernels))
        heun_steps(self._stepping, coefficients, start, draws, u, faults, at.trail)

    def step(self, u: np.ndarray, increments: np.ndarray, faults: np.ndarray, at: Step) -> None:
        if self._paths is not at.paths:
            self._paths = at.paths
            self._paths_in_lanes = np.resize(at.paths.astype(np.int64), faults.shape)
            llb = self.equation_of(at.paths)
            if llb is not self._llb:
                self._use_equation(llb)
        trail = at.trail or _NO_TRAIL
        for done in range(0, at.steps, self._longest_window):
            steps = min(self._longest_window, at.steps - done)
            rest_of_trail = trail._replace(means=trail.means[done:]) if done else trail
            self._advance(u, faults, at._replace(number=at.number + done, steps=steps, trail=rest_of_trail))
