"""A facet belongs to the Dirichlet part that claims its centre. A narrow piece of a part can fall between centres."""

from collections.abc import Iterator

import numpy as np

from sllb_hpc.expressions.fields import Scope
from sllb_hpc.paper.dirichlet import parts_at
from sllb_hpc.results.feature import Feature
from sllb_hpc.schema.study import Study
from sllb_hpc.spaces.boundary import Boundary
from sllb_hpc.spaces.mesh import Mesh

_POINTS = 2**18  # on the whole boundary
_ACROSS = 8  # cells, from which a piece has about its right size


def missed_pieces(study: Study, mesh: Mesh, scope: Scope) -> Iterator[Feature]:
    """Yield a feature for each kind of boundary that holds within a facet, but at no centre there or beside it."""
    model = study.paper_model
    if mesh.dimension == 1 or not any(part.where for part in model.dirichlet):
        return
    boundary = Boundary(mesh, study.mesh.periodic_axes)
    corners = boundary.corners
    weights = np.random.default_rng(0).dirichlet(np.ones(mesh.dimension), max(16, _POINTS // len(corners)))
    points = corners[:, :1] + weights @ (corners - corners[:, :1])  # a coordinate that a facet has throughout is exact
    within = parts_at(model, points, scope)
    at_centres = parts_at(model, boundary.centres, scope)
    for part in np.unique(within):
        is_beside = np.isin(boundary.vertices, boundary.vertices[at_centres == part]).any(axis=1)
        shares = (within == part).mean(axis=1) * ~is_beside
        if shares.any():
            facet = shares.argmax()
            place = ", ".join(f"{value:.3g}" for value in points[facet, within[facet] == part].mean(axis=0))
            key = f"model.dirichlet[{max(part, 0)}].where"
            seeing = study.mesh.parts * max(2, shares[facet] ** (-1 / (mesh.dimension - 1)))
            yield Feature(key, f"{key} has a narrow piece or gap near ({place})", None, seeing, _ACROSS * seeing)
