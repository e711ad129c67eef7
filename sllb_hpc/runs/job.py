"""One run of a study on a communicator, from claiming the folder to the report."""

import contextlib
import dataclasses
import logging
from pathlib import Path

from mpi4py import MPI

from sllb_hpc.model.identity import file_digests
from sllb_hpc.model.study import Study
from sllb_hpc.results.claim import claimed
from sllb_hpc.results.piece import Header
from sllb_hpc.results.results import Results
from sllb_hpc.results.store import Store
from sllb_hpc.runs.coordinator import Progress, RunCoordinator
from sllb_hpc.runs.preparation import Prepared, choose_engine, prepared
from sllb_hpc.runs.provenance import provenance
from sllb_hpc.runs.run_state import RunState, refuse_other_study
from sllb_hpc.runs.settings import Settings
from sllb_hpc.sampling.groups import Groups, aborting, on_first_rank, split
from sllb_hpc.sampling.loop import sample
from sllb_hpc.sampling.stopping import Stop
from sllb_hpc.sampling.work import Batch
from sllb_hpc.sampling.worker import Worker
from sllb_hpc.studies.table import KINDS

_log = logging.getLogger(__name__)


class _RunFolder:
    """Everything that touches the folder. Only rank 0 calls it."""

    coordinator: RunCoordinator | None = None

    def __init__(self, study: Study, folder: Path, settings: Settings, cleanup: contextlib.ExitStack) -> None:
        self._study, self._folder, self._settings, self._cleanup = study, folder, settings, cleanup

    def open(self) -> str:
        """Claim the folder, and return the engine's name."""
        study, settings = self._study, self._settings
        KINDS[study.study.kind].check_shards(study, settings.shard[1])
        choose_engine(study, settings.engine, settings.group_size)
        digests = file_digests(study)
        self._cleanup.enter_context(claimed(self._folder))
        self._store = Store(self._folder)
        # A resumed run keeps its engine where it can.
        keeps_petsc = settings.engine == "auto" and self._store.header and self._store.header.engine == "petsc"
        engine = choose_engine(study, "petsc" if keeps_petsc else settings.engine, settings.group_size)
        self._header = Header(study.model_dump(mode="json"), digests, engine, settings.shard, {}, [], {})
        refuse_other_study(self._store, self._header)
        return engine

    def start(self, ready: Prepared, groups: Groups, progress: Progress) -> None:
        made_with = provenance(groups.world.size, groups.group.size)
        state = RunState(
            self._store,
            dataclasses.replace(self._header, facts=ready.facts, warnings=ready.warnings, provenance=made_with),
        )
        for notice in self._store.tidy():
            _log.warning(notice)
        resuming = f"; resuming with {len(state.done)} paths done" if state.done else ""
        _log.info(
            f"{self._study.study.kind} study, {self._study.time.scheme} scheme, {self._header.engine} engine, "
            f"{groups.across.size} group(s) of {groups.group.size} rank(s){resuming}"
        )
        self.coordinator = RunCoordinator(state, ready.experiment, groups, self._settings.checkpoint_interval, progress)

    def close(self, unfinished: list[Batch]) -> Results:
        assert self.coordinator
        results = self.coordinator.close(unfinished)
        if self.coordinator.stop_reason:
            _log.warning(f"stopped by {self.coordinator.stop_reason}; the same command resumes the run")
        if self._settings.report:
            from sllb_hpc.report.build import write_report  # Matplotlib is slow to load

            write_report(results)
        return results


def run_job(
    study: Study, folder: Path, settings: Settings, comm: MPI.Intracomm, stop: Stop, progress: Progress
) -> Results:
    """Collective. Every rank gets the results, or raises the same explained error."""
    with aborting(comm), split(comm, settings.group_size) as groups, contextlib.ExitStack() as cleanup:
        run_folder = _RunFolder(study, folder, settings, cleanup)
        engine = on_first_rank(comm, run_folder.open)
        with prepared(study, engine, groups) as ready:
            on_first_rank(comm, lambda: run_folder.start(ready, groups, progress))
            unfinished = sample(groups, Worker(ready.experiment, groups.group, stop), run_folder.coordinator)
        return on_first_rank(comm, lambda: run_folder.close(unfinished))
