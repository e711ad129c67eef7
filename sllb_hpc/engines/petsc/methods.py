"""Default linear solvers, chosen by size. The user's PETSc options override them."""

from typing import Any

from petsc4py import PETSc

from sllb_hpc.engines.petsc.assembler import Assembler
from sllb_hpc.engines.protocol import LINEAR_TOLERANCE

_DIRECT_DOFS = 200  # in two dimensions, where iterating starts to win
_MUMPS_DOFS = 5000  # where MUMPS starts to beat PETSc's own factorisation


def choose_direct(ksp: Any, assembler: Assembler) -> None:
    space = assembler.problem.space
    ksp.setType("preonly")
    ksp.pc.setType("lu")
    if assembler.comm.size > 1 or (space.mesh.dimension == 2 and space.size > _MUMPS_DOFS):
        ksp.pc.setFactorSolverType("mumps")
    else:
        ksp.pc.setFactorOrdering("natural" if space.mesh.dimension == 1 else "nd")


def choose_default(ksp: Any, assembler: Assembler) -> None:
    space = assembler.problem.space
    ksp.setTolerances(rtol=LINEAR_TOLERANCE, max_it=1000)
    if space.mesh.dimension == 1 or space.size <= _DIRECT_DOFS:
        choose_direct(ksp, assembler)
        return
    ksp.setType("bcgs")
    ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
    ksp.pc.setType("ilu" if assembler.comm.size == 1 else "bjacobi")
