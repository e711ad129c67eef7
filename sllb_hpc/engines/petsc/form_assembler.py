"""The residual and the Jacobian of a user's scheme, assembled by DOLFINx."""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from mpi4py import MPI
from petsc4py import PETSc

from sllb_hpc.custom.quadrature import with_least_degrees
from sllb_hpc.custom.registry import in_words
from sllb_hpc.custom.residual import Residual
from sllb_hpc.engines.petsc.compilation import Untranslatable, compile_form
from sllb_hpc.engines.petsc.p1_layout import P1Layout
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.spaces.cellwise import cellwise_projections

_REACH = ("vertex", "exterior_facet", "cell", "interior_facet")  # each kind's entries include those of the one before


@functools.lru_cache(maxsize=16)
def compiled_forms(residual: Residual) -> tuple[list[Any], ...]:
    """Compile the parts of the residual, and those of the Jacobian. A linear residual is needed only at zero."""
    vectors, matrices = zip(*residual.parts, strict=True)
    if residual.is_linear:
        at_zero = {residual.unknown: ufl.zero(*residual.unknown.ufl_shape)}
        vectors = tuple(ufl.algorithms.expand_derivatives(ufl.replace(each, at_zero)) for each in vectors)
    try:
        return tuple(
            [compile_form(with_least_degrees(f)) for f in forms if not f.empty()] for forms in (vectors, matrices)
        )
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
        self._distribute(3 * residual.entry.fields, 1.0)
        self.unknown, self._vector, *previous = (self.new_function() for _ in range(2 + len(residual.previous)))
        self._previous = [each.x.array.reshape(-1, self.components)[:, :3] for each in previous]
        values = {residual.unknown: self.unknown, **dict(zip(residual.previous, previous, strict=True))}
        values |= self._noise_functions()
        for symbol in (*residual.scalars, *residual.sizes, *residual.weights):
            values[symbol] = dolfinx.fem.Constant(self._mesh, np.float64(symbol.value or 0))
        self._clock, self._increments, self._scales = (
            [values[symbol].value for symbol in symbols]
            for symbols in ((terms.k, terms.t, terms.number), terms.dW, (*residual.sizes, *residual.weights))
        )
        if any(integral.integral_type() != "cell" for form, _ in residual.parts for integral in form.integrals()):
            self._mesh.topology.create_connectivity(self._mesh.topology.dim - 1, self._mesh.topology.dim)
        vectors, matrices = compiled_forms(residual)
        self._vectors = [self._bound(each, values) for each in vectors]
        self._matrices = [self._bound(each, values) for each in sorted(matrices, key=_reach)]

    def _noise_functions(self) -> dict[Any, Any]:
        element = self.residual.noise_element
        symbols = self.residual.terms.noise
        space = dolfinx.fem.functionspace(self._mesh, element)
        cells = self._mesh.topology.original_cell_index
        functions = [dolfinx.fem.Function(space) for _ in symbols]
        projections = cellwise_projections(self.problem.noise_quadrature, self.problem.noise, element.degree)
        for function, coefficients in zip(functions, projections, strict=False):
            function.x.array.reshape(-1, 3)[space.dofmap.list] = coefficients[cells]
        return dict(zip(symbols, functions, strict=True))

    def set_scales(self, sizes: np.ndarray, weights: np.ndarray) -> None:
        """Make each field its size times the solver's unknown, and multiply each equation by its weight."""
        for place, value in zip(self._scales, (*sizes, *weights), strict=True):
            place[()] = value

    def set_step(self, k: float, time: float, number: int, increments: np.ndarray) -> None:
        for place, value in zip((*self._clock, *self._increments), (k, time, number, *increments), strict=False):
            place[()] = value

    def set_states(self, states: np.ndarray) -> None:
        for place, state in zip(self._previous, states, strict=True):
            place[:] = state.take(self._local, axis=0)

    def assemble_residual(self) -> Any:
        return self._assembled(self._vector, self._vectors)

    def assemble_jacobian(self, matrix: Any) -> None:
        matrix.zeroEntries()
        for form in self._matrices:
            dolfinx.fem.petsc.assemble_matrix(matrix, form)
        matrix.assemble()

    def residuals(self, state: np.ndarray, k: float, times: np.ndarray) -> Iterator[np.ndarray]:
        entry = self.residual.entry
        matrix = self.new_matrix()
        x, out = map(self.keep, matrix.createVecs())
        self.set_scales(*np.ones((2, entry.fields)))
        self.set_states(np.array([state] * entry.history))
        self.scatter(np.tile(state, entry.fields), x)
        self.load_unknown(x)
        for time in times:
            self.set_step(k, time, 1, np.full(len(self._increments), np.sqrt(k)))
            self.assemble_residual().copy(out)
            if self.residual.is_linear:  # whose residual is compiled at zero
                self.assemble_jacobian(matrix)
                matrix.multAdd(x, out, out)
            yield out.array_r.copy()

    def new_matrix(self) -> Any:
        matrix = self.keep(dolfinx.fem.petsc.create_matrix(self._matrices[-1], self.matrix_type))
        matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)  # a mesh of one cell has no inner facets
        return matrix

    def assemble_step(self, matrix: Any, frozen: np.ndarray, k: float, epsilon: float) -> None:
        """Assemble the Jacobian. The form has been told of the step and the states already."""
        self.assemble_jacobian(matrix)


def _reach(compiled: Any) -> int:
    return max(_REACH.index(each.integral_type()) for each in compiled.ufl_form.integrals())
