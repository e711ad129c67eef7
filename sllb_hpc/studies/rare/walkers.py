"""The paths of a population at one resolution, watched for the event at every step."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sllb_hpc.engines.faults import Fault
from sllb_hpc.expressions.graph import Evaluator
from sllb_hpc.lanes.layout import WIDTH, pack_count, zeros
from sllb_hpc.sampling.work import Batch
from sllb_hpc.schema.observables import with_inputs
from sllb_hpc.schema.study import options_of
from sllb_hpc.studies.measurement import Measurement
from sllb_hpc.studies.plan import Plan
from sllb_hpc.studies.rare.guides import Guides
from sllb_hpc.studies.stepping import Stepper

if TYPE_CHECKING:
    from sllb_hpc.levels.factory import LevelFactory

_TRAIL_BYTES = 2**19


class _Formula(NamedTuple):
    key: str
    names: frozenset[str]
    evaluator: Evaluator


class Walkers:
    """Each keeps the noise of its place, whichever path it is made a copy of."""

    def __init__(self, factory: LevelFactory) -> None:
        study, options = factory.study, options_of(factory.study)
        self._stepper, self._level = Stepper(Measurement(Plan(study), factory)), factory.level()
        self._size, self._end, self._observer = options.population, study.time.end, factory.observer(self._level)
        self.steps, self.initial = study.time.steps, np.ascontiguousarray(self._level.initial, dtype=float)
        margin, tables, self.guides = options.margin(study.observables), self._level.scope.tables, Guides(study)
        self._margin, *self._formulas = (
            _Formula(key, root.names - {"t"}, Evaluator([root], tables))
            for key, root in [("study.event", margin), *self.guides.formulas]
        )
        # The states of many steps are observed as one batch, which has only one time.
        used = with_inputs(study.observable_graphs, margin.names)
        is_timed = "t" in used or ("energy" in used and bool(study.changing_keys))
        shape = pack_count(self._size), self._level.space.size, 3
        length = 1 if is_timed or factory.engine.granule == 1 else _TRAIL_BYTES // (8 * WIDTH * int(np.prod(shape)))
        self._trail, self._trail_faults = zeros(length if length > 1 else 0, *shape), zeros(length * shape[0])
        self._at_once = self._level.scheme.most_steps(self._size)
        self.stride = max(1, length if self._at_once == 1 or options.measure != "end" else self._at_once)

    def _paths(self, population: int) -> np.ndarray:
        return population * self._size + np.arange(self._size)

    def start(self, population: int) -> dict[str, np.ndarray]:
        return self._stepper.start(self._paths(population)).arrays

    def take_up(self, population: int, step: int, arrays: dict[str, np.ndarray]) -> None:
        self._batch = Batch(self._paths(population), self.steps, step, arrays)
        self._solutions = solutions = self._stepper.solutions(self._batch)
        self.states = [solutions.state(), *(() if (memory := solutions.memory(0)) is None else memory)]

    def _values(self, formula: _Formula, u: np.ndarray, faults: np.ndarray) -> np.ndarray:
        (key, names, evaluator), time = formula, self._solutions.time
        (values,) = evaluator(t=time, **self._observer(names, u, time, faults))
        if not math.isfinite(values @ values):
            broken = ~np.isfinite(values).reshape(faults.shape) & (faults == Fault.NONE)
            faults[broken] = Fault.FIRST_KEY + self._observer.keys.index(key)
        return values

    def _now(self, formula: _Formula) -> np.ndarray:
        return self._values(formula, self.states[0], self._solutions.faults)[: self._size]

    def now(self) -> np.ndarray:
        """The margin of each path."""
        return self._now(self._margin)

    def guiding(self) -> np.ndarray:
        """(formula of the guides, path)"""
        return np.array([self._now(formula) for formula in self._formulas])

    def _step(self, count: int, trail: np.ndarray | None = None) -> None:
        self._stepper.step(self._batch, self._solutions, count, trail)

    def advance(self, count: int) -> None:
        stop = self._batch.step + count
        while (left := stop - self._batch.step) > 0:
            self._step(min(left, self._at_once))

    def _with_trail(self, count: int) -> np.ndarray:
        trail, faults = self._trail[:count], self._trail_faults[: count * len(self.states[0])]
        for first in range(0, count, self._at_once):
            part = trail[first : first + self._at_once]
            self._step(len(part), part)
            if self._at_once == 1:  # a scheme of single steps leaves no trail
                part[0] = self.states[0]
        margins = self._values(self._margin, trail.reshape(-1, *trail.shape[2:]), faults)
        if np.count_nonzero(faults.view(np.int64)):
            own = self._solutions.path_faults
            own[:] = np.where(own, own, faults.reshape(count, -1).max(axis=0)[: self._size])
            faults[:] = 0
        return margins.reshape(count, -1)

    def watched(self, count: int) -> np.ndarray:
        """Advance, and return the margins, (step, path)."""
        length, parts = max(1, len(self._trail)), []
        for first in range(0, count, length):
            if length == 1:
                self.advance(1)
            parts.append(self._with_trail(min(length, count - first)) if length > 1 else self.now()[None])
        return np.concatenate(parts) if parts[1:] else parts[0]

    @property
    def failure(self) -> str | None:
        faults = self._solutions.path_faults
        return self._solutions.reason(int(faults.max())) if np.count_nonzero(faults != 0) else None
