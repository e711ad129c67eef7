"""The paper's implicit scheme and its C¹ scheme run on lanes as forms.

Their terms with data are assembled beforehand, by the quadrature that rough noise needs, as on the other engine.
"""

import functools

import basix.ufl
import numpy as np
import ufl
from ufl import cross, dot, grad, inner
from ufl.algorithms import expand_derivatives

from sllb_hpc.custom.elements import p1_element
from sllb_hpc.engines.batched.forms.assembler import Assembler
from sllb_hpc.engines.batched.forms.solver import StepSolver
from sllb_hpc.engines.batched.forms.step_form import StepForm
from sllb_hpc.engines.batched.right_side import Constants, add_forcing, constants, noisy_side, semi_implicit_constants
from sllb_hpc.engines.batched.sparse.methods import Methods
from sllb_hpc.engines.protocol import Forcing
from sllb_hpc.lanes.compiler import kernel
from sllb_hpc.lanes.layout import zeros
from sllb_hpc.paper.equation import Drift
from sllb_hpc.spaces.assembly import scalar_blocks, symmetric_blocks
from sllb_hpc.spaces.pointwise import multiplied
from sllb_hpc.spaces.polynomials import CELL_NAMES


class _Symbols:
    """These are the symbols of a form with so many fields of a degree. Only the degree of the C¹ element counts."""

    def __init__(self, dimension: int, degree: int, fields: int) -> None:
        domain = ufl.Mesh(p1_element(dimension, dimension))
        element = basix.ufl.element("Lagrange", CELL_NAMES[dimension], degree, shape=(3 * fields,))
        space = ufl.FunctionSpace(domain, element)
        self.unknown = ufl.Coefficient(space)
        self.previous = ufl.Coefficient(space)
        self.k = ufl.Constant(domain)
        self.sizes = [ufl.Constant(domain) for _ in range(fields)]
        self.drift = Drift(*(ufl.Constant(domain) for _ in Drift._fields))
        self.tests = self._fields(ufl.TestFunction(space))
        self.u, *auxiliary = self._fields(self.unknown)
        self.auxiliary = [size * field for size, field in zip(self.sizes[1:], auxiliary, strict=True)]
        self.old = self._fields(self.previous)[0]

    @staticmethod
    def _fields(function: ufl.core.expr.Expr) -> list[ufl.core.expr.Expr]:
        return [ufl.as_vector([function[first + c] for c in range(3)]) for first in range(0, len(function), 3)]

    def step_form(self, residual: ufl.Form, drift: Drift, *, is_linear: bool) -> StepForm:
        parts = [(expand_derivatives(residual), expand_derivatives(ufl.derivative(residual, self.unknown)))]
        values = dict(zip(self.drift, drift, strict=True))
        return StepForm(parts, is_linear, self.unknown, [self.previous], self.k, (), self.sizes, values)


@functools.lru_cache(maxsize=4)
def implicit_form(dimension: int, drift: Drift) -> StepForm:
    """Return the implicit step without its noise and its Itô correction. The field w is the discrete Laplacian."""
    s = _Symbols(dimension, 1, 2)
    (w,), (phi, chi) = s.auxiliary, s.tests
    damping = s.drift.mass + s.drift.cubic * dot(s.old, s.old)
    rate = s.drift.stiffness * w + s.drift.precession * cross(s.u, w) - damping * s.u
    integrand = inner(s.u - s.old - s.k * rate, phi) + inner(w, chi) + inner(grad(s.u), grad(chi))
    return s.step_form(integrand * ufl.dx, drift, is_linear=False)


@functools.lru_cache(maxsize=4)
def frozen_form(dimension: int, degree: int, drift: Drift) -> StepForm:
    """Return the terms of the semi-implicit step whose coefficients are frozen at the last state."""
    s = _Symbols(dimension, degree, 1)
    (phi,) = s.tests
    damping = s.drift.cubic * dot(s.old, s.old) * inner(s.u, phi)
    precession = s.drift.precession * sum(inner(cross(s.old, s.u.dx(i)), phi.dx(i)) for i in range(dimension))
    residual = s.k * damping * ufl.dx(degree=4 * degree) + s.k * precession * ufl.dx(degree=3 * degree - 2)
    return s.step_form(residual, drift, is_linear=True)


@kernel
def _noisy_sides(matrices: Constants, u: np.ndarray, increments: np.ndarray, forcing: Forcing, out: np.ndarray) -> None:
    for pack in range(len(u)):
        noisy_side(matrices, u[pack], increments[pack], out[pack])
        add_forcing(matrices, forcing, pack, out[pack])


def _loads(matrices: Constants, u: np.ndarray, increments: np.ndarray, forcing: Forcing) -> np.ndarray:
    loads = zeros(*u.shape[:-1])
    _noisy_sides(matrices, u, increments, forcing, loads)
    return loads


class ImplicitSolver:
    """This solver takes the paper's implicit step on any mesh of simplices."""

    def __init__(self, assembler: Assembler, methods: Methods, k: float, tolerance: float) -> None:
        problem = self._problem = assembler.problem
        noise = problem.noise_terms
        self._constants = constants(problem, np.zeros_like(noise.ito))
        ito = np.ascontiguousarray(-k * symmetric_blocks(noise.ito[noise.pairs]))
        self._solver = StepSolver(assembler, methods, k, tolerance, problem.initial_state(0.0), ito)

    def step(self, u: np.ndarray, increments: np.ndarray, faults: np.ndarray, forcing: Forcing) -> None:
        w = -self._problem.solve_mass(multiplied(self._problem.stiffness, u))
        loads = -_loads(self._constants, u, increments, forcing)
        self._solver.step(u, increments, faults, auxiliary=w[None], loads=loads)


class SmoothSolver:
    """This solver takes the semi-implicit step in the C¹ space, which is the regularised scheme."""

    def __init__(self, assembler: Assembler, methods: Methods, k: float, epsilon: float, tolerance: float) -> None:
        problem = assembler.problem
        self._constants = semi_implicit_constants(problem, k)
        unfrozen = scalar_blocks(problem.assembly.mass + k * problem.linear_drift(epsilon))
        self._solver = StepSolver(assembler, methods, k, tolerance, problem.initial_state(epsilon), unfrozen)

    def noisy_step(self, u: np.ndarray, increments: np.ndarray, faults: np.ndarray, forcing: Forcing) -> None:
        loads = _loads(self._constants, u, increments, forcing)
        self._solver.step(u, increments, faults, loads=loads)
