"""This base class lays a P1 space of DOLFINx out on a mesh that is distributed over the group."""

from collections.abc import Mapping, Sequence

import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc

from sllb_hpc.custom.elements import p1_element
from sllb_hpc.engines.petsc.assembler import Assembler
from sllb_hpc.engines.petsc.compilation import CompiledForm
from sllb_hpc.spaces.norms import Share


class P1Layout(Assembler):
    """This is the base of the assemblers whose unknowns lie in a distributed P1 space of DOLFINx."""

    unknown: dolfinx.fem.Function  # the function at which a nonlinear form is taken

    def _distribute_mesh(self, unit: float) -> None:
        """Build DOLFINx's mesh on the group, with the coordinates in this unit."""
        whole = self.problem.space.mesh
        comm = self.comm
        # Cells are in reading order, so a run of them is a slab of the domain, and needs no graph partitioner.
        share = Share(comm.rank, comm.size)
        cells = share.of(whole.cells)
        stay = dolfinx.graph.adjacencylist(np.full((len(cells), 1), comm.rank, dtype=np.int32))
        self._mesh = dolfinx.mesh.create_mesh(
            comm,
            cells=cells.astype(np.int64),
            x=share.of(whole.points) / unit,
            e=ufl.Mesh(p1_element(whole.dimension, whole.dimension)),
            partitioner=(lambda *_: getattr(stay, "_cpp_object", stay)) if comm.size > 1 else None,
        )

    def _distribute(self, components: int, unit: float) -> None:
        """Build DOLFINx's mesh and its space."""
        self._distribute_mesh(unit)
        self.components = components
        self._space = dolfinx.fem.functionspace(self._mesh, p1_element(self._mesh.topology.dim, components))
        nodes = self._mesh.geometry
        index_map = self._space.dofmap.index_map
        cell_nodes = nodes.dofmaps[0] if hasattr(nodes, "dofmaps") else nodes.dofmap
        # This has the vertex of the whole mesh for each of this rank's nodes, the ghosts last.
        self._local = np.zeros(index_map.size_local + index_map.num_ghosts, dtype=np.int64)
        self._local[self._space.dofmap.list] = np.asarray(nodes.input_global_indices)[cell_nodes]
        self._set_owned(self._local[: index_map.size_local])

    def new_function(self) -> dolfinx.fem.Function:
        function = dolfinx.fem.Function(self._space)
        self.keep(function.x.petsc_vec)
        return function

    def _bound(self, compiled: CompiledForm, values: Mapping[ufl.core.expr.Expr, object]) -> dolfinx.fem.Form:
        """Bind a compiled form to this mesh, with DOLFINx's functions and constants for its symbols."""
        spaces = [self._space] * len(compiled.ufl_form.arguments())
        functions = {symbol: values[symbol] for symbol in compiled.ufl_form.coefficients()}
        constants = {symbol: values[symbol] for symbol in compiled.ufl_form.constants()}
        return dolfinx.fem.create_form(compiled, spaces, self._mesh, {}, functions, constants)

    def load_unknown(self, x: PETSc.Vec) -> None:
        x.copy(self.unknown.x.petsc_vec)
        if self.comm.size > 1:
            self.unknown.x.scatter_forward()

    def _assembled(self, function: dolfinx.fem.Function, forms: Sequence[dolfinx.fem.Form]) -> PETSc.Vec:
        """Assemble the sum of linear forms into the function, and return its PETSc vector."""
        values = function.x.array
        values[:] = 0
        for form in forms:
            dolfinx.fem.assemble_vector(values, form)
        if self.comm.size > 1:
            function.x.scatter_reverse(dolfinx.la.InsertMode.add)
        return function.x.petsc_vec
