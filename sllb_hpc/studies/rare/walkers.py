"""Walkers are the paths of a population at one resolution, which are watched for the event at every step."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sllb_hpc.engines.faults import Fault
from sllb_hpc.expressions.graph import Evaluator, Node
from sllb_hpc.sampling.work import Batch
from sllb_hpc.schema.events import side
from sllb_hpc.schema.observables import MEANS
from sllb_hpc.schema.study import options_of
from sllb_hpc.studies.measurement import Measurement
from sllb_hpc.studies.plan import Plan
from sllb_hpc.studies.rare.guides import Guides
from sllb_hpc.studies.stepping import Stepper

if TYPE_CHECKING:
    from sllb_hpc.levels.factory import LevelFactory
    from sllb_hpc.levels.trail_observer import TrailObserver


class _Formula(NamedTuple):
    """This is an expression of the paths' quantities, under the key that a message names."""

    key: str
    names: frozenset[str]
    evaluator: Evaluator
    means: dict[str, int]  # with their components, where it uses nothing else of the paths
    threshold: _Threshold | None


class Watched(NamedTuple):
    """These are the event's margins over some steps, as sign · (values − border)."""

    values: np.ndarray  # (step, lane)
    sign: float = 1.0
    border: float = 0.0


class _Threshold(NamedTuple):
    """This is the margin of the commonest event, in which one mean passes a number. It needs no evaluator."""

    component: int
    sign: float
    border: float

    @classmethod
    def of(cls, margin: Node) -> _Threshold | None:
        quantity, sign, border = side(margin)
        is_one_operation = margin is quantity or quantity in margin.arguments
        return (
            cls(MEANS.index(str(quantity.label)), float(sign), float(border))
            if quantity.label in MEANS and is_one_operation
            else None
        )


class Walkers:
    """These are a population's paths at one resolution. Each keeps its own noise, whichever path it is a copy of."""

    def __init__(self, factory: LevelFactory) -> None:
        study = factory.study
        options = options_of(factory.study)
        level = factory.level()
        self._stepper = Stepper(Measurement(Plan(study), factory))
        self._level = level
        self._size = options.population
        self._end = study.time.end
        self._observer = factory.observer(level)
        self.steps = study.time.steps
        self.sites = level.space.size
        self.guides = Guides(study)
        self._is_sent_back = options.measure == "rate"
        margin = options.margin(study.observables)
        self._margin = self._formula("study.event", margin)
        self._ungated = self._formula("study.event", options.margin(study.observables, gated=False))
        self._observables = study.observables
        self._formulas = [self._formula(key, root) for key, root in self.guides.formulas]
        # So many steps go in one call, and so many before the sampler may want to pause.
        self._at_once = self.stride = level.scheme.most_steps(self._size)
        self._along: TrailObserver | None = None
        if options.measure != "end":
            self.stride = 1
        if options.measure != "end" and self._at_once > 1:
            from sllb_hpc.levels.trail_observer import TrailObserver  # Numba is slow to load

            self._along = TrailObserver.of(level, self._observer, study, self._margin.names, study.observable_graphs)
        if self._along:
            self._trail = self._along.new_trail(self._size, self._at_once)
            self.stride = len(self._trail.means)

    def _formula(self, key: str, root: Node) -> _Formula:
        names = root.names - {"t"}
        means = {name: MEANS.index(name) for name in sorted(names)} if names <= {*MEANS} else {}
        return _Formula(key, names, Evaluator([root], self._level.scope.tables), means, _Threshold.of(root))

    def _paths(self, population: int) -> np.ndarray:
        return population * self._size + np.arange(self._size)

    def start(self, population: int) -> dict[str, np.ndarray]:
        return self._stepper.start(self._paths(population)).arrays

    def take_up(self, population: int, step: int, arrays: dict[str, np.ndarray]) -> None:
        self._batch = Batch(self._paths(population), self.steps, step, arrays)
        self._solutions = solutions = self._stepper.solutions(self._batch)
        if self._is_sent_back:
            start = np.ascontiguousarray(self._level.starts(self._batch.paths), dtype=float)
            self.starts = [start, *self._level.scheme.remembered(start, self._batch.paths)]
        self._faults = solutions.path_faults
        memory = solutions.memory(0)
        self.states = [solutions.state(), *(() if memory is None else memory)]

    def _checked(self, key: str, values: np.ndarray) -> np.ndarray:
        """Fail each path for which one of these values, given as (step, lane), is not finite."""
        if not math.isfinite(np.vdot(values, values)):
            broken = ~np.isfinite(values[:, : self._size]).all(axis=0) & (self._faults == Fault.NONE)
            self._faults[broken] = Fault.FIRST_KEY + self._observer.keys.index(key)
        return values

    def _now(self, formula: _Formula) -> np.ndarray:
        u = self.states[0]
        if formula.threshold:  # a mean that is not finite has failed its path in the step
            component, sign, border = formula.threshold
            return sign * (self._level.mean(u, component)[None, : self._size] - border)
        time = self._solutions.time
        known = {name: self._level.mean(u, component) for name, component in formula.means.items()}
        known = known or self._solutions.evaluated(formula.names, self._solutions.faults)
        return self._checked(formula.key, formula.evaluator(t=time, **known)[0][None, : self._size])

    def now(self) -> np.ndarray:
        """Return the present margin of each path."""
        return self._now(self._margin)[0]

    def nearness(self) -> np.ndarray:
        """Return each path's margin without the event's tests of the time, for the figures."""
        return self._now(self._ungated)[0]

    def guiding(self) -> np.ndarray:
        """Return the values of the guides' formulas, as (formula, path)."""
        first, *others = map(self._now, self._formulas)
        return np.concatenate([first, *others]) if others else first

    def advance(self, count: int) -> None:
        for done in range(0, count, self._at_once):
            next(self._stepper.step(self._batch, self._solutions, min(count - done, self._at_once)))

    def _along_trail(self, observer: TrailObserver, count: int) -> Watched:
        batch = self._batch
        next(self._stepper.step(batch, self._solutions, count, self._trail))
        if threshold := self._margin.threshold:  # whose mean is all that the trail holds
            return Watched(self._trail.means[:count].reshape(count, -1), threshold.sign, threshold.border)
        times = self._end * np.arange(batch.step - count + 1, batch.step + 1) / self.steps
        known = dict(observer.values(self._trail, times, batch.paths))
        for name in known.keys() & self._observables.keys():
            self._checked(f"observables.{name}", known[name])
        return Watched(self._checked(self._margin.key, self._margin.evaluator(t=times[:, None], **known)[0]))

    def _watched(self, count: int) -> Watched:
        if self._along:
            return self._along_trail(self._along, count)
        self.advance(1)
        return Watched(self._now(self._margin))

    def watched(self, count: int) -> Watched:
        """Advance, and return the margins."""
        if count <= self.stride:
            return self._watched(count)
        parts = (self._watched(min(self.stride, count - done)) for done in range(0, count, self.stride))
        return Watched(np.concatenate([sign * (values - border) for values, sign, border in parts]))

    @property
    def failure(self) -> str | None:
        return self._solutions.reason(int(self._faults.max())) if np.count_nonzero(self._faults != 0) else None
