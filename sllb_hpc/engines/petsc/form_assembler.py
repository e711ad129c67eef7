"""DOLFINx assembles the residual and the Jacobian of a user's scheme."""

import contextlib
import functools
from collections.abc import Iterable, Iterator

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from mpi4py import MPI
from petsc4py import PETSc

from sllb_hpc.custom.padding import fixed_rows
from sllb_hpc.custom.quadrature import with_least_degrees
from sllb_hpc.custom.registry import in_words
from sllb_hpc.custom.residual import Residual
from sllb_hpc.engines.petsc.compilation import CompiledForm, Untranslatable, compile_form
from sllb_hpc.engines.petsc.p1_layout import P1Layout
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.spaces.cellwise import cellwise_covariance, cellwise_projections

_REACH = ("vertex", "exterior_facet", "cell", "interior_facet")  # each kind's entries include those of the one before


def _compile_all(forms: Iterable[ufl.Form]) -> list[CompiledForm]:
    return [compile_form(with_least_degrees(form)) for form in forms if not form.empty()]


@functools.lru_cache(maxsize=16)
def compiled_forms(residual: Residual) -> list[list[CompiledForm]]:
    """Compile the parts of the residual, the Jacobian and each integral. A linear residual is needed only at zero."""
    vectors, matrices = zip(*residual.parts, strict=True)
    if residual.is_linear:
        at_zero = {residual.unknown: ufl.zero(*residual.unknown.ufl_shape)}
        vectors = tuple(ufl.algorithms.expand_derivatives(ufl.replace(form, at_zero)) for form in vectors)
    try:
        return list(map(_compile_all, (vectors, matrices, *residual.integrals.values())))
    except Untranslatable as error:
        raise residual.entry.mistake(f"FFCx cannot translate its form ({in_words(error.cause)})") from None


class FormAssembler(P1Layout):
    """This assembles a user's form. The mesh keeps the study's own lengths, which the form may use in any way."""

    def __init__(
        self, problem: Discretisation, comm: MPI.Comm, cleanup: contextlib.ExitStack, residual: Residual
    ) -> None:
        super().__init__(problem, comm, cleanup)
        self.residual = residual
        terms = residual.terms
        self._driven: tuple[np.ndarray, np.ndarray] | None = None  # the values of Σ g_j ΔW_j, and those of each g_j
        self._distribute(3 * residual.entry.fields, 1.0)
        self.unknown = self.new_function()
        self._vector = self.new_function()
        previous = [self.new_function() for _ in residual.previous]
        self._previous = [function.x.array.reshape(-1, self.components)[:, :3] for function in previous]
        values = {residual.unknown: self.unknown, **dict(zip(residual.previous, previous, strict=True))}
        values |= self._noise_functions()
        numbers = (*residual.earlier_increments, *residual.integrals)
        for symbol in (*residual.scalars, *residual.sizes, *residual.weights, *numbers):
            values[symbol] = dolfinx.fem.Constant(self._mesh, np.float64(symbol.value or 0))
        # These are the arrays behind the constants, which are written to in place.
        self._clock = [values[symbol].value for symbol in (terms.k, terms.t, terms.number)]
        self._increments = [values[symbol].value for symbol in residual.increments]
        self._scales = [values[symbol].value for symbol in (*residual.sizes, *residual.weights)]
        self._earlier_increments = [values[symbol].value for symbol in residual.earlier_increments]
        if any(integral.integral_type() != "cell" for form, _ in residual.parts for integral in form.integrals()):
            self._mesh.topology.create_connectivity(self._mesh.topology.dim - 1, self._mesh.topology.dim)
        vectors, matrices, *integrals = compiled_forms(residual)
        self._integrals = [
            (values[symbol].value, [self._bound(form, values) for form in forms])
            for symbol, forms in zip(residual.integrals, integrals, strict=True)
        ]
        self._vectors = [self._bound(form, values) for form in vectors]
        self._matrices = [self._bound(form, values) for form in sorted(matrices, key=_reach)]
        self._find_fixed_rows()

    def _find_fixed_rows(self) -> None:
        """Note which of the rows that only give a value this rank owns, and where they are in its vectors."""
        dofs, within = np.divmod(fixed_rows(self.residual.entry.kinds, self.problem.fixed_dofs), self.components)
        self.fixes_rows = bool(len(dofs))
        self._owns_fixed = np.isin(dofs, self.owned)
        self._fixed_rows = (self.places[dofs] * self.components + within)[self._owns_fixed].astype(PETSc.IntType)
        self._first_row = self.components * int(self._counts[: self.comm.rank].sum())
        self._fixed_values = np.zeros(len(dofs))
        self._fixed_weight = self.problem.space.mesh.volumes.mean() / self.volume

    def _noise_functions(self) -> dict[ufl.Coefficient, dolfinx.fem.Function]:
        """Return the g_j, their increment and their covariance, as far as the form uses them."""
        residual = self.residual
        degree = residual.noise_element.degree
        cells = self._mesh.topology.original_cell_index
        projections = cellwise_projections(self.problem.noise_quadrature, self.problem.noise, degree)[:, cells]
        space = dolfinx.fem.functionspace(self._mesh, residual.noise_element)
        functions = {symbol: dolfinx.fem.Function(space) for symbol in (*residual.noise, residual.noise_increment)}
        by_dof = np.zeros((len(projections), space.dofmap.list.size, 3))
        by_dof[:, space.dofmap.list] = projections
        for symbol, values in zip(residual.noise, by_dof, strict=False):
            functions[symbol].x.array[:] = values.ravel()
        if "noise_increment" in residual.used and len(by_dof):
            self._driven = functions[residual.noise_increment].x.array, by_dof.reshape(len(by_dof), -1)
        if "noise_covariance" in residual.used:
            space = dolfinx.fem.functionspace(self._mesh, residual.covariance.ufl_element())
            functions[residual.covariance] = dolfinx.fem.Function(space)
            covariance = cellwise_covariance(projections, self._mesh.topology.dim, degree, 2 * degree)
            functions[residual.covariance].x.array.reshape(-1, 6)[space.dofmap.list] = covariance
        return functions

    def set_scales(self, sizes: np.ndarray, weights: np.ndarray) -> None:
        """Make each field its size times the solver's unknown, and multiply each equation by its weight."""
        for place, value in zip(self._scales, (*sizes, *weights), strict=True):
            place[()] = value

    def set_step(self, k: float, time: float, number: int, increments: np.ndarray) -> None:
        for place, value in zip((*self._clock, *self._increments), (k, time, number, *increments), strict=False):
            place[()] = value
        if self._driven:
            noise_increment, noise = self._driven
            np.dot(increments, noise, out=noise_increment)

    def set_states(self, states: np.ndarray) -> None:
        for place, state in zip(self._previous, states, strict=True):
            place[:] = state.take(self._local, axis=0)

    def set_known(self, numbers: np.ndarray | float = 0.0, boundary: np.ndarray | float = 0.0) -> None:
        """Set the earlier increments and u on the boundary, and take the integrals. The step and states come first."""
        places = self._earlier_increments
        for place, value in zip(places, np.broadcast_to(numbers, len(places)), strict=True):
            place[()] = value
        self._fixed_values[: 3 * len(self.problem.fixed_dofs)] = np.ravel(boundary)
        for place, forms in self._integrals:
            place[()] = self._assembled(self._vector, forms).sum()

    def load_unknown(self, x: PETSc.Vec) -> None:
        self._load(x)
        self._fixed_unknowns = x.array_r[self._fixed_rows - self._first_row]

    def assemble_residual(self) -> PETSc.Vec:
        vector = self._assembled(self._vector, self._vectors)
        if self.fixes_rows:
            unknowns = 0 if self.residual.is_linear else self._fixed_unknowns
            misfits = unknowns - self._fixed_values[self._owns_fixed]
            vector.array[self._fixed_rows - self._first_row] = self._fixed_weight * misfits
        return vector

    def _load(self, x: PETSc.Vec) -> None:
        super().load_unknown(x)

    def assemble_jacobian(self, matrix: PETSc.Mat) -> None:
        matrix.zeroEntries()
        for form in self._matrices:
            dolfinx.fem.petsc.assemble_matrix(matrix, form)
        matrix.assemble()
        if self.fixes_rows:
            matrix.zeroRows(self._fixed_rows, self._fixed_weight)

    def residuals(self, state: np.ndarray, k: float, times: np.ndarray) -> Iterator[np.ndarray]:
        entry = self.residual.entry
        matrix = self.new_matrix()
        x, out = map(self.keep, matrix.createVecs())
        self.set_scales(np.ones(entry.fields), np.ones(entry.fields))
        self.set_states(np.array([state] * len(self.residual.previous)))
        self.scatter(np.tile(state, entry.fields), x)
        self.load_unknown(x)
        for time in times:
            self.set_step(k, time, 1, np.full(len(self.problem.noise), np.sqrt(k)))
            self.set_known(np.sqrt(k))
            self.assemble_residual().copy(out)
            if self.residual.is_linear:  # whose residual is compiled at zero
                self.assemble_jacobian(matrix)
                matrix.multAdd(x, out, out)
            yield out.array_r.copy()

    def _empty_matrix(self) -> PETSc.Mat:
        return dolfinx.fem.petsc.create_matrix(self._matrices[-1], self.matrix_type)

    def new_matrix(self) -> PETSc.Mat:
        matrix = self.keep(self._empty_matrix())
        matrix.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
        matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)  # a mesh of one cell has no inner facets
        return matrix

    def assemble_step(self, matrix: PETSc.Mat, frozen: np.ndarray, k: float, epsilon: float) -> None:
        """Assemble the Jacobian. The form has been told of the step and the states already."""
        self.assemble_jacobian(matrix)


def _reach(compiled: CompiledForm) -> int:
    """Rank a form by its sparsity pattern, which includes that of every form of a lower rank."""
    return max(_REACH.index(integral.integral_type()) for integral in compiled.ufl_form.integrals())
