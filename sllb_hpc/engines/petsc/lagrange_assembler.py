"""DOLFINx assembles a form in a periodic space, or in one of a higher degree, by the package's own numbers of the dofs.

Its own space has no seams. So each of its nodes is mapped to a dof, and both sides of a seam add to one row.
"""

from collections.abc import Sequence

import dolfinx
import numpy as np
from petsc4py import PETSc
from scipy import sparse

from sllb_hpc.custom.elements import lagrange_element
from sllb_hpc.engines.petsc.form_assembler import FormAssembler
from sllb_hpc.engines.petsc.rows import own_rows
from sllb_hpc.spaces.lagrange import node_weights
from sllb_hpc.spaces.polynomials import bernstein
from sllb_hpc.spaces.space import Space


def _polynomials_of_basix(space: Space) -> np.ndarray:
    """Return which Bernstein polynomial each of Basix's basis functions is. Each is largest at its own node."""
    dimension = space.mesh.dimension
    nodes = node_weights(space.mesh, space.degree)
    table = lagrange_element(dimension, space.degree, None).tabulate(0, np.ascontiguousarray(nodes[:, 1:]))[0]
    order = table.argmax(axis=0)
    assert np.abs(table - bernstein(space.degree, nodes)[:, order]).max() < 1e-10
    return order


class LagrangeAssembler(FormAssembler):
    """This assembles a form in any Lagrange space. Each rank owns a run of its dofs."""

    def _distribute(self, components: int, unit: float) -> None:
        space = self.problem.space
        self._distribute_mesh(unit)
        self.components = components
        element = lagrange_element(space.mesh.dimension, space.degree, components)
        self._space = dolfinx.fem.functionspace(self._mesh, element)
        index_map = self._space.dofmap.index_map
        self._local = np.zeros(index_map.size_local + index_map.num_ghosts, dtype=np.int64)
        cells = self._mesh.topology.original_cell_index
        self._local[self._space.dofmap.list] = space.dofs[cells][:, _polynomials_of_basix(space)]
        nodes = np.arange(len(self._local))
        self._summing = sparse.csr_array((np.ones(len(nodes)), (self._local, nodes)), (space.size, len(nodes)))
        self._set_owned(own_rows(space.size, self.comm))
        self._sums = self.keep(PETSc.Vec().createMPI((components * len(self.owned), None), components, self.comm))

    def _load(self, x: PETSc.Vec) -> None:
        self.unknown.x.array[:] = self.gather(x)[self._local].ravel()

    def _assembled(self, function: dolfinx.fem.Function, forms: Sequence[dolfinx.fem.Form]) -> PETSc.Vec:
        values = function.x.array
        values[:] = 0
        for form in forms:
            dolfinx.fem.assemble_vector(values, form)
        self.scatter(self.comm.allreduce(self._summing @ values.reshape(-1, self.components)), self._sums)
        return self._sums

    def _empty_matrix(self) -> PETSc.Mat:
        rows = self.problem.assembly.graph[self.owned]
        pattern = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType)
        sizes = self._sums.getSizes()
        blocks = PETSc.Mat().createBAIJ((sizes, sizes), self.components, csr=pattern, comm=self.comm)
        matrix = blocks.convert(self.matrix_type)
        to_dofs = self.keep(PETSc.LGMap().create(self._local.astype(PETSc.IntType), self.components, self.comm))
        matrix.setLGMap(to_dofs, to_dofs)
        return matrix
