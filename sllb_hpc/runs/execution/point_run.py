"""This runs one point on a team of ranks: its paths and then its check, from claiming its folder to closing it."""

import contextlib
import functools
import logging
from pathlib import Path

from mpi4py import MPI

from sllb_hpc.activity import doing
from sllb_hpc.errors import Abandoned
from sllb_hpc.levels.system import System
from sllb_hpc.results.results import Results
from sllb_hpc.results.store import Store
from sllb_hpc.runs.execution.checking import CheckState, trials_of
from sllb_hpc.runs.execution.coordinator import Progress, RunCoordinator, State
from sllb_hpc.runs.execution.progress import announcement
from sllb_hpc.runs.folders.claimed_folder import ClaimedFolder, new_header
from sllb_hpc.runs.folders.run_state import RunState
from sllb_hpc.runs.planning.preparation import Prepared, prepared
from sllb_hpc.runs.settings import Settings
from sllb_hpc.runs.stored.corrections import refuse_uncorrected
from sllb_hpc.sampling.groups import Groups, aborting, on_first_rank, split
from sllb_hpc.sampling.loop import sample
from sllb_hpc.sampling.stopping import Stop
from sllb_hpc.sampling.work import Work
from sllb_hpc.sampling.worker import Worker
from sllb_hpc.schema.study import Study
from sllb_hpc.studies.registry import kind_of, plan_of

_log = logging.getLogger(__name__)
_CHECK_SECONDS = 6.0  # past the time limit: enough for the least budget, and not worth another job


class _RunFolder:
    """This does everything that touches a point's folder. Only rank 0 calls it."""

    coordinator: RunCoordinator | None = None

    def __init__(self, study: Study, settings: Settings) -> None:
        self._study = study
        self._settings = settings
        self._level = logging.INFO if settings.announce else logging.DEBUG

    def claim(self, path: Path, engine: str, cleanup: contextlib.ExitStack) -> None:
        self._folder = ClaimedFolder(path, new_header(self._study, engine, self._settings), cleanup)

    def load(self, ready: Prepared, groups: Groups) -> bool:
        """Take up the stored run, and return whether its resolution is to be checked."""
        if self._settings.replayed:  # some corrections are known only once the noise's modes are
            refuse_uncorrected(Store(self._settings.replayed), ready.corrections)
        header = self._folder.take_up(
            groups, facts=ready.facts.stored, warnings=ready.warnings, corrections=ready.corrections
        )
        self._state = RunState(self._folder.store, header)
        kind = self._study.study.kind
        what = "loop study" if kind == "loop" else f"{kind} study, {self._study.time.scheme} scheme"
        done = len(self._state.done) * plan_of(self._study).paths_in_unit
        _log.log(self._level, announcement(what, header.engine, groups, done))
        return header.check_due

    def coordinate(self, work: Work, groups: Groups, progress: Progress | None) -> None:
        """Set up the coordinator of the run's paths, or without `progress` that of its resolution check."""
        state: State = self._state
        is_new_spectrum = not self._folder.store.header and not plan_of(self._study).samples
        if not progress:
            state = CheckState(self._state, self._study)
        size = plan_of(self._study).paths_in_unit

        def in_paths(done: int, wanted: int, seconds_left: float, unit: str) -> None:
            factor = size if unit == "paths" else 1
            if progress:
                progress(factor * done, factor * wanted, seconds_left, unit)

        self.coordinator = RunCoordinator(
            state, work, groups, self._settings.checkpoint_interval, in_paths, self._note_saved
        )
        if is_new_spectrum:
            self._note_saved()

    def _note_saved(self) -> None:
        if self._settings.saved_file:
            with contextlib.suppress(OSError):
                self._settings.saved_file.touch()

    def pause(self) -> bool:
        """Return whether the work was finished."""
        assert self.coordinator
        self.coordinator.close()
        if self.coordinator.stop_reason:
            _log.warning(f"stopped by {self.coordinator.stop_reason}; the same command resumes the run")
        return not self.coordinator.stop_reason

    def wants_more(self) -> bool:
        """Say whether the study wants more paths. A multilevel study answers a failed check with another level."""
        if wanted := self._state.plan():
            self._state.amend(check_due=True)
        return wanted

    def abandon(self, reason: Abandoned) -> Results:
        _log.warning(f"stopped by {reason} while setting up, with nothing lost; the same command starts again")
        return self._folder.as_found()

    def close(self, stop: Stop) -> Results:
        return self._folder.close(self._state.header, stop, report=self._settings.report)


def run_point(
    system: System, engine: str, folder: Path, settings: Settings, team: MPI.Intracomm, stop: Stop, progress: Progress
) -> Results:
    """Run one point's paths and its check. All ranks of the team call this together."""
    with aborting(team), split(team, settings.group_size) as groups, contextlib.ExitStack() as cleanup:
        run_folder = _RunFolder(system.study, settings)

        def finished(work: Work, groups: Groups, progress: Progress | None = None) -> bool:
            on_first_rank(team, lambda: run_folder.coordinate(work, groups, progress))
            sample(groups, Worker(work, groups.group, stop), run_folder.coordinator)
            return on_first_rank(team, run_folder.pause)

        on_first_rank(team, lambda: run_folder.claim(folder, engine, cleanup))
        preparation = contextlib.ExitStack()
        try:
            ready = preparation.enter_context(prepared(system, engine, groups, stop))
        except Abandoned as reason:
            return on_first_rank(team, functools.partial(run_folder.abandon, reason))
        with preparation, trials_of(ready) as trials, split(team, 1) as alone:
            checks = on_first_rank(team, lambda: run_folder.load(ready, groups))
            with aborting(team):
                while finished(kind_of(system.study).work(ready.measurement), groups, progress) and checks and trials:
                    if not settings.check_budget:  # a larger one would not end in that time
                        stop.allow(_CHECK_SECONDS)
                    with doing("checking the resolution", at_once=settings.announce and team.rank == 0):
                        is_checked = finished(trials, alone)
                    if not (is_checked and on_first_rank(team, run_folder.wants_more)):
                        break
        return on_first_rank(team, lambda: run_folder.close(stop))
