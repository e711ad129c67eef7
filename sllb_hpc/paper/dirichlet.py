"""On a Dirichlet boundary, u interpolates given values, which may depend on the time and on the Wiener processes."""

from collections.abc import Mapping

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.expressions.expression import validated
from sllb_hpc.expressions.fields import Scope
from sllb_hpc.lanes.layout import WIDTH, to_lanes
from sllb_hpc.schema.model import Model
from sllb_hpc.spaces.boundary import Boundary
from sllb_hpc.spaces.lagrange import Nodes
from sllb_hpc.spaces.pointwise import multiplied
from sllb_hpc.spaces.projection import Fixed
from sllb_hpc.spaces.space import Space


def parts_at(model: Model, points: np.ndarray, scope: Scope) -> np.ndarray:
    """Return for each point the last of the Dirichlet parts that claims it, or −1 where none does."""
    parts = np.full(points.shape[:-1], -1)
    for index, part in enumerate(model.dirichlet):
        (claimed,) = scope.evaluator([validated(part.where or "1").root], points)()
        if not np.isfinite(claimed).all():
            raise InputError(f"model.dirichlet[{index}].where is not finite on the whole boundary")
        parts[np.broadcast_to(claimed != 0, parts.shape)] = index
    return parts


def parts_of_facets(model: Model, boundary: Boundary, scope: Scope) -> np.ndarray:
    return parts_at(model, boundary.centres, scope)


class Dirichlet:
    """These are the dofs of a space on which u is given, with their values."""

    def __init__(self, space: Space, nodes: Nodes, model: Model, scope: Scope) -> None:
        boundary = Boundary(space.mesh, space.periodic)
        of_facets = parts_of_facets(model, boundary, scope)
        of_dofs = np.full(space.size, -1)
        for index in range(len(model.dirichlet)):
            of_dofs[boundary.on_facets(space.dofs, space.degree, of_facets == index)] = index
        self.dofs = np.flatnonzero(of_dofs >= 0)

        used = np.flatnonzero(of_dofs[nodes.dofs] >= 0)
        self._interpolation = nodes.interpolation[self.dofs][:, used]
        self._model = model
        self._parts = []  # each one's places among the nodes that are used, and its values there
        for index, part in enumerate(model.dirichlet):
            places = np.flatnonzero(of_dofs[nodes.dofs[used]] == index)
            roots = [validated(text).root for text in model.boundary_value(part)]
            self._parts.append((places, scope.evaluator(roots, nodes.points[used[places]])))

    def values(self, time: float, wiener: Mapping[str, np.ndarray], packs: int) -> np.ndarray:
        """Return the values of the dofs as (pack, dof, 3, lane), given the Wiener processes of each lane."""
        by_lane = {name: values[:, None] for name, values in wiener.items()}
        at_nodes = np.zeros((packs * WIDTH, self._interpolation.shape[1], 3))
        for places, evaluator in self._parts:
            for axis, component in enumerate(evaluator(t=time, **by_lane)):
                at_nodes[:, places, axis] = component
        return multiplied(self._interpolation, to_lanes(at_nodes))

    @property
    def at_start(self) -> Fixed:
        values = self.values(0.0, dict.fromkeys(self._model.wiener_names, np.zeros(WIDTH)), 1)[0, ..., 0]
        if not np.isfinite(values).all():
            raise InputError("model.dirichlet: a value is not finite on its part of the boundary")
        return Fixed(self.dofs, values)
