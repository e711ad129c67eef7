"""A job takes the points of a scan, or the one point that any other study is, from examining them to the report."""

import contextlib
import dataclasses
import logging
from pathlib import Path

from mpi4py import MPI

from sllb_hpc.activity import doing
from sllb_hpc.levels.survey import distinct_histories, widest
from sllb_hpc.loading.custom_schemes import refuse_other_schemes
from sllb_hpc.loading.load import Loaded
from sllb_hpc.loading.scan import naming_point
from sllb_hpc.machine import Limit
from sllb_hpc.results.facts import Facts
from sllb_hpc.results.results import Results
from sllb_hpc.results.samples import Samples
from sllb_hpc.runs.execution.coordinator import Progress
from sllb_hpc.runs.execution.point_run import run_point
from sllb_hpc.runs.execution.progress import JobProgress, announcement
from sllb_hpc.runs.folders.claimed_folder import ClaimedFolder, new_header
from sllb_hpc.runs.planning.engine_choice import start_solvers
from sllb_hpc.runs.planning.idle import idle_ranks
from sllb_hpc.runs.planning.points import Point, Points, engines_of, first_why_slower
from sllb_hpc.runs.planning.preparation import least_memory
from sllb_hpc.runs.planning.teams import phases, remove_queues, work_through
from sllb_hpc.runs.settings import Settings
from sllb_hpc.runs.stored.point_folders import stored_point
from sllb_hpc.runs.stored.summaries import paths_wanted
from sllb_hpc.sampling.groups import Groups, aborting, agreed, on_first_rank, split
from sllb_hpc.sampling.stopping import Stop
from sllb_hpc.schema.study import Study

_log = logging.getLogger(__name__)


class _ScanFolder:
    """This is a scan's own folder, which holds no paths but lists and sums up its points. Only rank 0 opens it."""

    def __init__(self, study: Study, path: Path, settings: Settings, cleanup: contextlib.ExitStack) -> None:
        self._study = study
        self._path = path
        self._settings = settings
        self._cleanup = cleanup

    def open(self, points: list[Point], groups: Groups) -> Settings:
        """Return the settings of its points."""
        engines = engines_of(points)
        self._folder = ClaimedFolder(self._path, new_header(self._study, engines, self._settings), self._cleanup)
        ranges = widest(point.ranges for point in points)
        histories = distinct_histories(point.histories for point in points)
        folders = [point.folder for point in points]
        wanted = [paths_wanted(point.study) for point in points]
        facts = Facts(folders=folders, wanted=wanted, ranges=ranges, histories=histories)
        self._header = self._folder.take_up(groups, facts=facts.stored)
        self._folder.store.add(self._header, Samples())
        remove_queues(self._path)
        what = f"a scan of {len(points)} {self._study.study.kind} studies"
        _log.info(announcement(what, engines, groups, sum(point.paths_done for point in points)))
        return dataclasses.replace(self._settings, report=False, announce=False, check_budget=self._header.budget)

    def close(self, finished: bool, stop: Stop) -> Results:
        remove_queues(self._path)
        stores = (stored_point(self._path / name) for name in self._header.known.folders)
        spent = sum(store.header.provenance["core_seconds"] for store in stores if store and store.header)
        made_with = self._header.provenance | {"core_seconds": spent}
        is_due = self._header.check_due and not finished
        header = dataclasses.replace(self._header, provenance=made_with, check_due=is_due)
        return self._folder.close(header, stop, report=self._settings.report)


def _examined(points: Points, settings: Settings, memory: Limit, comm: MPI.Intracomm, stop: Stop) -> list[Point]:
    with agreed(comm):
        mine = [points.examine(number, settings, memory, stop) for number in range(comm.rank, len(points), comm.size)]
    return sorted((point for part in comm.allgather(mine) for point in part), key=lambda point: point.number)


def run_job(
    loaded: Loaded, folder: Path, settings: Settings, comm: MPI.Intracomm, stop: Stop, show: Progress
) -> Results:
    """Run a study on all ranks together. Every rank gets the results, or raises the same explained error."""
    study = loaded.study
    with aborting(comm), split(comm, settings.group_size) as groups, contextlib.ExitStack() as cleanup:
        with doing("setting up the study"):
            points = on_first_rank(comm, lambda: Points(loaded, folder))
            memory = least_memory(comm)
            examined = _examined(points, settings, memory, comm, stop)
            with agreed(comm):
                refuse_other_schemes(point.study for point in examined)
            start_solvers(comm, [(point.study, point.engine) for point in examined])
        notices = [
            first_why_slower(examined),
            idle_ranks([point.study for point in examined], groups.across.size, settings.shard[1]),
        ]
        if comm.rank == 0 and not settings.check_budget:
            for notice in filter(None, notices):
                _log.info(notice)
        scan = _ScanFolder(study, folder, settings, cleanup) if study.scan else None
        of_points = on_first_rank(comm, lambda: scan.open(examined, groups)) if scan else settings
        in_phases = phases(examined, groups.across.size)
        latest: Results | None = None
        progress = JobProgress(in_phases, groups.across.size, show if comm.rank == 0 else lambda *_: None)

        def run(point: Point, team: MPI.Intracomm) -> bool:
            nonlocal latest
            with naming_point(point.values):
                progress.start(point)
                system = on_first_rank(team, lambda: points.system(point.number, memory))
                point_folder = folder / point.folder
                latest = run_point(system, point.engine, point_folder, of_points, team, stop, progress.within_point)
            if finished := latest.summary["complete"]:
                progress.finish()
            return finished

        finished = all(work_through(phase, folder, groups, run) for phase in in_phases)
        if scan:
            return on_first_rank(comm, lambda: scan.close(finished, stop))
        assert latest is not None
        return latest
