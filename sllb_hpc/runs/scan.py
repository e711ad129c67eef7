"""A scan: every point is an ordinary run in a folder of its own, and teams of ranks share them out."""

import contextlib
import dataclasses
import functools
import itertools
import logging
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from mpi4py import MPI

from sllb_hpc.engines.petsc.startup import start_petsc
from sllb_hpc.errors import ExplainedError, StorageError
from sllb_hpc.levels.survey import Survey, widest
from sllb_hpc.levels.system import System
from sllb_hpc.loading.identity import file_digests
from sllb_hpc.loading.load import points
from sllb_hpc.loading.scan import naming_point
from sllb_hpc.machine import Limit
from sllb_hpc.results.claim import claimed
from sllb_hpc.results.facts import Facts, Ranges
from sllb_hpc.results.piece import Header
from sllb_hpc.results.results import Results
from sllb_hpc.results.samples import Samples
from sllb_hpc.results.store import Store
from sllb_hpc.runs.coordinator import Progress
from sllb_hpc.runs.corrections import all_corrections, refuse_uncorrected
from sllb_hpc.runs.folder import refuse_other_study
from sllb_hpc.runs.job import finished_results, run_job
from sllb_hpc.runs.point_folders import choose_folders, stored_point
from sllb_hpc.runs.preparation import choose_engine, least_memory, needs_petsc
from sllb_hpc.runs.provenance import provenance
from sllb_hpc.runs.scan_progress import ScanProgress
from sllb_hpc.runs.settings import Settings
from sllb_hpc.runs.systems import read_system
from sllb_hpc.sampling.groups import aborting, agreed, on_first_rank, split
from sllb_hpc.sampling.stopping import Stop
from sllb_hpc.schema.study import Study
from sllb_hpc.studies.resolution.settings import Costs
from sllb_hpc.studies.table import plan_of

_log = logging.getLogger(__name__)
_SECONDS_FOR_A_GROUP = 5.0  # of work, above which a point's set-up on every rank is a small loss
_PATHS_FOR_A_GROUP = 32


class _Point(NamedTuple):
    values: dict
    study: Study
    engine: str
    work: float
    share_left: float  # of that
    folder: str
    ranges: Ranges


def _refuse_other_point(store: Store, system: System) -> None:
    """Before the scan's own header is replaced, since that would describe paths which are not its own."""
    assert store.header
    described = system.study.model_dump(mode="json"), file_digests(system.study)
    refuse_other_study(store, dataclasses.replace(store.header, study=described[0], digests=described[1]))
    refuse_uncorrected(store, all_corrections(system))


def _validated(values: dict, study: Study, folder: Path, name: str, settings: Settings, memory: Limit) -> _Point:
    with naming_point(values):
        plan_of(study).check_shards(settings.shard[1])
        system = read_system(study, memory)
        system.check_data()
        if store := stored_point(folder / name):
            _refuse_other_point(store, system)
        engine, costs = (
            choose_engine(system.study, settings.engine, settings.group_size),
            Costs(system.study, len(system.base.cells)),
        )
    plan = plan_of(study)
    paths = 1 if plan.adapts else study.sampling.paths // settings.shard[1]
    work = costs.of_run(plan, [(0, paths)])
    done = store.count("paths") if store else 0
    ranges = Survey(system.study, system.mesh(study.mesh.cells), system.scope).ranges()
    return _Point(values, study, engine, work, max(0, 1 - done / max(1, paths)), name, ranges)


class _Queue:
    """A team takes a point by making a folder, which only one can do. No rank has to wait on the others."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @property
    def is_closed(self) -> bool:
        return (self.folder / "closed").exists()

    def take(self, start: int, stop: int) -> int | None:
        for place in itertools.takewhile(lambda _: not self.is_closed, range(start, stop)):
            try:
                (self.folder / str(place)).mkdir()
            except FileExistsError:
                continue
            except OSError as error:
                raise StorageError(
                    f"cannot write {self.folder}: {error.strerror}; a scan needs a folder that all ranks share"
                ) from None
            return place
        return None

    def close(self) -> None:
        with contextlib.suppress(OSError):
            (self.folder / "closed").touch()


@contextlib.contextmanager
def _team(comm: MPI.Intracomm, teams: int, group_size: int) -> Iterator[MPI.Intracomm]:
    team = MPI.Intracomm(comm.Split(comm.rank // group_size * teams // (comm.size // group_size), comm.rank))
    try:
        yield team
    finally:
        team.Free()


def _phases(every: list[_Point], groups: int) -> list[tuple[list[_Point], int]]:
    """The points, dearest first, with the number of teams. A large point takes all ranks, and a small one a few."""

    def is_large(point: _Point) -> bool:
        return point.work > groups * _SECONDS_FOR_A_GROUP and point.study.sampling.paths >= groups * _PATHS_FOR_A_GROUP

    large, small = (
        [point for point in sorted(every, key=lambda p: -p.work) if is_large(point) == size] for size in (True, False)
    )
    return [(part, teams) for part, teams in ((large, 1), (small, min(groups, len(small)))) if part]


def _open(store: Store, header: Header) -> _Queue:
    refuse_other_study(store, header)
    store.tidy()
    store.add(header, Samples())
    for leftover in store.folder.glob(".queue-*"):
        shutil.rmtree(leftover, ignore_errors=True)
    try:
        (queue := store.folder / f".queue-{uuid.uuid4().hex[:8]}").mkdir()
    except OSError as error:
        raise StorageError(f"cannot write to {store.folder}: {error.strerror}") from None
    return _Queue(queue)


def run_scan(
    study: Study, folder: Path, settings: Settings, comm: MPI.Intracomm, stop: Stop, progress: Progress
) -> Results:
    """Collective, as run_job is."""
    with aborting(comm), split(comm, settings.group_size) as groups, contextlib.ExitStack() as cleanup:
        listed, memory = on_first_rank(comm, lambda: points(study)), least_memory(comm)
        names = on_first_rank(comm, lambda: choose_folders(folder, listed))
        with agreed(comm):
            own = range(comm.rank, len(listed), comm.size)
            mine = [_validated(*listed[index], folder, names[index], settings, memory) for index in own]
        every = [point for part in comm.allgather(mine) for point in part]
        if any(needs_petsc(p.study, p.engine) for p in every):
            with agreed(comm):
                start_petsc(comm)
        engines = " and ".join(sorted({point.engine for point in every}))
        stores: list[tuple[Store, Header]] = []

        def open_folder() -> _Queue:
            described = study.model_dump(mode="json"), file_digests(study), engines, settings.shard
            facts = Facts(folders=names, ranges=widest(point.ranges for point in every)).stored
            # A raised budget is stored first, so that a check which is killed goes on with the same one.
            raised: dict[str, Any] = {"budget": settings.check_budget or 0.0, "check_due": bool(settings.check_budget)}
            header = Header(*described, facts, [], provenance(comm.size, settings.group_size), **raised)
            stores.append((Store(folder, cleanup.enter_context(claimed(folder))), header))
            _log.info(f"a scan of {len(every)} {study.study.kind} studies, on {groups.across.size} group(s)")
            return _open(*stores[0])

        queue, first = on_first_rank(comm, open_folder), 0
        quiet = dataclasses.replace(settings, report=False, announce=False)
        phases = _phases(every, groups.across.size)
        works = [point.work * point.share_left for part, _ in phases for point in part]
        pace = ScanProgress(works, groups.across.size, progress if comm.rank == 0 else lambda *_: None)
        for part, teams in phases:
            with _team(comm, teams, settings.group_size) as team, agreed(comm):
                last = first + len(part)
                try:
                    while (place := on_first_rank(team, functools.partial(queue.take, first, last))) is not None:
                        point = part[place - first]
                        pace.start(place, teams)
                        with naming_point(point.values):
                            results = run_job(point.study, folder / point.folder, quiet, team, stop, pace.within_point)
                        if results.summary["complete"]:
                            pace.finish()
                        else:  # it was stopped
                            queue.close()
                except ExplainedError:
                    queue.close()
                    raise
            first = last

        def close() -> Results:
            (store, header), was_stopped = stores[0], queue.is_closed
            shutil.rmtree(queue.folder, ignore_errors=True)
            header = dataclasses.replace(header, check_due=header.check_due and was_stopped)
            return finished_results(store, header, settings)

        return on_first_rank(comm, close)
