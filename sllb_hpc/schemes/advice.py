"""Warnings that can be given before any path is run."""

from collections.abc import Iterator

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.model.fields import ExpressionField
from sllb_hpc.model.study import Study
from sllb_hpc.schemes.factory import LevelFactory
from sllb_hpc.spaces.hct import STRAIGHT
from sllb_hpc.spaces.mesh import Mesh


def _corner_advice(mesh: Mesh) -> Iterator[str]:
    along = mesh.boundary_directions()[1]
    cosines = (along[:, 0] * along[:, 1]).sum(axis=1)[np.abs(np.linalg.det(along)) >= STRAIGHT]
    if (cosines < np.cos(np.radians(150))).sum() > 4:
        yield (
            f"The boundary has {len(cosines)} corners and looks like a curve. The C¹ space has ∇u = 0 at every "
            "corner, so it locks: the result does not approximate the solution on the curved domain."
        )
    elif (cosines < -1e-6).any():
        yield "The domain has obtuse corners, which lower the regularised scheme's order of convergence."


def _violates_neumann(study: Study, mesh: Mesh) -> bool:
    initial, ends = ExpressionField("model.initial", study.model.initial), mesh.points[mesh.boundary_edges]
    tangents = ends[:, 1] - ends[:, 0]
    normals = tangents[:, ::-1] * [1, -1] / np.linalg.norm(tangents, axis=1, keepdims=True)
    flux = np.einsum("ed,edc->ec", normals, initial.gradient(0.4 * ends[:, 0] + 0.6 * ends[:, 1]))
    return np.abs(flux).max() > 1e-6 * np.abs(initial.gradient(mesh.corners.mean(axis=1))).max() + 1e-12


def refuse_unsuitable_domain(study: Study, base: Mesh) -> None:
    if study.time.traits.smooth and not base.is_convex:
        raise InputError("the regularised scheme needs a convex domain, and this mesh is not convex; use a P1 scheme")


def theory_advice(factory: LevelFactory) -> Iterator[str]:
    study = factory.study
    if not factory.base.is_convex:
        yield "Outside the theory: the domain is not convex, so orders may be lower."
    if study.time.traits.smooth:
        mesh = factory.problem().space.mesh
        yield from _corner_advice(mesh)
        if _violates_neumann(study, mesh):
            yield (
                "model.initial violates ∂u/∂n = 0, so it gets a boundary layer of width √ε that the mesh must resolve."
            )
    elif (proved := study.time.traits.proved_dimensions) and study.mesh.dimension not in proved:
        yield "Outside the theory: the paper proves convergence of the P1 schemes in one dimension only."
