"""The origin is a corner of the mesh, so a region drawn about it is probably a slip. This file finds such regions."""

from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np

from sllb_hpc.cautions.materials import OFF_CENTRE_SHAPE
from sllb_hpc.cautions.record import Caution
from sllb_hpc.errors import InputError
from sllb_hpc.expressions.dimension import METRE
from sllb_hpc.schema.units import with_unit
from sllb_hpc.spaces.mesh import Mesh

type Condition = Callable[[np.ndarray], np.ndarray]  # whether it holds at each of some points

_FAR_POINTS = 4096


def _axes_that_matter(holds: Condition, centres: np.ndarray) -> Iterator[int]:
    inside = holds(centres)
    for axis in range(centres.shape[1]):
        flattened = centres.copy()
        flattened[:, axis] = 0
        if (holds(flattened) != inside).any():
            yield axis


def _is_symmetric(holds: Condition, centres: np.ndarray, axes: list[int]) -> bool:
    """Say whether the shape stays the same when these coordinates all change their sign."""
    mirrored = centres.copy()
    mirrored[:, axes] *= -1
    return bool((holds(mirrored) == holds(centres)).all())


def _is_closed(holds: Condition, mesh: Mesh, axes: list[int]) -> bool:
    """Say whether the shape ends in every direction along these axes, as a stripe or a periodic pattern does not."""
    random = np.random.default_rng(0)
    directions = random.normal(size=(_FAR_POINTS, len(axes)))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    far = random.choice(mesh.centres, _FAR_POINTS)
    far[:, axes] = directions * mesh.extent * random.uniform(2, 3, size=(_FAR_POINTS, 1))
    reference = far.copy()
    reference[:, axes] = far[0, axes]
    return bool((holds(far) == holds(reference)).all())


def _centred_axes(holds: Condition, mesh: Mesh) -> list[int]:
    """Return the axes along which the condition describes a closed shape whose centre is at zero.

    One such axis is enough only if no other matters. Otherwise it is a notch that was placed on an edge on purpose.
    """
    centres = mesh.centres
    used = list(_axes_that_matter(holds, centres))
    for axes in (used, *map(list, combinations(used, 2))):
        if axes and _is_symmetric(holds, centres, axes) and _is_closed(holds, mesh, axes):
            return axes
    return []


def off_centre_warning(name: str, holds: Condition, mesh: Mesh) -> Caution | None:
    """Return the warning for this region, if it needs one. The mesh must have a corner at the origin."""
    try:
        axes = _centred_axes(holds, mesh)
    except InputError:  # a condition need not be finite outside the mesh
        return None
    if not axes:
        return None
    coordinates = [mesh.axes[axis] for axis in axes]
    middles = mesh.bounds.mean(axis=0)
    shifted = [f"({mesh.axes[axis]} - {with_unit(middles[axis], METRE)}) for {mesh.axes[axis]}" for axis in axes]
    return OFF_CENTRE_SHAPE(
        name=name, coordinates=" = ".join(coordinates), shifted=" and ".join(shifted), axis=coordinates[0]
    )
