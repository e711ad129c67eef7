"""The default linear solvers are chosen by space and size. The user's PETSc options override them."""

import numpy as np
from petsc4py import PETSc

from sllb_hpc.engines.petsc.assembler import Assembler
from sllb_hpc.engines.petsc.multigrid import Multigrid
from sllb_hpc.engines.petsc.options import user_chose
from sllb_hpc.engines.petsc.rows import componentwise
from sllb_hpc.paper.discretisation import Discretisation

_MILD_PRECESSION = 2.0  # up to this ratio GMRES needs about 50 iterations, and beats a factorisation
_DIRECT_DOFS = 200  # in two dimensions, where iterating starts to win
_RESTART = 5
_MUMPS_DOFS = 1000  # where MUMPS starts to beat PETSc's own factorisation


def choose_direct(ksp: PETSc.KSP, assembler: Assembler, *, small: bool = False) -> None:
    space = assembler.problem.space
    ksp.setType("preonly")
    ksp.pc.setType("lu")
    if assembler.comm.size > 1 or (space.mesh.dimension > 1 and space.size > _MUMPS_DOFS and not small):
        ksp.pc.setFactorSolverType("mumps")
    else:
        ksp.pc.setFactorOrdering("natural" if space.mesh.dimension == 1 else "nd")


def _precession_is_mild(problem: Discretisation, k: float, epsilon: float) -> bool:
    """Say whether precession is comparable with the linear terms at every wavelength, at the initial size of u."""
    step = problem.equation.step(k, epsilon)
    size = np.linalg.norm(problem.initial_field.at_vertices(problem.space.mesh), axis=1).max()
    return step.precession * size <= _MILD_PRECESSION * (step.stiffness + 2 * np.sqrt(step.bending))


def choose_default(ksp: PETSc.KSP, assembler: Assembler, k: float, epsilon: float) -> Multigrid | None:
    """Set the default method, and return the multigrid if it has one, which must follow the frozen state."""
    problem = assembler.problem
    multigrid = None
    if user_chose("pc_type"):  # PETSc's own defaults go with the user's preconditioner
        return None
    is_large = problem.space.mesh.dimension > 1 and problem.space.size > _DIRECT_DOFS and assembler.components == 3
    is_large = is_large and not problem.dirichlet  # of which neither preconditioner knows
    if is_large and problem.space.is_p1:
        multigrid = Multigrid(ksp.pc, assembler, k)
        choose_direct(multigrid.coarse_solver, assembler, small=True)
    elif is_large and _precession_is_mild(problem, k, epsilon):
        # The linear terms never change, so their factorisation serves every step of every path.
        linear = problem.assembly.matrix(problem.assembly.mass + k * problem.linear_drift(epsilon))
        constant = componentwise(linear[assembler.owned] / assembler.volume, len(assembler.owned), assembler.comm)
        ksp.setOperators(ksp.getOperators()[0], assembler.keep(constant))
        choose_direct(ksp, assembler, small=True)
    else:
        choose_direct(ksp, assembler)
        return None
    ksp.setType("gmres")
    if multigrid:  # which needs about ten iterations, and each further vector costs memory
        ksp.setGMRESRestart(_RESTART)
    ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
    return multigrid
