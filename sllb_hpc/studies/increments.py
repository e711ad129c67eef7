"""All solutions of a batch follow the same Brownian paths. This gives each one the increments for its own step size."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sllb_hpc.lanes.layout import WIDTH, to_lanes
from sllb_hpc.studies.solutions import Solutions

if TYPE_CHECKING:
    from sllb_hpc.noise.brownian import BrownianPaths

_INCREMENTS_AT_ONCE = 2**17


class _Window(NamedTuple):
    """A window holds the increments of some consecutive steps of one batch."""

    paths: np.ndarray | None
    first_step: int
    increments: np.ndarray


class Increments:
    """This draws the increments of the finest steps, and sums them for a coarser solution until its step is due."""

    def __init__(self, brownian: BrownianPaths, processes: int) -> None:
        self._brownian = brownian
        self._processes = processes
        self._window = _Window(None, 0, np.zeros(0))

    def of_step(self, batch: Solutions) -> np.ndarray:
        """Return the increments of the batch's next step, as (part, pack, process, lane).

        A step has two parts, its halves, if any scheme needs those. The increments are drawn a window at a time, so
        memory does not grow with the steps.
        """
        if not self._processes:
            return np.zeros((2, len(batch.faults), 0, WIDTH))
        owner, first, window = self._window
        if owner is not batch.paths or not first <= batch.step < first + len(window):
            parts = 2 if any(level.halves for level in batch.levels) else 1
            lanes = batch.faults.size
            first = batch.step
            stop = min(batch.steps, first + max(4, _INCREMENTS_AT_ONCE // (lanes * parts * self._processes)))
            drawn = self._brownian.increments(batch.paths, parts * batch.steps, parts * first, parts * stop)
            window = np.ascontiguousarray(to_lanes(drawn.transpose(2, 0, 1)).swapaxes(0, 1))
            window = window.reshape(stop - first, parts, *window.shape[1:])
            self._window = _Window(batch.paths, first, window)
        return window[batch.step - first]

    @staticmethod
    def of_solution(batch: Solutions, index: int, parts: np.ndarray) -> np.ndarray | None:
        """Return a solution's increments, or None if its step is not due. Call this after batch.step has moved on."""
        level = batch.levels[index]
        stride = batch.steps // level.steps
        if not level.halves:
            parts = parts[0] if len(parts) == 1 else parts[0] + parts[1]
        if stride == 1:
            return parts
        total = batch.summed_increments(index)
        place = (batch.step - 1) % stride
        if not place:
            total[:] = 0
        if level.halves:
            for half in range(2):
                coarse_half = int(2 * place + half >= stride)
                total[coarse_half] += parts[half]
        else:
            total += parts
        return total if place == stride - 1 else None
