"""From a validated study to an experiment that is ready to step, on every rank."""

import contextlib
import importlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from sllb_hpc.engines.petsc.startup import start_petsc
from sllb_hpc.engines.protocol import Engine
from sllb_hpc.errors import InputError
from sllb_hpc.levels.features import feature_warnings
from sllb_hpc.loading.load import load_study
from sllb_hpc.machine import Limit, rank_memory, release_free_memory
from sllb_hpc.results.results import strict
from sllb_hpc.runs.corrections import all_corrections
from sllb_hpc.sampling.groups import Groups, aborting, agreed, on_first_rank
from sllb_hpc.schema.kinds import Multilevel
from sllb_hpc.schema.setup import Solver
from sllb_hpc.schema.study import Study
from sllb_hpc.schemes import advice
from sllb_hpc.schemes.data_scales import data_scales
from sllb_hpc.schemes.factory import LevelFactory
from sllb_hpc.schemes.inputs import Inputs, read_inputs
from sllb_hpc.schemes.material_advice import material_advice, material_facts
from sllb_hpc.schemes.problems import Problems
from sllb_hpc.schemes.survey import Survey
from sllb_hpc.spaces.mesh import Mesh
from sllb_hpc.studies.experiment import Experiment, Facts
from sllb_hpc.studies.table import KINDS

# From here PETSc steps one path about as fast as the batched engine steps a pack.
# With two paths, or in 3D, it is the slower up to the largest meshes measured: 1024² and 72³.
_TRIANGLES_FOR_PETSC = 2**17
_TINY_MAGNET = {
    "material": {"name": "Ni", "temperature": 300, "initial": [0, 0, 1]},
    "mesh": {"shape": "grain", "volume": 1e-24},
    "time": {"end": 1e-15, "steps": 1},
}


class Prepared(NamedTuple):
    experiment: Experiment
    facts: Facts
    warnings: list[str]
    corrections: list[str]


def choose_engine(study: Study, requested: str, group_size: int) -> str:
    obstacle = None
    if not KINDS[study.study.kind].samples:
        obstacle = "it computes no spectra"
    elif not study.can_be_batched:
        obstacle = f"it has no {study.time.scheme} scheme for shape = {study.mesh.shape!r}"
    elif group_size > 1:
        obstacle = "it does not share a mesh among ranks, so the group size must be 1"
    elif study.solver.petsc_options:
        obstacle = "it takes no solver.petsc_options"
    if not study.time.traits.runs_on_petsc and (obstacle or requested == "petsc"):
        reason = f", and {obstacle}" if obstacle else ""
        raise InputError(f"a [{study.equation.key}] runs on the batched engine alone{reason}")
    if obstacle and requested == "batched":
        raise InputError(f"the batched engine cannot run this study: {obstacle}")
    return "petsc" if obstacle or requested == "petsc" else "batched"


def suits_petsc(study: Study, base: Mesh) -> bool:
    """Whether the batched engine would fill so few of its eight lanes that PETSc is the better."""
    is_large = base.dimension == 2 and len(base.cells) * study.mesh.cells**2 >= _TRIANGLES_FOR_PETSC
    return is_large and study.sampling.paths == 1 and study.time.traits.runs_on_petsc


def new_engine(name: str, group: MPI.Comm, solver: Solver) -> Engine:
    # Imported here, so that a run pays for its own engine only.
    if name == "batched":
        from sllb_hpc.engines.batched.engine import BatchedEngine

        return BatchedEngine(solver.tolerance)
    from sllb_hpc.engines.petsc.engine import PetscEngine

    return PetscEngine(group, solver.petsc_options, solver.tolerance)


def _compile(study: Study, engine_name: str) -> None:
    """A step of a tiny problem fills the caches, so that the other ranks find everything compiled."""
    model = dict.fromkeys(("kappa1", "gamma", "kappa2", "mu"), 1) | {"initial": [1, 0, 0], "noise": [0, 1, 0]}
    mesh = {"shape": ("interval", "rectangle", "box")[study.mesh.dimension - 1], "cells": 2}
    time = {"scheme": study.time.scheme, "end": 0.01, "steps": 1}
    tables = {"model": model | {"epsilon": 0}, "mesh": mesh, "time": time}
    tiny = load_study(_TINY_MAGNET if study.material else tables)
    with contextlib.closing(new_engine(engine_name, MPI.COMM_SELF, Solver())) as engine:
        experiment = KINDS["ensemble"](tiny, LevelFactory(tiny, engine, Problems(read_inputs(tiny, rank_memory()))))
        experiment.advance(experiment.start(np.arange(1)))


def least_memory(world: MPI.Intracomm) -> Limit:
    """Collective: that of the rank which has the least."""
    node = world.Split_type(MPI.COMM_TYPE_SHARED)
    limit = rank_memory(node.size)
    node.Free()
    return world.allreduce(limit, op=min)


def _described(experiment: Experiment, inputs: Inputs) -> tuple[Facts, list[str], list[str]]:
    study, factory, warnings = experiment.study, experiment.factory, list(inputs.notes)
    facts: Facts = {"axes": inputs.base.axes} | experiment.facts()
    survey = Survey(study, factory.problems.mesh(study.mesh.cells), inputs.scope)
    facts["ranges"], warnings = survey.ranges(), warnings + survey.warnings()
    if study.material and (measured := factory.problems.magnet.measured):
        warnings += measured.notes
    if experiment.samples:
        facts |= data_scales(study, factory.problems)
    if study.material:
        facts |= material_facts(study, factory.problems.magnet)
        facts["ranges"] |= {kind: [step, step] for kind, step in facts["largest_steps"]._asdict().items()}
        warnings += material_advice(study, facts)
    elif experiment.samples:
        warnings += advice.theory_advice(study, inputs.base, factory.problem())
    if experiment.samples and not isinstance(study.study, Multilevel):  # whose first level is meant to be coarse
        warnings += feature_warnings(study, facts["features"])
        if not study.material:
            warnings += advice.initial_advice(experiment.levels(study.sampling.first_path)[0])
    return strict(facts), warnings, all_corrections(inputs, factory.problems)


@contextlib.contextmanager
def prepared(inputs: Inputs, engine_name: str, groups: Groups) -> Iterator[Prepared]:
    """Collective. Bad input is raised on every rank alike."""
    study, world, slepc = inputs.study, groups.world, None
    kind = KINDS[study.study.kind]
    needs_slepc = kind.needs_eigenvalues or study.equation.randomness.modes
    with agreed(world):
        if engine_name == "petsc" or needs_slepc:
            start_petsc(world)
        if needs_slepc:
            slepc = importlib.import_module("sllb_hpc.engines.petsc.eigenvalues")
    if world.size > 1 and kind.samples:
        on_first_rank(world, lambda: _compile(study, engine_name))
    problems = Problems(inputs, slepc)
    if cells := study.mode_cells(study.mesh.cells):
        problems.modes[cells] = on_first_rank(world, lambda: problems.solve_modes(cells))
    with contextlib.ExitStack() as cleanup:
        with agreed(world):
            engine = new_engine(engine_name, groups.group, study.solver)
            cleanup.callback(engine.close)
            experiment = kind(study, LevelFactory(study, engine, problems))
            if kind.samples:
                experiment.initial_states(np.array([study.sampling.first_path]))
        facts, warnings, corrections = on_first_rank(world, lambda: _described(experiment, inputs))
        release_free_memory()
        # Inside the cleanup, which is collective: a rank that fails alone must end the job before it.
        with aborting(world):
            yield Prepared(experiment, facts, warnings, corrections)
