"""Where a condition on the position is taken at single points, and so puts its border somewhere else than it says."""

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
_SAMPLES, _STRIDES = 61, np.array([1, 17, 28])  # a lattice rule, whose points are evenly spaced along each axis
_NUDGE = 1e-7 * np.array([1, 0.62, 0.27])  # of the mesh's extent, and parallel to no simple plane


def inner_points(mesh: Mesh) -> Iterator[np.ndarray]:
    """Yield sets of one point in each cell, which together fill it evenly. A grain is filled only along z."""
    for shares in (np.arange(_SAMPLES)[:, None] * _STRIDES[: mesh.dimension] % _SAMPLES + 0.5) / _SAMPLES:
        if isinstance(mesh, Cellular):
            yield mesh.points + (shares - 0.5) * mesh.widths * (mesh.outlines is None or np.arange(mesh.dimension) == 2)
        else:
            weights = np.diff(np.sort(shares), prepend=0, append=1)
            yield np.concatenate([weights @ part.corners for _, part in mesh.runs()])


def _is_misplaced(test: Node, mesh: Mesh, scope: Scope, *, by_cell: bool) -> bool:
    def outcomes(points: np.ndarray) -> np.ndarray:
        return np.broadcast_to(scope.evaluator([test], points)()[0], len(points)) > 0

    points, volumes = (mesh.centres, mesh.volumes) if by_cell else (mesh.points, mesh.vertex_volumes)
    nudge = _NUDGE[: mesh.dimension] * mesh.extent
    taken = outcomes(points)
    meant = np.mean([mesh.volumes @ outcomes(each) for each in inner_points(mesh)])
    smaller = min(meant, volumes.sum() - meant)
    if not smaller > 1e-9 * volumes.sum() and not np.ptp(1 * taken):
        return False
    is_on_border = (outcomes(points + nudge) != outcomes(points - nudge)).any()
    return bool(is_on_border or abs(volumes @ taken - meant) > MISPLACED * smaller)


def misplaced_interfaces(spec: MaterialSpec, mesh: Mesh, scope: Scope) -> Iterator[Caution]:
    """Warn of conditions in the material's values that put an interface elsewhere than they say."""
    keys = []
    seen = dict[tuple[Node, bool], bool]()
    for key, text, names in spec.expressions():
        by_cell = spec.taken_at(key) == "centres"
        tests = [test for _, test in validated(text).tests if test.names] if "t" not in names else []
        for test in tests if not key.endswith(".where") else ():
            if (test, by_cell) not in seen:
                seen[test, by_cell] = _is_misplaced(test, mesh, scope, by_cell=by_cell)
            keys += [key.partition("[")[0]] * seen[test, by_cell]
    if keys:
        sites = "the cells' centres" if isinstance(mesh, Cellular) else "the vertices"
        yield MISPLACED_INTERFACE(keys=", ".join(dict.fromkeys(keys)), sites=sites)
