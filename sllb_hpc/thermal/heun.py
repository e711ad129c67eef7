"""Heun's method for a [material]. It draws its own noise, six normal numbers for each vertex and step."""

from typing import Any

import numpy as np

from sllb_hpc.engines.step import Step, Trail
from sllb_hpc.lanes.layout import WIDTH, zeros
from sllb_hpc.levels.scheme import Scheme
from sllb_hpc.schema.study import Study
from sllb_hpc.thermal.heun_steps import Draws, Stepping, heun_steps
from sllb_hpc.thermal.magnet import Magnet
from sllb_hpc.thermal.step_limit import refuse_unstable

_ROWS_AT_ONCE = 2**15  # of coefficients, so that memory does not grow with the steps
_WORK_AT_ONCE = 2**23  # vertex-steps, about a tenth of a second
_VERTICES_IN_CACHE = 32
_DEPTH_BIT = 42
_NO_TRAIL = Trail(np.zeros(0), np.zeros(0, dtype=np.int64), zeros(0, 0, 0))


def noise_terms(numbers: np.ndarray, steps: int, own_steps: int) -> tuple[np.ndarray, np.ndarray]:
    """The indices and weights of Draws. The study's own step n takes index n.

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


class Heun(Scheme):
    def __init__(self, magnet: Magnet, study: Study, steps: int) -> None:
        refuse_unstable(magnet, study.time.end, steps)
        self._magnet, self._study, self._steps, matter = magnet, study, steps, magnet.matter
        vertices = len(matter.moments)
        turn = np.resize(matter.gyromagnetic_ratios * study.time.end / steps, vertices)
        packs = max(1, _VERTICES_IN_CACHE // vertices)
        room = zeros(packs * vertices + 1, 6, dtype=np.float32), zeros(packs, vertices, 3)
        self._stepping = Stepping(turn, np.sqrt(turn / matter.moments), *room)
        self._terms = max(1, study.time.steps // steps) if study.is_random else 1
        self._window_steps = max(2, _ROWS_AT_ONCE // max(self._terms, 1 if matter.is_steady else matter.site_count))
        self._window: tuple[int, Any, Any, Any] = (0, None, (), ())
        self._lanes: tuple[Any, Any] = (None, None)

    def most_steps(self, paths: int) -> int:
        return min(self._window_steps, max(1, _WORK_AT_ONCE // (max(paths, WIDTH) * len(self._magnet.initial))))

    def _prepare(self, first: int, count: int) -> None:
        study, numbers = self._study, np.arange(first, min(self._steps, first + count) + 1)
        equation = self._magnet.at(study.time.end / self._steps * numbers)
        terms = noise_terms(numbers[:-1], self._steps, study.time.steps if study.is_random else self._steps)
        kept = (np.ascontiguousarray(part[:, : None if study.is_random else 0]) for part in terms)
        self._window = (first, equation, next(kept), next(kept))

    def step(self, u: np.ndarray, increments: np.ndarray, faults: np.ndarray, at: Step) -> None:
        if not self._window[0] <= at.number <= self._window[0] + len(self._window[2]) - at.steps:
            self._prepare(at.number, self._window_steps if 8 * at.steps < self._window_steps else at.steps)
        if self._lanes[0] is not at.paths:
            self._lanes = at.paths, np.resize(at.paths.astype(np.int64), faults.shape)
        first, equation, indices, weights = self._window
        start, stop = at.number - first, at.number - first + at.steps
        draws = Draws(np.uint64(self._study.sampling.seed), self._lanes[1], indices[start:stop], weights[start:stop])
        heun_steps(self._stepping, equation, start, draws, u, faults, at.trail or _NO_TRAIL)
