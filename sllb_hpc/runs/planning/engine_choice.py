"""This chooses the engine that runs a study, and starts it."""

import importlib
from collections.abc import Sequence

from mpi4py import MPI

from sllb_hpc.engines.petsc.startup import start_petsc
from sllb_hpc.engines.protocol import Engine
from sllb_hpc.errors import InputError
from sllb_hpc.levels.system import System
from sllb_hpc.results.segment import Header
from sllb_hpc.runs.settings import Settings
from sllb_hpc.sampling.groups import agreed
from sllb_hpc.schema.schemes import SCHEMES
from sllb_hpc.schema.setup import Solver
from sllb_hpc.schema.study import Study
from sllb_hpc.spaces.mesh import Mesh
from sllb_hpc.studies.registry import kind_of, plan_of

# From here PETSc steps one path about as fast as the batched engine steps a pack.
# With two paths, or in 3D, it is the slower up to the largest meshes measured: 1024² and 72³.
_TRIANGLES_FOR_PETSC = 2**17


def choose_engine(study: Study, requested: str, group_size: int) -> str:
    obstacle = None
    if not plan_of(study).samples:
        obstacle = "it computes no spectra"
    elif not study.can_be_batched:
        obstacle = f"it has no {study.time.scheme} scheme for shape = {study.mesh.shape!r}"
        obstacle = "a scheme of your own needs the petsc engine" if {*study.scheme_names} - {*SCHEMES} else obstacle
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


def point_engine(system: System, settings: Settings, stored: Header | None) -> str:
    """Choose a point's engine. A resumed point keeps its own where it can."""
    prefers_petsc = stored.engine == "petsc" if stored else suits_petsc(system.study, system.base)
    is_free = settings.engine == "auto" and system.study.traits.runs_on_petsc
    wanted = "petsc" if is_free and prefers_petsc else settings.engine
    return choose_engine(system.study, wanted, settings.group_size)
