"""The baseline: the script that a DOLFINx user would write, with the problem built once."""

import time

from mpi4py import MPI  # before PETSc

# isort: split
import basix.ufl
import dolfinx
import numpy as np
import ufl
from dolfinx.fem.petsc import LinearProblem, NonlinearProblem
from ufl import cross, dot, dx, grad, inner

END, STEPS = 0.2, 80
SOLVERS = {
    "petsc": {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "petsc"},
    "mumps": {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"},
    "ilu": {"ksp_type": "bcgs", "pc_type": "ilu", "pc_factor_mat_solver_type": "petsc", "ksp_rtol": 1e-10},
}


def _simulation(dimension, cells):
    """The mesh and data of Simulation 1 on the interval, or of Simulation 2 on the square or the cube."""
    if dimension == 1:
        mesh = dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, cells)
        (x,) = ufl.SpatialCoordinate(mesh)
        initial, g = (0, ufl.cos(2 * ufl.pi * x), ufl.sin(2 * ufl.pi * x)), (0.2, 0.1 * (1 + x), 0)
        return mesh, (0.2, 4.0, 0.5, 1.0), ufl.as_vector(initial), ufl.as_vector(g)
    create = dolfinx.mesh.create_unit_square if dimension == 2 else dolfinx.mesh.create_unit_cube
    mesh = create(MPI.COMM_SELF, *[cells] * dimension)
    x, y, *_ = ufl.SpatialCoordinate(mesh)
    return (mesh, (0.5, 2.0, 0.2, 1.0), ufl.as_vector((y, -x, 0)), ufl.as_vector((0.5 * (1 + x), 0.25 * (1 + y), 0)))


class PlainScript:
    def __init__(self, dimension, cells, scheme, solver):
        mesh, (kappa1, gamma, kappa2, mu), initial, g = _simulation(dimension, cells)
        options = SOLVERS[solver]
        element = basix.ufl.element("Lagrange", mesh.basix_cell(), 1, shape=(3,))
        space = dolfinx.fem.functionspace(mesh, element)
        u, phi = ufl.TrialFunction(space), ufl.TestFunction(space)
        load = inner(initial, phi) * dx(metadata={"quadrature_degree": 12 if dimension == 1 else 2})
        self.start = LinearProblem(
            inner(u, phi) * dx, load, petsc_options=SOLVERS["ilu"] | {"ksp_rtol": 1e-13}, petsc_options_prefix="start_"
        ).solve()
        self.old = old = dolfinx.fem.Function(space)
        self.increment = dolfinx.fem.Constant(mesh, 0.0)
        k = END / STEPS
        noise = inner(kappa1 * g + gamma * cross(old, g), phi) * self.increment * dx
        potential = kappa2 / 2 * dot(old, old) + kappa2 * mu / 4 * dot(old, old) ** 2
        self.energy = dolfinx.fem.form((kappa1 / 2 * inner(grad(old), grad(old)) + potential) * dx)

        def ito(v):
            return gamma**2 / 2 * cross(cross(v, g), g)

        self.mixed = None
        if scheme == "semi-implicit":
            precession = sum(inner(cross(old, u.dx(i)), phi.dx(i)) for i in range(dimension))
            a = inner(u, phi) + k * (kappa1 * inner(grad(u), grad(phi)) + gamma * precession)
            a += k * kappa2 * (1 + mu * dot(old, old)) * inner(u, phi)
            side = inner(old + k * ito(old), phi) * dx + noise
            self.problem = LinearProblem(a * dx, side, petsc_options=options, petsc_options_prefix="step_")
            self.problem.solver.setInitialGuessNonzero(solver == "ilu")
            return
        both = dolfinx.fem.functionspace(mesh, basix.ufl.mixed_element([element, element]))
        self.mixed = dolfinx.fem.Function(both)
        self.u_dofs = np.empty(len(old.x.array), int)
        self.u_dofs.reshape(-1, 3)[space.dofmap.list] = both.sub(0).dofmap.list.reshape(-1, dimension + 1, 3)
        (u, w), (psi, chi) = ufl.split(self.mixed), ufl.TestFunctions(both)
        drift = kappa1 * w + gamma * cross(u, w) - kappa2 * (1 + mu * dot(old, old)) * u + ito(u)
        residual = (inner(u - old - k * drift, psi) + inner(w, chi) + inner(grad(u), grad(chi))) * dx
        residual -= ufl.replace(noise, {phi: psi})
        options = options | {"snes_rtol": 1e-10, "snes_error_if_not_converged": True}
        self.problem = NonlinearProblem(residual, self.mixed, petsc_options=options, petsc_options_prefix="snes_")

    def path(self, increments):
        """Step one path, timing each step, and return its final energy."""
        self.old.x.array[:] = self.start.x.array
        if self.mixed:
            self.mixed.x.array[:] = 0
            self.mixed.x.array[self.u_dofs] = self.start.x.array
        self.seconds = []
        for increment in increments:
            start = time.perf_counter()
            self.increment.value = increment
            solution = self.problem.solve().x.array
            self.old.x.array[:] = solution[self.u_dofs] if self.mixed else solution
            self.seconds.append(time.perf_counter() - start)
        return dolfinx.fem.assemble_scalar(self.energy)

    def seconds_per_step(self, seconds):
        """The median step, of about so many seconds of paths."""
        generator, steps = np.random.default_rng(0), []
        while sum(steps) < seconds:
            count = int(np.clip(seconds / np.median(steps), 1, STEPS)) if steps else 2
            self.path(generator.normal(0, np.sqrt(END / STEPS), count))
            steps += self.seconds
        return np.median(steps)
