"""This chooses the engine that runs a study, and starts it."""

import importlib
from collections.abc import Sequence
from typing import NamedTuple

from mpi4py import MPI

from sllb_hpc.engines.petsc.startup import start_petsc
from sllb_hpc.engines.protocol import Engine
from sllb_hpc.errors import InputError
from sllb_hpc.levels.system import System
from sllb_hpc.loading.memory import bytes_needed, bytes_of_forms
from sllb_hpc.machine import Limit
from sllb_hpc.results.segment import Header
from sllb_hpc.runs.settings import Settings
from sllb_hpc.sampling.groups import agreed
from sllb_hpc.schema.setup import Solver
from sllb_hpc.schema.study import Study
from sllb_hpc.spaces.mesh import Mesh
from sllb_hpc.studies.registry import kind_of, plan_of

# From here PETSc steps one path about as fast as the batched engine steps a pack.
# With two paths, or in 3D, it is the slower up to the largest meshes measured: 1024² and 72³.
_TRIANGLES_FOR_PETSC = 2**17


class Choice(NamedTuple):
    """This is a point's engine, with a line that says why it is the slower one, if the user would not expect that."""

    engine: str
    notice: str = ""


def _obstacle_in_forms(study: Study) -> str | None:
    for name in study.scheme_names:
        if obstacle := study.traits_of(name).obstacle:
            return f"the scheme {name!r} has {obstacle}"
    return None


def _obstacle_in_memory(study: Study, base: Mesh, memory: Limit) -> str | None:
    mesh = len(base.cells), study.mesh.parts
    of_forms = bytes_of_forms(study, *mesh)
    needed = of_forms + bytes_needed(study, *mesh)
    if of_forms and needed > memory.size:
        return f"eight paths need about {needed / 2**30:.3g} GiB, and {memory.name} is {memory.size / 2**30:.3g} GiB"
    return None


def choose_engine(study: Study, requested: str, group_size: int, too_large: str | None = None) -> str:
    obstacle = None
    if not plan_of(study).samples:
        obstacle = "it computes no spectra"
    elif too_large or not study.can_be_batched:
        obstacle = _obstacle_in_forms(study) or too_large
    elif group_size > 1:
        obstacle = "it does not share a mesh among ranks, so the group size must be 1"
    elif study.solver.petsc_options:
        obstacle = "it takes no solver.petsc_options"
    if not study.traits.runs_on_petsc and (obstacle or requested == "petsc"):
        reason = f", and {obstacle}" if obstacle else ""
        raise InputError(f"a [{study.equation.key}] runs on the batched engine alone{reason}")
    if obstacle and requested == "batched":
        raise InputError(f"the batched engine cannot run this study: {obstacle}")
    return "petsc" if obstacle or requested == "petsc" else "batched"


def suits_petsc(study: Study, base: Mesh) -> bool:
    """Say whether the batched engine would fill so few of its eight lanes that PETSc is the better."""
    is_large = base.dimension == 2 and len(base.cells) * study.mesh.parts**2 >= _TRIANGLES_FOR_PETSC
    return is_large and study.sampling.paths == 1


def start_solvers(comm: MPI.Comm, work: Sequence[tuple[Study, str]]) -> None:
    """Start PETSc and SLEPc on all ranks together, where any of these studies needs them on its engine."""
    needs_slepc = any(kind_of(study).needs_eigenvalues or study.equation.randomness.modes for study, _ in work)
    with agreed(comm):
        if needs_slepc or any(engine == "petsc" for _, engine in work):
            start_petsc(comm)
        if needs_slepc:  # only one rank may use it, but a job in which only some have started it hangs at its end
            importlib.import_module("sllb_hpc.engines.petsc.eigenvalues")


def new_engine(name: str, group: MPI.Comm, solver: Solver) -> Engine:
    # Imported here, so that a run pays for its own engine only.
    if name == "batched":
        from sllb_hpc.engines.batched.engine import BatchedEngine

        return BatchedEngine(solver.tolerance)
    from sllb_hpc.engines.petsc.engine import PetscEngine

    return PetscEngine(group, solver.petsc_options, solver.tolerance)


def point_engine(system: System, settings: Settings, stored: Header | None, memory: Limit) -> Choice:
    """Choose a point's engine. A resumed point keeps its own where it can."""
    study = system.study
    prefers_petsc = stored.engine == "petsc" if stored else suits_petsc(study, system.base)
    is_free = settings.engine == "auto" and study.traits.runs_on_petsc
    wanted = "petsc" if is_free and prefers_petsc else settings.engine
    too_large = None if stored else _obstacle_in_memory(study, system.base, memory)
    engine = choose_engine(study, wanted, settings.group_size, too_large)
    obstacle = _obstacle_in_forms(study) or too_large
    if wanted == "auto" and obstacle:
        return Choice(engine, f"the batched engine cannot run this study, so the slower petsc engine does: {obstacle}")
    return Choice(engine)
