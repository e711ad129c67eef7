"""This runs the resolution check, on the same sampler and in the same store as the run itself."""

import contextlib
import datetime
import functools
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from sllb_hpc.engines.protocol import Engine
from sllb_hpc.errors import InputError
from sllb_hpc.levels.factory import LevelFactory
from sllb_hpc.loading.load import Loaded, load_stored
from sllb_hpc.results.path_set import PathSet, Shard
from sllb_hpc.results.plain import strict
from sllb_hpc.results.samples import Samples
from sllb_hpc.results.segment import Header, stored_study
from sllb_hpc.runs.folders.run_state import RunState
from sllb_hpc.runs.planning.engine_choice import choose_engine, new_engine
from sllb_hpc.runs.planning.preparation import Prepared
from sllb_hpc.runs.stored.point_folders import stored_folders
from sllb_hpc.runs.stored.reading import open_store
from sllb_hpc.runs.stored.summaries import has_all_paths
from sllb_hpc.sampling.work import Work
from sllb_hpc.schema.setup import Solver
from sllb_hpc.schema.study import Study
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.registry import check_of, kind_of, plan_of
from sllb_hpc.studies.resolution.record import TRIAL_PREFIX, Missing
from sllb_hpc.studies.resolution.search import LEAST_BUDGET, Search, default_budget
from sllb_hpc.studies.resolution.wording import next_budget
from sllb_hpc.studies.trials import Trials

_log = logging.getLogger(__name__)


class CheckState:
    """This is rank 0's account of the trials. They are stored among the run's statistics."""

    def __init__(self, run: RunState, study: Study) -> None:
        self._run = run
        header = run.header
        usual = default_budget(plan_of(study), header.known, header.targets)
        self._budget = max(usual, header.budget)
        run.amend(budget=self._budget)
        self._check = check_of(study, header.known)
        self._own_check = kind_of(study).own_check
        self.shard = Shard()
        self.unfinished_file = run.store.work_folder / "unfinished-check.h5"
        self.unfinished_file.with_name("unfinished-trials.h5").unlink(missing_ok=True)  # of an earlier release's check
        self.done = self._numbers(run.tally)
        self.wanted = PathSet()
        self.plan()

    def places(self, paths: np.ndarray) -> PathSet:
        return PathSet.of_numbers(paths)

    def _numbers(self, tally: Tally) -> PathSet:
        """Return the numbers of the trials that a tally holds."""
        trials = tally.get(f"{TRIAL_PREFIX}completed")
        return self.places(trials.paths) if trials else PathSet()

    def plan(self) -> bool:
        run = self._run
        try:
            with np.errstate(all="ignore"):
                given = self._check, run.tally, self._budget
                outcome = self._own_check.outcome(*given) if self._own_check else Search(*given).outcome()
        except Missing as missing:
            self.wanted |= PathSet.of(missing.targets)
            return True
        run.amend(resolution=strict(outcome), check_due=False)
        return False

    def charge(self, core_seconds: float) -> None:
        self._run.charge(core_seconds)

    def enter(self, samples: Samples) -> None:
        self.done |= self._numbers(samples.tally)
        self._run.enter(samples)

    def save(self) -> None:
        self._run.save()


@contextlib.contextmanager
def trials_of(ready: Prepared) -> Iterator[Work | None]:
    """Yield the check's work. Each rank runs trials alone on the faster engine, so all jobs get one verdict."""
    study = ready.measurement.study
    system = ready.measurement.factory.system
    with contextlib.ExitStack() as cleanup:

        @functools.cache
        def engine(name: str) -> Engine:
            return cleanup.enter_context(
                contextlib.closing(new_engine(name, MPI.COMM_SELF, Solver(tolerance=study.solver.tolerance)))
            )

        def new_factory(trial: Study, noise_steps: int) -> LevelFactory:
            return LevelFactory(trial, engine(choose_engine(trial, "auto", 1)), system, noise_steps)

        kind = kind_of(study)
        trials = kind.own_check.trials if kind.own_check else Trials
        yield trials(check_of(study, ready.facts), new_factory) if kind.check else None


def _raised_budget(checked: list[Header]) -> float:
    """Return the next budget. All points of a scan get the same, which the unsettled ones decide."""
    unsettled = [header for header in checked if header.resolution.get("verdict") in (None, "unknown")] or checked
    spent = max(header.budget or LEAST_BUDGET for header in unsettled)
    needed = max(header.resolution.get("needed") or 0 for header in unsettled)
    return next_budget({"budget": spent, "needed": needed})


def _announce_cost(checked: list[Header], budget: float) -> None:
    """Say how much work a larger budget allows. Trials that are stored count against it, and cost nothing again."""
    left = 0.0
    for header in checked:
        outcome = header.resolution
        allowed = max(budget, header.budget)
        left += allowed - outcome.get("work", 0)
        if header.known.continuum:  # whose twin has as much again
            left += allowed - outcome.get("cells", {}).get("work", 0)
    if all(budget <= header.budget and not header.check_due for header in checked):
        _log.warning(
            f"the check has had a budget of {checked[0].budget:.0f} s already, so give more to change anything"
        )
        return
    each = f" for each of {len(checked)} points" if len(checked) > 1 else ""
    cost = datetime.timedelta(seconds=round(left))
    _log.info(f"resolving with a budget of {budget:,.0f} s{each}, which takes up to about {cost} on one core")


def study_to_resolve(folder: Path, budget: float | None) -> tuple[Loaded, dict[str, Any]]:
    """Return a stored run's study, and the settings that check it again."""
    store, header = open_store(folder)
    study = stored_study(header)
    if not kind_of(study).check:
        raise InputError(f"a {study.study.kind} study has no resolution check")
    if header.shard[0]:
        raise InputError(f"{folder} is shard {Shard(*header.shard)}; check the first shard, or the merged run")
    if not has_all_paths(store, header):
        raise InputError(f"{folder} is not finished; run its study again first, which also makes the check")
    checked = [open_store(folder / name)[1] for name in stored_folders(header)]
    # A check that was stopped goes on with its budget.
    is_due = any(stored.check_due for stored in (header, *checked))
    budget = budget or (None if is_due else _raised_budget(checked))
    _announce_cost(checked, budget or max(stored.budget for stored in (header, *checked)) or LEAST_BUDGET)
    return load_stored(study), {"shard": tuple(header.shard), "check_budget": budget}
