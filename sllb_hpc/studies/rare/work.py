"""Populations are the sampler's work in a rare study. To the sampler each is one path, with the population's number."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from sllb_hpc.results.samples import Samples
from sllb_hpc.sampling.renumbered import Renumbered
from sllb_hpc.sampling.work import Batch
from sllb_hpc.schema.study import Study, options_of
from sllb_hpc.statistics.moments import Covariance, Moments
from sllb_hpc.statistics.tally import Kept, Tally
from sllb_hpc.studies.rare.check import NUMBERS_IN_RUNG, cost_of, settings_of
from sllb_hpc.studies.rare.population import Population
from sllb_hpc.studies.rare.settling import compared_fluxes
from sllb_hpc.studies.rare.summary import estimate_name
from sllb_hpc.studies.rare.walkers import Walkers
from sllb_hpc.studies.resolution.check import Check
from sllb_hpc.studies.resolution.record import TRIAL_PREFIX

if TYPE_CHECKING:
    from sllb_hpc.levels.factory import LevelFactory


class Populations:
    """This is the sampler's `Work` for a rare study. Each batch is one population."""

    granule = 1

    def __init__(self, factory: LevelFactory) -> None:
        self._study = factory.study
        self._options = options_of(factory.study)
        self._population = Population(factory.study, [Walkers(factory)], with_lineage=True)

    def batch_size(self, path: int) -> int:
        return 1

    def cost(self, path: int) -> float:
        return 1.0

    def start(self, paths: np.ndarray) -> Batch:
        return self._population.start(paths)

    def advance(self, batch: Batch) -> None:
        self._population.advance(batch)

    def finish(self, batch: Batch) -> Samples:
        population = self._population
        if reason := population.failure(batch):
            reasons = np.array([f"population {batch.paths[0]} ended, since in one of its paths {reason}"], "S160")
            step = batch.arrays.get("failed_at", np.array([batch.step]))
            return Samples(failures={"path": batch.paths, "step": step, "reason": reasons})
        assert population.lineage
        estimate = population.estimates(batch)
        arrivals = population.arrivals(batch)
        tally: Tally = {"estimate": Moments.of(estimate), "reached": Moments.of(1.0 * (estimate > 0))}
        tally |= {"arrivals": Moments.of(arrivals), "tail": population.lineage.tail(float(arrivals.sum()))}
        if self._options.measure == "ever":
            tally["reached_by"] = Moments.of(arrivals.cumsum(axis=1))
        if self._options.measure == "rate":
            tally["settling"] = Covariance.of(compared_fluxes(self._study, arrivals))
            tally["early_tail"] = population.lineage.early_tail()
        routes = batch.arrays["routes"]
        if len(routes) > 1:
            tally["routes"] = Moments.of(1.0 * routes[None])
        history = population.lineage.history()
        if history is not None:
            tally["histories"] = Kept(batch.paths, history[None])
        return Samples({"path": batch.paths, estimate_name(self._study): estimate}, tally=tally)


class PopulationTrials(Renumbered[Population]):
    """This is the work of a rare study's check. A population's number also says which rung of settings it has."""

    granule = 1

    def __init__(self, check: Check, new_factory: Callable[[Study, int], LevelFactory]) -> None:
        self._check = check
        self._new_factory = new_factory
        self._study = check.study.changed(solver={"petsc_options": ""})
        self._of_rung = functools.lru_cache(maxsize=1)(self._new_population)

    def _new_population(self, rung: int) -> Population:
        settings = dict.fromkeys(settings_of(self._check, rung))
        steps = self._study.time.steps
        solutions = [Walkers(self._new_factory(setting.applied(self._study), steps)) for setting in settings]
        return Population(self._study, solutions, with_lineage=False)

    def own_paths(self, numbers: np.ndarray) -> tuple[np.ndarray, Population]:
        return numbers % NUMBERS_IN_RUNG, self._of_rung(int(numbers[0]) // NUMBERS_IN_RUNG)

    def batch_size(self, path: int) -> int:
        return 1

    def cost(self, path: int) -> float:
        return cost_of(self._check, path // NUMBERS_IN_RUNG)

    def finish(self, batch: Batch) -> Samples:
        renumbered, population = self.own_batch(batch)
        settings = settings_of(self._check, int(batch.paths[0]) // NUMBERS_IN_RUNG)
        distinct = list(dict.fromkeys(settings))  # each has one solution
        estimates = population.estimates(renumbered)[[distinct.index(setting) for setting in settings]]
        has_failed = population.failure(renumbered) is not None
        columns = {"completed": not has_failed, "estimates": np.where(has_failed, np.nan, estimates)}
        return Samples(
            tally={TRIAL_PREFIX + name: Kept(batch.paths, np.array([column])) for name, column in columns.items()}
        )
