"""A few steps, far shorter than any run's, show whether a user's scheme steps the paper's equation.

Over such steps the mean change of u is the Itô drift, and its correlation with ΔW_j is G_j. The increments are the rows
of a Hadamard matrix and their negatives. Those have the moments of independent ones exactly, so nothing is sampled.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.linalg import hadamard

from sllb_hpc.cautions.record import Caution
from sllb_hpc.cautions.schemes import OTHER_EQUATION
from sllb_hpc.engines.faults import Fault
from sllb_hpc.engines.protocol import Engine
from sllb_hpc.engines.step import Step
from sllb_hpc.lanes.layout import from_lanes, to_lanes, zeros
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.schema.study import Study
from sllb_hpc.schemes.custom import Custom
from sllb_hpc.spaces.cellwise import cellwise_projections, legendre
from sllb_hpc.spaces.mesh import Mesh

if TYPE_CHECKING:  # UFL is slow to load
    from sllb_hpc.custom.residual import Residual

_STEPS = 16  # for a scheme with a memory or a first step of its own, whose start must die away
_SHORTNESS = 3e-3  # of all steps together, against the fastest process on the mesh
_TOLERANCE = 0.01
_CELLS = {1: 16, 2: 64, 3: 300}  # of the coarser mesh, at least
_MOST_SECONDS = 30
_MOST_PATHS = 4096
# The probed states point in these arbitrary directions.
_DIRECTION = np.array([0.6, -0.48, 0.64])
_ACROSS = np.array([-0.2, 0.3, 0.35])


class _Moments(NamedTuple):
    """These are a step's drift and noise, tested against a constant and a wave, as (weight, 3).

    Any way of discretising space gives nearly the same ones.
    """

    drift: np.ndarray
    noise: np.ndarray  # with a first axis for the processes


def _paths_and_steps(processes: int, residual: Residual) -> tuple[int, int]:
    remembers = residual.entry.history > 1 or residual.remembers_fields or residual.earlier_increments
    steps = _STEPS if remembers or "number" in residual.used else 1
    return 2 * 2 ** (steps * processes - 1).bit_length() if processes else 1, steps


def _signs(processes: int, residual: Residual) -> np.ndarray:
    """Return balanced signs for the increments, as (path, step, process)."""
    paths, steps = _paths_and_steps(processes, residual)
    if not processes:
        return np.zeros((1, steps, 0))
    rows = hadamard(paths // 2)[:, : steps * processes]
    return np.vstack([rows, -rows]).reshape(-1, steps, processes)


def _fastest_rate(problem: Discretisation, size: float) -> float:
    """Estimate the rate of the fastest process on the mesh, for a state of this size."""
    drift = problem.equation.drift
    noise = problem.equation.noise
    g_squared = (problem.noise_at_vertices**2).sum(axis=(1, 2)).max()
    rate = (drift.stiffness + drift.precession * size) * 12 * (problem.space.mesh.gradients**2).sum(axis=2).max()
    rate += drift.mass + drift.cubic * size**2
    rate += (noise.rotation + noise.additive / size) ** 2 * g_squared * max(1, len(problem.noise))
    return rate


def probed_cells(base: Mesh) -> int:
    """Return the cells of the coarser of two meshes, whose difference shows what comes from the mesh alone."""
    return int(np.ceil((_CELLS[base.dimension] / len(base.cells)) ** (1 / base.dimension)))


def is_affordable(study: Study, base: Mesh, residual: Residual) -> bool:
    """Say whether the probe's estimated time is short enough to spend before a run."""
    dimension = base.dimension
    traits = study.traits_of(residual.entry.name)
    processes = study.paper_model.processes
    paths, steps = _paths_and_steps(processes, residual)
    vertices = len(base.points) * (2 * probed_cells(base)) ** dimension / (2**dimension if len(base.cells) <= 6 else 1)
    step_seconds = (
        1e-9 * traits.vertex_costs[dimension] * vertices + (not study.can_be_batched) * traits.petsc_step_cost
    )
    return paths <= _MOST_PATHS and 4 * paths * steps * step_seconds * (1 + processes / 20) < _MOST_SECONDS


def _time_of(state: str, end: float) -> float:
    return 0.7 * end if "late" in state else 0.0


class _Probe:
    """A probe takes very short steps from a few states on one mesh, and compares their moments with the equation's."""

    def __init__(
        self,
        engine: Engine,
        problem: Discretisation,
        residual: Residual,
        size: float,
        shortness: float = _SHORTNESS,
    ) -> None:
        self._problem = problem
        self._signs = _signs(len(problem.noise), residual)
        mesh = problem.space.mesh
        along = mesh.points @ np.array([1, 0.7, 0.4])[: mesh.dimension]
        wave = np.cos(np.pi * (along - along.min()) / np.ptp(along))[:, None]
        self._weights = np.hstack([np.ones_like(wave), wave])
        uniform = size * (_DIRECTION + 0 * wave)
        self.states = {
            "uniform": uniform,
            "wavy": uniform + size * _ACROSS * wave,
            "small, late": 0.4 * uniform[:, ::-1],
        }
        steps = self._signs.shape[1]
        self._k = shortness / (steps * _fastest_rate(problem, size) or 1)
        self._noise_degree = residual.noise_element.degree
        self._scheme = Custom(engine, problem, self._k, residual)
        rounding = 1e-11 * size * mesh.volumes.sum()
        self.floors = {"drift": rounding / self._k, "noise": rounding / np.sqrt(self._k)}

    @cached_property
    def _noise_polynomials(self) -> np.ndarray:
        return cellwise_projections(self._problem.noise_quadrature, self._problem.noise, self._noise_degree)

    def of_equation(self, state: np.ndarray, time: float) -> tuple[_Moments, np.ndarray]:
        """Return the equation's moments, and the Itô correction's part. The g_j are the form's own polynomials."""
        problem = self._problem
        space = self._problem.space
        noise = self._problem.equation.noise
        rule = space.rule(max(8, 2 * self._noise_degree + 2))
        basis = legendre(self._noise_degree, rule.points)
        u = space.sample(state, rule)[:, :, 0]
        weights = space.sample(self._weights, rule)[:, :, 0]

        def tested(values: np.ndarray) -> np.ndarray:
            return space.integrate(weights[..., None] * values[:, :, None], rule)

        ito = tested(0 * u)
        responses = np.zeros((len(problem.noise), 2, 3))
        for process, coefficients in enumerate(self._noise_polynomials):
            g = basis @ coefficients
            ito += noise.ito * tested(np.cross(np.cross(u, g), g))
            responses[process] = tested(noise.additive * g + noise.rotation * np.cross(u, g))
        return _Moments(self._weights.T @ problem.drift_load(state, time) + ito, responses), ito

    def of_scheme(self, state: np.ndarray, time: float) -> _Moments:
        """Return the scheme's moments, which are not finite if a step fails."""
        paths, steps, _ = self._signs.shape
        k = self._k
        assembly = self._problem.assembly
        u = to_lanes(np.broadcast_to(state, (paths, *state.shape)))
        faults = zeros(len(u))
        memory = zeros(self._scheme.memory, *u.shape[:-1])
        faults.reshape(-1)[paths:] = Fault.SPARE_LANE
        testing = (assembly.matrix(assembly.mass) @ self._weights).T
        tested = [np.zeros((paths, 2, 3))]
        for number in range(steps):
            increments = to_lanes(np.sqrt(k) * self._signs[:, number])
            self._scheme.step(u, increments, faults, Step(time + k * number, number, np.arange(paths), 1, memory))
            tested.append(testing @ (from_lanes(u, paths) - state) * (np.nan if (faults > 0).any() else 1))
        drift = (tested[-1] - tested[steps // 2]).mean(axis=0) / (k * (steps - steps // 2))
        noise = np.tensordot(self._signs[:, steps // 4], tested[-1], (0, 0)) / (paths * np.sqrt(k))
        return _Moments(drift, noise)

    def gap(self, name: str, end: float) -> _Moments:
        """Return the scheme's moments less the equation's, at the state of this name."""
        state = self.states[name]
        measured = self.of_scheme(state, _time_of(name, end))
        wanted, _ = self.of_equation(state, _time_of(name, end))
        return _Moments(measured.drift - wanted.drift, measured.noise - wanted.noise)


def _cause(gap: np.ndarray, ito: np.ndarray) -> str:
    for share, words in ((-1, "without the Itô correction"), (1, "with the Itô correction counted twice")):
        if np.linalg.norm(gap - share * ito) < 0.1 * np.linalg.norm(gap):
            return f", just as it is {words}"
    return ""


def inconsistencies(engine: Engine, meshes: Sequence[tuple[Discretisation, Residual]], end: float) -> Iterator[Caution]:
    """Warn of the first gap that neither a finer mesh nor a shorter step closes. Taming needs very short ones."""
    norm = np.linalg.norm
    (coarse_problem, coarse_residual), (fine_problem, fine_residual) = meshes
    size = norm(coarse_problem.initial_state(0.0), axis=1).max() or 1.0
    coarse = _Probe(engine, coarse_problem, coarse_residual, size)
    fine = _Probe(engine, fine_problem, fine_residual, size)
    for name, state in fine.states.items():
        wanted, ito = fine.of_equation(state, _time_of(name, end))
        gaps = fine.gap(name, end)
        coarse_gaps = coarse.gap(name, end)
        for moment in ("noise", "drift"):  # a wrong noise spoils the drift too
            gap = getattr(gaps, moment)
            coarse_gap = getattr(coarse_gaps, moment)
            whole = norm(getattr(wanted, moment))
            grows = norm(gap) > 2 * norm(coarse_gap)  # as it does if a term lacks its factor k
            from_mesh = (not grows) * 2 * norm(gap - coarse_gap)
            if not norm(gap) > _TOLERANCE * whole + from_mesh + fine.floors[moment]:
                continue
            shorter = _Probe(engine, fine_problem, fine_residual, size, _SHORTNESS / 256)
            if norm(getattr(shorter.gap(name, end), moment)) > (2 if grows else 0.8) * norm(gap):
                share = f"{norm(gap) / whole:.0%}" if norm(gap) < 10 * whole else "far"
                why = f"on a {name} state its {moment} is {share} off"
                if moment == "drift":
                    why += _cause(gap, ito)
                yield OTHER_EQUATION(name=coarse_residual.entry.name, why=why)
                return
