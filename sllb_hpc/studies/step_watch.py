"""First passages and time integrals see every step, without a call from Python for each.

The scheme's kernel takes many steps and leaves a trail of means. The conditions and integrands are evaluated along all
of it at once, and further kernels note where each first holds, or sum them.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Self

import numpy as np

from sllb_hpc.engines.faults import Fault
from sllb_hpc.engines.step import Trail
from sllb_hpc.expressions.graph import Node, apply
from sllb_hpc.lanes.algebra import uniform
from sllb_hpc.lanes.compiler import kernel
from sllb_hpc.lanes.layout import WIDTH
from sllb_hpc.lanes.memory import scalar, store
from sllb_hpc.lanes.values import any_lane, where
from sllb_hpc.levels.trail_observer import TrailObserver
from sllb_hpc.schema.events import margin
from sllb_hpc.schema.observables import at_every_step, passages, time_integrals
from sllb_hpc.schema.study import Study
from sllb_hpc.studies.solutions import STRIDES, Solutions

if TYPE_CHECKING:
    from sllb_hpc.levels.factory import LevelFactory
    from sllb_hpc.levels.level import Level


@kernel
def _note_first(margins: np.ndarray, times: np.ndarray, first_step: int, glimpsed: np.ndarray) -> None:
    """Lower each lane's time to that of its first positive margin, for each remainder of the step's number.

    `margins` is (step, lane), and `glimpsed` is (remainder, lane).
    """
    packs = glimpsed.shape[1] // WIDTH
    for row in range(len(times)):
        now = uniform(times[row])
        noted = glimpsed[(first_step + row) % STRIDES]
        for pack in range(packs):
            holds = scalar(margins, row * packs + pack) > 0.0
            if any_lane(holds):
                earlier = scalar(noted, pack)
                store(noted, pack, where(holds, where(earlier < now, earlier, now), earlier))


@kernel
def _integrate(values: np.ndarray, step: float, running: np.ndarray) -> None:
    """Replace the integrands (step, lane) by their integrals. The trapezoids are added in order, whatever the batch."""
    packs = values.shape[1] // WIDTH
    for row in range(len(values)):
        for pack in range(packs):
            integrand = scalar(values, row * packs + pack)
            integral = scalar(running[0], pack) + step / 2 * (scalar(running[1], pack) + integrand)
            store(running[0], pack, integral)
            store(running[1], pack, integrand)
            store(values, row * packs + pack, integral)


def _as_margin(condition: Node) -> Node:
    """Return a number that is positive where a condition holds. A difference is far cheaper than a comparison."""
    try:
        return margin(condition, {})
    except ValueError:
        return apply("abs", condition)


class StepWatch:
    """This notes the first passages and time integrals of a batch with one solution, over all the steps of a call."""

    def __init__(self, study: Study, level: Level, observer: TrailObserver) -> None:
        self._end = study.time.end
        self._passages = passages(study.observables)
        self._integrals = time_integrals(study.observables)
        self._used_later = {name for root in study.observable_graphs.values() for name in root.names}
        self._level = level
        self._observer = observer
        self._trails: dict[int, Trail] = {}

    @classmethod
    def of(cls, factory: LevelFactory, level: Level) -> Self | None:
        """Return the watch, or None if those observables need more of the state than its means."""
        study = factory.study
        names = passages(study.observables)
        roots = {name: _as_margin(root) if name in names else root for name, root in study.observable_graphs.items()}
        observer = TrailObserver.of(level, factory.observer(level), study, at_every_step(study.observables), roots)
        return cls(study, level, observer) if observer else None

    def trail(self, paths: int) -> Trail:
        if paths not in self._trails:
            self._trails = {paths: self._observer.new_trail(paths, self._level.scheme.most_steps(paths))}
        return self._trails[paths]

    def note(self, batch: Solutions, count: int) -> bool:
        """Note the steps just taken, unless a path's value is not finite. Say whether that was done."""
        first_step = batch.step - count + 1
        times = self._end * np.arange(first_step, batch.step + 1) / batch.steps
        # These are copies, since nothing may be noted unless all can be. The first is (passage, remainder, lane).
        glimpsed = np.zeros(0) if batch.glimpsed is None else batch.glimpsed.swapaxes(0, 1).copy()
        kept_running = batch.running()
        running = np.zeros(0) if kept_running is None else kept_running.copy()

        def note_one(name: str, values: np.ndarray) -> np.ndarray:
            if name in self._integrals:
                integrals = np.array(values, dtype=float, order="C")
                _integrate(integrals, self._end / batch.steps, running[self._integrals.index(name)])
                return integrals
            row = self._passages.index(name)
            _note_first(np.ascontiguousarray(values, dtype=float), times, first_step, glimpsed[row])
            return np.minimum(glimpsed[row].min(axis=0), times[:, None]) if name in self._used_later else values

        is_alive = batch.faults.ravel() == Fault.NONE
        for _, values in self._observer.values(self.trail(len(batch.paths)), times, batch.paths, note_one):
            if not np.isfinite(np.vdot(values, values)) and not np.isfinite(values[:, is_alive]).all():
                return False
        passed = batch.passage_times()
        if passed is not None and batch.glimpsed is not None:
            batch.glimpsed[:] = glimpsed.swapaxes(0, 1)
            np.minimum(passed, glimpsed.min(axis=1), out=passed)
        if kept_running is not None:
            kept_running[:, :2] = running[:, :2]
            kept_running[:, 2] = times[-1]
        return True
