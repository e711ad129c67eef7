"""Walkers are the paths of a population at one resolution, which are watched for the event at every step."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sllb_hpc.engines.faults import Fault
from sllb_hpc.engines.step import Trail
from sllb_hpc.expressions.graph import Evaluator, Node
from sllb_hpc.lanes.layout import WIDTH, pack_count, zeros
from sllb_hpc.sampling.work import Batch
from sllb_hpc.schema.observables import ENERGIES, MEANS, with_inputs
from sllb_hpc.schema.study import Study, options_of
from sllb_hpc.studies.measurement import Measurement
from sllb_hpc.studies.plan import Plan
from sllb_hpc.studies.rare.guides import Guides
from sllb_hpc.studies.stepping import Stepper

if TYPE_CHECKING:
    from sllb_hpc.levels.factory import LevelFactory

_TRAIL_BYTES = 2**19


class _Formula(NamedTuple):
    """This is an expression of the paths' quantities, under the key that a message names."""

    key: str
    names: frozenset[str]
    evaluator: Evaluator
    means: dict[str, int]  # with their components, where it uses nothing else of the paths


def _trailed_components(study: Study, margin: _Formula, is_grain: bool) -> list[int]:
    """Return the components whose means give the margin of many steps at once. A grain's three are its state."""
    if margin.means:
        return list(margin.means.values())
    used = with_inputs(study.observable_graphs, margin.names)
    has_changing_energy = not used.isdisjoint(("energy", *ENERGIES)) and study.changing_keys
    is_timed = "t" in used or has_changing_energy  # and an observer knows only one time
    return [0, 1, 2] if is_grain and not is_timed else []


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
        self._is_timed = "t" in margin.names
        self._formulas = [self._formula(key, root) for key, root in self.guides.formulas]
        # So many steps go in one call, and so many before the sampler may want to pause.
        self._at_once = self.stride = level.scheme.most_steps(self._size)
        components = _trailed_components(study, self._margin, level.space.size == 1) if self._at_once > 1 else []
        packs = pack_count(self._size)
        self._trail = None
        if options.measure != "end" and components:
            self.stride = min(self._at_once, max(1, _TRAIL_BYTES // (8 * WIDTH * packs * len(components))))
            self._trail = Trail(level.averaging, np.array(components), zeros(self.stride, packs, len(components)))
        elif options.measure != "end":
            self.stride = 1

    def _formula(self, key: str, root: Node) -> _Formula:
        names = root.names - {"t"}
        means = {name: MEANS.index(name) for name in sorted(names)} if names <= {*MEANS} else {}
        return _Formula(key, names, Evaluator([root], self._level.scope.tables), means)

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
        time = self._solutions.time
        known = {name: self._level.mean(u, component) for name, component in formula.means.items()}
        known = known or self._observer(formula.names, u, time, self._solutions.faults, self._batch.paths)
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

    def _along_trail(self, trail: Trail, count: int) -> np.ndarray:
        next(self._stepper.step(self._batch, self._solutions, count, trail))
        margin = self._margin
        means = trail.means[:count]
        step = self._batch.step
        known = {name: means[:, :, place] for place, name in enumerate(margin.means)}
        if not known:
            states = means.reshape(-1, 1, 3, WIDTH)
            faults = np.zeros((count * means.shape[1], WIDTH))
            known = self._observer(margin.names, states, self._solutions.time, faults, self._batch.paths)
            worst_faults = faults.reshape(count, -1).max(axis=0)[: self._size]
            self._faults[:] = np.where(self._faults, self._faults, worst_faults)
        known = {name: values.reshape(count, -1) for name, values in known.items()}
        if self._is_timed:
            known["t"] = self._end * np.arange(step - count + 1, step + 1)[:, None] / self.steps
        return self._checked(margin.key, margin.evaluator(**known)[0])

    def _watched(self, count: int) -> np.ndarray:
        if self._trail:
            return self._along_trail(self._trail, count)
        self.advance(1)
        return self._now(self._margin)

    def watched(self, count: int) -> np.ndarray:
        """Advance, and return the margins, (step, lane)."""
        if count <= self.stride:
            return self._watched(count)
        return np.concatenate(
            [self._watched(min(self.stride, count - done)).copy() for done in range(0, count, self.stride)]
        )

    @property
    def failure(self) -> str | None:
        return self._solutions.reason(int(self._faults.max())) if np.count_nonzero(self._faults != 0) else None
