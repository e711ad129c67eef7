"""First passages are watched at every step, without a call from Python for each.

The scheme's kernel takes many steps and leaves a trail of means. The conditions are evaluated along all of it at once,
and a second kernel notes where each first holds.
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
from sllb_hpc.schema.observables import passages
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


def _as_margin(condition: Node) -> Node:
    """Return a number that is positive where a condition holds. A difference is far cheaper than a comparison."""
    try:
        return margin(condition, {})
    except ValueError:
        return apply("abs", condition)


class PassageWatch:
    """This notes the first passages of a batch with one solution, over all the steps of a call."""

    def __init__(self, study: Study, level: Level, observer: TrailObserver) -> None:
        self._end = study.time.end
        self._passages = passages(study.observables)
        self._used_later = {name for root in study.observable_graphs.values() for name in root.names}
        self._level = level
        self._observer = observer
        self._trails: dict[int, Trail] = {}

    @classmethod
    def of(cls, factory: LevelFactory, level: Level) -> Self | None:
        """Return the watch, or None if the conditions need more of the state than its means."""
        study = factory.study
        names = passages(study.observables)
        roots = {name: _as_margin(root) if name in names else root for name, root in study.observable_graphs.items()}
        observer = TrailObserver.of(level, factory.observer(level), study, names, roots)
        return cls(study, level, observer) if observer else None

    def trail(self, paths: int) -> Trail:
        if paths not in self._trails:
            self._trails = {paths: self._observer.new_trail(paths, self._level.scheme.most_steps(paths))}
        return self._trails[paths]

    def note(self, batch: Solutions, count: int) -> bool:
        """Note the passages in the steps just taken, unless a path's value is not finite. Say whether that was done."""
        passed = batch.passage_times()
        assert passed is not None and batch.glimpsed is not None
        first_step = batch.step - count + 1
        times = self._end * np.arange(first_step, batch.step + 1) / batch.steps
        glimpsed = batch.glimpsed.swapaxes(0, 1).copy()  # (passage, remainder, lane)

        def note_one(name: str, margins: np.ndarray) -> np.ndarray:
            row = self._passages.index(name)
            _note_first(np.ascontiguousarray(margins, dtype=float), times, first_step, glimpsed[row])
            return np.minimum(glimpsed[row].min(axis=0), times[:, None]) if name in self._used_later else margins

        is_alive = batch.faults.ravel() == Fault.NONE
        for _, values in self._observer.values(self.trail(len(batch.paths)), times, batch.paths, note_one):
            if not np.isfinite(np.vdot(values, values)) and not np.isfinite(values[:, is_alive]).all():
                return False
        batch.glimpsed[:] = glimpsed.swapaxes(0, 1)
        np.minimum(passed, glimpsed.min(axis=1), out=passed)
        return True
