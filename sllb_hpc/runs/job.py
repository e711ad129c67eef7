"""One run of a study on a communicator, from claiming the folder to the report."""

import contextlib
import dataclasses
import logging
from pathlib import Path
from typing import Any

from mpi4py import MPI

from sllb_hpc.loading.identity import file_digests
from sllb_hpc.results.claim import claimed
from sllb_hpc.results.piece import Header
from sllb_hpc.results.results import Results
from sllb_hpc.results.store import Store
from sllb_hpc.runs.checking import CheckState, trials_of
from sllb_hpc.runs.coordinator import Progress, RunCoordinator, State
from sllb_hpc.runs.corrections import refuse_uncorrected
from sllb_hpc.runs.folder import publish, refuse_other_study
from sllb_hpc.runs.preparation import Prepared, choose_engine, least_memory, prepared, suits_petsc
from sllb_hpc.runs.provenance import provenance
from sllb_hpc.runs.run_state import RunState
from sllb_hpc.runs.settings import Settings
from sllb_hpc.runs.systems import read_system
from sllb_hpc.sampling.groups import Groups, aborting, on_first_rank, split
from sllb_hpc.sampling.loop import sample
from sllb_hpc.sampling.stopping import Stop
from sllb_hpc.sampling.work import Work
from sllb_hpc.sampling.worker import Worker
from sllb_hpc.schema.study import Study
from sllb_hpc.spaces.mesh import Mesh
from sllb_hpc.studies.resolution.trials import Trials
from sllb_hpc.studies.stepping import Stepper
from sllb_hpc.studies.table import kind_of, plan_of

_log = logging.getLogger(__name__)
_CHECK_SECONDS = 6.0  # past the time limit: enough for the least budget, and not worth another job


def finished_results(store: Store, header: Header, settings: Settings) -> Results:
    results = publish(store, header)
    if settings.report:
        from sllb_hpc.report.build import write_report  # Matplotlib is slow to load

        write_report(results)
    return results


class _RunFolder:
    """Everything that touches the folder. Only rank 0 calls it."""

    coordinator: RunCoordinator | None = None

    def __init__(self, study: Study, folder: Path, settings: Settings, cleanup: contextlib.ExitStack) -> None:
        self._study, self._folder, self._settings, self._cleanup = study, folder, settings, cleanup
        self._level = logging.INFO if settings.announce else logging.DEBUG

    def open(self, base: Mesh) -> str:
        """Claim the folder, and return the engine's name."""
        study, settings = self._study, self._settings
        plan_of(study).check_shards(settings.shard[1])
        choose_engine(study, settings.engine, settings.group_size)
        digests = file_digests(study)
        self._store = Store(self._folder, self._cleanup.enter_context(claimed(self._folder)))
        # A resumed run keeps its engine where it can.
        prefers_petsc = self._store.header.engine == "petsc" if self._store.header else suits_petsc(study, base)
        wanted = "petsc" if settings.engine == "auto" and prefers_petsc else settings.engine
        engine = choose_engine(study, wanted, settings.group_size)
        self._header = Header(study.model_dump(mode="json"), digests, engine, settings.shard, {}, [], {})
        refuse_other_study(self._store, self._header)
        return engine

    def load(self, ready: Prepared, groups: Groups) -> bool:
        """Take up the stored run, and return whether its resolution is to be checked."""
        study, settings, store = self._study, self._settings, self._store
        refuse_uncorrected(store, ready.corrections)
        # All shards would find the same, so the first does it for them.
        checks = settings.resolution_check and bool(kind_of(study).check) and settings.shard[0] == 0
        described: dict[str, Any] = {
            "facts": ready.facts.stored,
            "warnings": ready.warnings,
            "corrections": ready.corrections,
        }
        made_with = provenance(groups.world.size, groups.group.size)
        header = dataclasses.replace(self._header, provenance=made_with, check_due=checks, **described)
        for notice in store.tidy():
            _log.warning(notice)
        self._state = state = RunState(store, header)
        resuming = f"; resuming with {len(state.done)} paths done" if state.done else ""
        _log.log(
            self._level,
            f"{study.study.kind} study, {study.time.scheme} scheme, {header.engine} engine, "
            f"{groups.across.size} group(s) of {groups.group.size} rank(s){resuming}",
        )
        return checks

    def coordinate(self, work: Work, groups: Groups, progress: Progress) -> None:
        state: State = self._state
        is_new_spectrum = not self._store.header and not plan_of(self._study).samples
        if isinstance(work, Trials):
            _log.log(self._level, "checking the resolution")
            state, progress = CheckState(self._state, self._study, self._settings.check_budget), lambda *_: None
        self.coordinator = RunCoordinator(
            state, work, groups, self._settings.checkpoint_interval, progress, self._note_saved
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
        """A multilevel study answers a check that fails with another level."""
        if wanted := self._state.plan():
            self._state.amend(check_due=True)
        return wanted

    def close(self) -> Results:
        return finished_results(self._store, self._state.header, self._settings)


def run_job(
    study: Study, folder: Path, settings: Settings, comm: MPI.Intracomm, stop: Stop, progress: Progress
) -> Results:
    """Collective. Every rank gets the results, or raises the same explained error."""
    with aborting(comm), split(comm, settings.group_size) as groups, contextlib.ExitStack() as cleanup:
        memory = least_memory(comm)
        system = on_first_rank(comm, lambda: read_system(study, memory))
        run_folder = _RunFolder(system.study, folder, settings, cleanup)

        def finished(work: Work, groups: Groups) -> bool:
            on_first_rank(comm, lambda: run_folder.coordinate(work, groups, progress))
            sample(groups, Worker(work, groups.group, stop), run_folder.coordinator)
            return on_first_rank(comm, run_folder.pause)

        engine = on_first_rank(comm, lambda: run_folder.open(system.base))
        with prepared(system, engine, groups) as ready, trials_of(ready) as trials, split(comm, 1) as alone:
            checks = on_first_rank(comm, lambda: run_folder.load(ready, groups))
            with aborting(comm):
                while finished(Stepper(ready.measurement), groups) and checks and trials:
                    stop.allow(_CHECK_SECONDS)
                    if not (finished(trials, alone) and on_first_rank(comm, run_folder.wants_more)):
                        break
        return on_first_rank(comm, run_folder.close)
