"""This takes a validated study to a measurement that is ready to step, on every rank."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
from mpi4py import MPI

from sllb_hpc.activity import doing
from sllb_hpc.cautions.record import Caution
from sllb_hpc.levels.factory import LevelFactory
from sllb_hpc.levels.feature_search import find_features
from sllb_hpc.levels.features import feature_warnings, sweep_warnings
from sllb_hpc.levels.system import System
from sllb_hpc.loading.increments_file import open_increments
from sllb_hpc.machine import Limit, rank_memory, release_free_memory
from sllb_hpc.results.facts import Facts
from sllb_hpc.runs.planning.engine_choice import new_engine
from sllb_hpc.runs.stored.corrections import all_corrections, first_meshes
from sllb_hpc.sampling.groups import Groups, aborting, agreed, on_first_rank
from sllb_hpc.sampling.stopping import Stop
from sllb_hpc.schema import kinds
from sllb_hpc.schema.setup import Solver
from sllb_hpc.schemes.system import PaperSystem
from sllb_hpc.studies.measurement import Measurement
from sllb_hpc.studies.registry import kind_of, plan_of
from sllb_hpc.studies.stepping import Stepper


class Prepared(NamedTuple):
    """This is a study that is ready to step, with the facts and warnings that setting it up gave."""

    measurement: Measurement
    facts: Facts
    warnings: list[Caution]
    corrections: list[str]


def _compile(rehearsal: System, engine_name: str) -> None:
    """Take a first step to fill the caches, so that the other ranks find everything compiled."""
    study = rehearsal.study.model_copy(update={"study": kinds.Ensemble()})
    with contextlib.closing(new_engine(engine_name, MPI.COMM_SELF, Solver())) as engine, np.errstate(all="ignore"):
        stepper = Stepper(kind_of(study).measure(LevelFactory(study, engine, rehearsal)))
        stepper.advance(stepper.start(np.arange(1)))


def _tried_schemes(system: PaperSystem, engine_name: str) -> list[Caution]:
    """Try the user's schemes on one rank, so the others find them compiled, and all hear of a mistake together."""
    quickest = "batched" if system.study.can_be_batched else "petsc"
    with contextlib.ExitStack() as cleanup, np.errstate(all="ignore"):
        engines = {
            name: cleanup.enter_context(contextlib.closing(new_engine(name, MPI.COMM_SELF, Solver(tolerance=1e-14))))
            for name in dict.fromkeys((engine_name, quickest))
        }
        return list(system.try_own_schemes(engines[engine_name], engines[quickest]))


def least_memory(world: MPI.Intracomm) -> Limit:
    """Return the memory limit of the rank that has the least. All ranks call this together."""
    node = world.Split_type(MPI.COMM_TYPE_SHARED)
    limit = rank_memory(node.size)
    node.Free()
    return world.allreduce(limit, op=min)


def _with_data(facts: Facts, system: System) -> Facts:
    study = system.study
    base = system.base
    given = len(open_increments(study)) - study.sampling.first_path if study.sampling.increments else None
    facts = replace(facts, base_cells=len(base.cells), volume=base.volumes.sum(), extent=base.extent, given_paths=given)
    facts = system.facts(facts)
    return replace(facts, features=[*facts.features, *find_features(study, base, system.scope)])


def _described(measurement: Measurement, system: System) -> tuple[Facts, list[Caution], list[str]]:
    study = system.study
    of_kind = measurement.facts()
    survey = system.survey()
    facts = Facts(system.base.axes, survey.ranges(), survey.histories(), of_kind=of_kind)
    warnings = [*system.inputs.notes, *survey.warnings(), *system.data_warnings(first_meshes(system))]
    if measurement.plan.samples:
        facts = _with_data(facts, system)
        is_coarse = isinstance(study.study, kinds.Multilevel)  # as its first level is meant to be
        warnings += system.advice(facts, None if is_coarse else measurement.levels(study.sampling.first_path)[0])
        if not is_coarse:
            warnings += feature_warnings(study, facts.features)
            warnings += sweep_warnings(study, facts.features, first_meshes(system))
    # As a later job will read them, so that both decide alike.
    return Facts.read(facts.stored, {}), warnings, all_corrections(system)


@contextlib.contextmanager
def prepared(system: System, engine_name: str, groups: Groups, stop: Stop) -> Iterator[Prepared]:
    """Set a study up on all ranks together, once the solvers are started. Bad input is raised on all alike."""
    study = system.study
    world = groups.world

    def once[T](task: Callable[[], T]) -> T:
        return on_first_rank(world, stop.abandonable()(task))

    with contextlib.ExitStack() as cleanup:
        with doing("setting up the study"):
            with agreed(world), stop.abandonable():
                system.set_up_alone()
            with agreed(world):
                system.set_up(once)
            of_schemes = []
            if study.as_registered and plan_of(study).samples:
                of_schemes = once(lambda: _tried_schemes(cast(PaperSystem, system), engine_name))
            if world.size > 1 and plan_of(study).samples:
                once(lambda: _compile(system.rehearsal(), engine_name))
            # The ranks of a group build their level together, so none of them may leave early.
            with agreed(world), stop.abandonable() if groups.group.size == 1 else contextlib.nullcontext():
                engine = new_engine(engine_name, groups.group, study.solver)
                cleanup.callback(engine.close)
                measurement = kind_of(study).measure(LevelFactory(study, engine, system))
                if plan_of(study).samples:
                    measurement.initial_states(np.array([study.sampling.first_path]))
            facts, warnings, corrections = once(lambda: _described(measurement, system))
        release_free_memory()
        # Inside the cleanup, which is collective: a rank that fails alone must end the job before it.
        with aborting(world):
            yield Prepared(measurement, facts, of_schemes + warnings, corrections)
