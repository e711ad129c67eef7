"""Each point of a job is examined before any runs. A study without a scan is one point, in the job's own folder."""

import contextlib
from pathlib import Path
from typing import Any, NamedTuple

from sllb_hpc.cautions.record import Caution
from sllb_hpc.errors import Abandoned, InputError
from sllb_hpc.levels.system import System
from sllb_hpc.loading.load import Loaded
from sllb_hpc.loading.scan import naming_point
from sllb_hpc.machine import Limit, rank_memory
from sllb_hpc.results.facts import History, Ranges
from sllb_hpc.results.path_set import Shard
from sllb_hpc.results.segment import Header, stored_study
from sllb_hpc.runs.folders.claimed_folder import new_header
from sllb_hpc.runs.folders.results_folder import refuse_other_study
from sllb_hpc.runs.folders.run_state import first_targets
from sllb_hpc.runs.planning.engine_choice import point_engine
from sllb_hpc.runs.settings import Settings
from sllb_hpc.runs.stored.corrections import all_corrections, refuse_uncorrected
from sllb_hpc.runs.stored.point_folders import choose_folders, stored_folders, stored_point
from sllb_hpc.runs.systems import read_system
from sllb_hpc.sampling.stopping import Stop
from sllb_hpc.schema.study import Study
from sllb_hpc.studies.registry import plan_of
from sllb_hpc.studies.resolution.settings import Costs


class Point(NamedTuple):
    """A point is one study of a job, with its folder, its engine and the work that is left of it."""

    number: int
    values: dict[str, Any]
    study: Study
    folder: str
    engine: str
    why_slower: str  # the engine is not the batched one, where the user would expect that
    work: float  # in the seconds of a typical core
    paths_done: int
    share_left: float
    # Of a scan's point. A lone one learns these, and whether its data are sound, from its own set-up.
    ranges: Ranges
    histories: list[History]
    warnings: list[Caution]


def engines_of(points: list[Point]) -> str:
    return " and ".join(sorted({point.engine for point in points}))


def first_why_slower(points: list[Point]) -> str:
    return next((point.why_slower for point in points if point.why_slower), "")


def _refuse_hiding_outdated(folder: Path, kept: list[str]) -> None:
    """Refuse to leave out a stored point from before a correction, since the scan could not take it up again."""
    scan = stored_point(folder)
    if not (scan and scan.header and scan.header.study.get("scan")):
        return
    for name in stored_folders(scan.header):
        store = None if name in kept else stored_point(folder / name)
        if not store or not store.header:
            continue
        try:
            corrections = all_corrections(read_system(stored_study(store.header), rank_memory()))
        except InputError:  # its files are gone
            continue
        refuse_uncorrected(store, corrections)


def _as_begun(study: Study, stored: Header) -> Study:
    """Keep what a run began with: its recorded quantities, and its number of equal paths unless the study gives one."""
    if study.as_measured:
        study = study.measuring(stored.study.get("as_measured", ()))
    if study.is_deterministic and "paths" not in study.sampling.model_fields_set:
        study = study.changed(sampling={"paths": max(study.sampling.paths, stored.study["sampling"]["paths"])})
    return study


class Points:
    """This builds and examines the points of a job by their numbers."""

    def __init__(self, loaded: Loaded, folder: Path | None) -> None:
        """List the points. Without a folder, nothing counts as stored."""
        self._listed = loaded.points
        self._folder = folder
        self.folders = choose_folders(folder, self._listed) if folder else [""] * len(self._listed)
        if folder and loaded.study.scan:
            _refuse_hiding_outdated(folder, self.folders)
        self._latest: dict[int, System] = {}

    def __len__(self) -> int:
        return len(self._listed)

    def system(self, number: int, memory: Limit) -> System:
        """Return a point's system. The latest is kept, so that a lone point's files are read once."""
        if number not in self._latest:
            self._latest.clear()
            study = self._listed[number].study
            may_differ = study.as_measured or study.is_deterministic
            store = stored_point(self._folder / self.folders[number]) if self._folder and may_differ else None
            if store and store.header:
                study = _as_begun(study, store.header)
            self._latest[number] = read_system(study, memory)
        return self._latest[number]

    def examine(self, number: int, settings: Settings, memory: Limit, stop: Stop) -> Point:
        values = self._listed[number].values
        name = self.folders[number]
        with naming_point(values):
            system = self.system(number, memory)
            study = system.study
            shard = Shard(*settings.shard)
            plan = plan_of(study)
            plan.check_shards(shard.total)
            store = stored_point(self._folder / name) if self._folder else None
            engine, why_slower = point_engine(system, settings, store.header if store else None, memory)
            surveyed: tuple[Ranges, list[History], list[Caution]] = ({}, [], [])
            if values:
                with contextlib.suppress(Abandoned), stop.abandonable():  # the job then ends before its first point
                    surveyed = _surveyed(system)
            if store:  # before a scan's own header is replaced, since that would describe paths which are not its own
                refuse_other_study(store, new_header(study, engine, settings))
                refuse_uncorrected(store, all_corrections(system))
            targets = first_targets(plan, store, shard)
        work = Costs(study, len(system.base.cells)).of_run(plan, targets) / shard.total
        done = len(store.places) if store else 0
        left = 1 - done / max(1, len(shard.places(targets)))
        return Point(number, values, study, name, engine, why_slower, work, done * plan.paths_in_unit, left, *surveyed)


def _surveyed(system: System) -> tuple[Ranges, list[History], list[Caution]]:
    system.check_data()
    survey = system.survey()
    return survey.ranges(), survey.histories(), [*system.inputs.notes, *survey.warnings()]
