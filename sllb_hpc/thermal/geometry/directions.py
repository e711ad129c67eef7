"""A vector that is given for its direction alone must not vanish. These functions find the sites where it does."""

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.expressions.dimension import METRE
from sllb_hpc.expressions.fields import ExpressionField
from sllb_hpc.schema.units import with_unit
from sllb_hpc.spaces.mesh import Mesh

_SHIFT = 1e-5 * np.array([1, 0.62, 0.27])  # of the mesh's extent, and parallel to no simple plane
_ROUNDING = 1e-6  # of the length at the shifted point


def vanishes(field: ExpressionField, points: np.ndarray, mesh: Mesh) -> np.ndarray:
    """Say whether the field is zero at each point, exactly or up to rounding.

    At the core of a vortex, x − 22 nm may come out as 1e-24 m. Such a value is told from a field that is merely
    small by being far larger right beside the point.
    """
    lengths = np.linalg.norm(field(points), axis=1)
    try:
        beside = np.linalg.norm(field(points + mesh.extent * _SHIFT[: mesh.dimension]), axis=1)
    except InputError:  # an expression need not be finite outside the mesh
        return lengths == 0
    return lengths <= _ROUNDING * beside


def described_sites(points: np.ndarray, mesh: Mesh) -> str:
    """Say how many sites these are and where the first lies, in words for a message."""
    place = ", ".join(f"{axis} = {with_unit(value, METRE)}" for axis, value in zip(mesh.axes, points[0], strict=True))
    if len(points) == 1:
        return f"the site at {place}" if place else "the one site"
    return f"{len(points):,} sites, such as that at {place}"
