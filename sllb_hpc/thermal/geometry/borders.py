"""A condition on the position is taken at single points, which can move its border. This warns where it does."""

from collections.abc import Iterator

import numpy as np

from sllb_hpc.cautions.materials import MISPLACED_INTERFACE
from sllb_hpc.cautions.record import Caution
from sllb_hpc.expressions.expression import validated
from sllb_hpc.expressions.fields import Scope
from sllb_hpc.expressions.graph import Node
from sllb_hpc.schema.material_spec import MaterialSpec
from sllb_hpc.spaces.cellular import Cellular
from sllb_hpc.spaces.mesh import Mesh

MISPLACED = 0.05  # of a volume
# These define a lattice rule, whose points are evenly spaced along each axis.
_POINT_COUNT = 61
_STRIDES = np.array([1, 17, 28])
_NUDGE = 1e-7 * np.array([1, 0.62, 0.27])  # of the mesh's extent, and parallel to no simple plane


def inner_points(mesh: Mesh) -> Iterator[np.ndarray]:
    """Yield sets of one point in each cell, which together fill it evenly. A grain is filled only along z."""
    lattice = np.arange(_POINT_COUNT)[:, None] * _STRIDES[: mesh.dimension] % _POINT_COUNT
    for in_unit_cube in (lattice + 0.5) / _POINT_COUNT:
        if isinstance(mesh, Cellular):
            is_filled_axis = mesh.outlines is None or np.arange(mesh.dimension) == 2
            yield mesh.points + (in_unit_cube - 0.5) * mesh.widths * is_filled_axis
        else:
            barycentric = np.diff(np.sort(in_unit_cube), prepend=0, append=1)
            yield np.concatenate([barycentric @ submesh.corners for _, submesh in mesh.runs()])


def _is_misplaced(test: Node, mesh: Mesh, scope: Scope, *, by_cell: bool) -> bool:
    """Say whether a condition's border passes through one of its points, or encloses the wrong volume."""

    def holds(points: np.ndarray) -> np.ndarray:
        return np.broadcast_to(scope.evaluator([test], points)()[0], len(points)) > 0

    points = mesh.centres if by_cell else mesh.points
    volumes = mesh.volumes if by_cell else mesh.vertex_volumes
    is_inside = holds(points)
    meant_volume = np.mean([mesh.volumes @ holds(inner) for inner in inner_points(mesh)])
    smaller_side = min(meant_volume, volumes.sum() - meant_volume)
    divides_mesh = smaller_side > 1e-9 * volumes.sum() or np.ptp(1 * is_inside)
    if not divides_mesh:
        return False
    nudge = _NUDGE[: mesh.dimension] * mesh.extent
    is_on_border = (holds(points + nudge) != holds(points - nudge)).any()
    return bool(is_on_border or abs(volumes @ is_inside - meant_volume) > MISPLACED * smaller_side)


def misplaced_interfaces(spec: MaterialSpec, mesh: Mesh, scope: Scope) -> Iterator[Caution]:
    """Warn of conditions in the material's values that put an interface elsewhere than they say."""
    keys = []
    is_misplaced = dict[tuple[Node, bool], bool]()
    for key, text, names in spec.expressions():
        is_drive = "t" in names and not key.endswith(".anisotropy")  # such as a field, whose edge is no interface
        if is_drive or key.endswith(".where"):
            continue
        by_cell = spec.taken_at(key) == "centres"
        tests = [test for _, test in validated(text).tests if test.names and "t" not in test.names]
        for test in tests:
            if (test, by_cell) not in is_misplaced:
                is_misplaced[test, by_cell] = _is_misplaced(test, mesh, scope, by_cell=by_cell)
            if is_misplaced[test, by_cell]:
                keys.append(key.partition("[")[0])
    if keys:
        sites = "the cells' centres" if isinstance(mesh, Cellular) else "the vertices"
        yield MISPLACED_INTERFACE(keys=", ".join(dict.fromkeys(keys)), sites=sites)
