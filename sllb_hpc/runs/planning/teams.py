"""This shares a job's points among teams of ranks. A large point takes all ranks, and a small one a few."""

import contextlib
import itertools
import shutil
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from mpi4py import MPI

from sllb_hpc.errors import StorageError
from sllb_hpc.runs.planning.points import Point
from sllb_hpc.sampling.groups import Groups, agreed, on_first_rank
from sllb_hpc.studies.registry import plan_of

_SECONDS_FOR_A_GROUP = 5.0  # of work, above which a point's set-up on every rank is a small loss
_PATHS_FOR_A_GROUP = 32


class Phase(NamedTuple):
    """A phase is a list of points that a number of teams of ranks work through side by side."""

    points: list[Point]  # the dearest first
    teams: int


def phases(points: list[Point], groups: int) -> list[Phase]:
    """Return the phase of the large points, which all groups share, and then that of the small ones."""

    def is_large(point: Point) -> bool:
        plan = plan_of(point.study)
        can_be_shared = plan.cap >= groups and plan.cap * plan.paths_in_unit >= groups * _PATHS_FOR_A_GROUP
        return point.work > groups * _SECONDS_FOR_A_GROUP and can_be_shared

    dearest_first = sorted(points, key=lambda point: -point.work)
    large = [point for point in dearest_first if is_large(point)]
    small = [point for point in dearest_first if not is_large(point)]
    both = Phase(large, teams=1), Phase(small, teams=min(groups, len(small)))
    return [phase for phase in both if phase.points]


class _Queue:
    """A team takes a point by making a folder, which only one can do. No rank has to wait on the others."""

    def __init__(self, parent: Path, length: int) -> None:
        self.folder = parent / f".queue-{uuid.uuid4().hex[:8]}"
        self._length = length
        try:
            self.folder.mkdir()
        except OSError as error:
            raise StorageError(f"cannot write to {parent}: {error.strerror}") from None

    def take(self) -> int | None:
        for place in itertools.takewhile(lambda _: not (self.folder / "closed").exists(), range(self._length)):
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


def remove_queues(folder: Path) -> None:
    for queue in folder.glob(".queue-" + 8 * "[0-9a-f]"):
        shutil.rmtree(queue, ignore_errors=True)


def work_through(phase: Phase, folder: Path, groups: Groups, run: Callable[[Point, MPI.Intracomm], bool]) -> bool:
    """Run a phase on all ranks together, and say whether all points were finished, as `run` says of one."""
    world = groups.world
    if phase.teams == 1:
        return all(run(point, world) for point in phase.points)
    queue = on_first_rank(world, lambda: _Queue(folder, len(phase.points)))
    finished = True
    team = MPI.Intracomm(world.Split(groups.across.rank * phase.teams // groups.across.size, world.rank))
    with agreed(world), contextlib.ExitStack() as cleanup:
        cleanup.callback(team.Free)
        # A team leaves when no point is left, or for a stop or an error, after which no other should start one.
        cleanup.callback(queue.close)
        while finished and (place := on_first_rank(team, queue.take)) is not None:
            finished = run(phase.points[place], team)
    return world.allreduce(finished, op=MPI.LAND)
