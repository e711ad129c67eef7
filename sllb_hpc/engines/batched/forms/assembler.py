"""An assembler holds a step's compiled kernels on one mesh, and the routines here call them for a pack."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sllb_hpc.custom.padding import fixed_rows
from sllb_hpc.engines.batched.forms.cells import Cells
from sllb_hpc.engines.batched.forms.integrands import Integrand
from sllb_hpc.engines.batched.forms.machine_code import call, compiled
from sllb_hpc.engines.batched.forms.point_values import Data
from sllb_hpc.engines.batched.forms.program import Program
from sllb_hpc.engines.batched.forms.step_form import StepForm
from sllb_hpc.lanes.algebra import times, uniform
from sllb_hpc.lanes.compiler import routine
from sllb_hpc.lanes.layout import WIDTH
from sllb_hpc.lanes.memory import matrix, scalar, shared_matrix, store, vector
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.spaces.cellwise import cellwise_covariance, cellwise_projections


class Kernels(NamedTuple):
    """These assemble a step. A row of `side` or `matrix` has a kernel's address, its cells, and its tables' address.

    The paper's schemes have terms whose data are assembled beforehand. They add s (C x + loads) to the side, and s C
    to the matrix, where C acts on u alone and s is the share of the step that is taken. A linear side has no C x.
    """

    side: np.ndarray
    matrix: np.ndarray
    fields: int
    is_linear: bool
    starts: np.ndarray
    columns: np.ndarray
    constant: np.ndarray  # C, as (entry, 3, 3), or empty
    fixed: np.ndarray  # the places in x whose equations only give them a value: those of the boundary, and then zero
    fixed_weight: float  # of those equations


class Inputs(NamedTuple):
    """These are the arrays of one pack that a step's form reads."""

    previous: np.ndarray  # (dof, state, 3, lane)
    increments: np.ndarray
    numbers: np.ndarray  # the share of k and ΔW, which is 1 except in a continuation, and then `StepForm.numbers`
    loads: np.ndarray  # (dof, 3, lane), or empty
    boundary: np.ndarray  # (fixed dof, 3, lane)


@routine
def integrate(kernels: np.ndarray, inputs: Inputs, x: np.ndarray, out: np.ndarray, size: int) -> None:
    for place in range(size):
        store(out, place, uniform(0.0))
    arrays = (x, inputs.previous, inputs.increments, inputs.numbers, out)
    for row in range(len(kernels)):
        call((kernels[row, 0], kernels[row, 1], kernels[row, 2]), arrays)


@routine
def _fix_side(kernels: Kernels, boundary: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    for index, place in enumerate(kernels.fixed):
        value = scalar(boundary, index) if index < 3 * len(boundary) else uniform(0.0)
        store(out, place, kernels.fixed_weight * (value if kernels.is_linear else scalar(x, place) - value))


@routine
def _fix_matrix(kernels: Kernels, out: np.ndarray) -> None:
    fields = kernels.fields
    for place in kernels.fixed:
        dof, within = divmod(place, 3 * fields)
        equation, row = divmod(within, 3)
        for entry in range(kernels.starts[dof], kernels.starts[dof + 1]):
            for field in range(fields):
                for column in range(3):
                    is_diagonal = kernels.columns[entry] == dof and field == equation and column == row
                    block = (entry * fields + equation) * fields + field
                    store(out, 9 * block + 3 * row + column, uniform(kernels.fixed_weight if is_diagonal else 0.0))


@routine
def assemble_side(kernels: Kernels, inputs: Inputs, x: np.ndarray, out: np.ndarray) -> None:
    integrate(kernels.side, inputs, x, out, out.size // WIDTH)
    _fix_side(kernels, inputs.boundary, x, out)
    if not len(inputs.loads):
        return
    share = scalar(inputs.numbers, 0)
    for dof in range(len(kernels.starts) - 1):
        total = vector(inputs.loads, dof)
        if not kernels.is_linear:
            for entry in range(kernels.starts[dof], kernels.starts[dof + 1]):
                total += times(
                    shared_matrix(kernels.constant, entry), vector(x, kernels.fields * kernels.columns[entry])
                )
        store(out, kernels.fields * dof, vector(out, kernels.fields * dof) + share * total)


@routine
def assemble_matrix(kernels: Kernels, inputs: Inputs, x: np.ndarray, out: np.ndarray) -> None:
    blocks = kernels.fields**2
    integrate(kernels.matrix, inputs, x, out, 9 * blocks * len(kernels.columns))
    _fix_matrix(kernels, out)
    share = scalar(inputs.numbers, 0)
    for entry in range(len(kernels.constant)):
        store(out, blocks * entry, matrix(out, blocks * entry) + share * shared_matrix(kernels.constant, entry))


class Assembler:
    """This compiles a form for a space, and keeps the tables that its kernels read. All step sizes share it."""

    def __init__(self, problem: Discretisation, form: StepForm) -> None:
        self.problem = problem
        self.form = form
        self.processes = max(1, len(problem.noise), len(form.noise))  # whose increments the kernels read
        self.constants = np.array([form.values.get(constant, 0.0) for constant in form.constants])
        self._tables: list[np.ndarray] = []  # the kernels know only their addresses
        assembly = problem.assembly
        cells = functools.cache(lambda is_boundary: (Cells.on_boundary if is_boundary else Cells.inside)(assembly))
        projections = functools.cache(self._projections)
        data = Data(
            constants=self.constants,
            noise=functools.cache(lambda: np.concatenate(projections(), axis=2)),
            covariance=lambda kept: cellwise_covariance(
                projections(), problem.space.mesh.dimension, form.noise_degree, kept
            ),
        )

        def rows(integrands: Sequence[Integrand]) -> np.ndarray:
            programs = [Program(form, part, cells(part.is_on_boundary), data) for part in integrands]
            return np.array(list(map(self._row, programs)), np.int64).reshape(-1, 3)

        pattern = assembly.starts.view(np.uint32), assembly.columns.view(np.uint32)
        fixed = fixed_rows(form.kinds, problem.fixed_dofs), float(problem.space.mesh.volumes.mean())
        self.kernels = Kernels(
            rows(form.side), rows(form.matrix), form.fields, form.is_linear, *pattern, np.zeros((0, 3, 3)), *fixed
        )
        self.integrals = list(map(rows, form.integrands))

    def _projections(self) -> np.ndarray:
        """Return the g_j on each cell. Those that the problem lacks are zero."""
        projections = cellwise_projections(self.problem.noise_quadrature, self.problem.noise, self.form.noise_degree)
        return np.concatenate([projections, np.zeros((self.processes - len(projections), *projections.shape[1:]))])

    def _row(self, program: Program) -> tuple[int, int, int]:
        addresses = np.array([table.ctypes.data for table in program.tables.arrays], np.int64)
        self._tables += [addresses, *program.tables.arrays]
        return compiled(program.additions), len(program.tables.cells.numbers), addresses.ctypes.data
