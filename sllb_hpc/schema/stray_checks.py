"""This checks that the stray field can be computed on a study's mesh."""

import math
from collections.abc import Iterator

from sllb_hpc.schema.setup import Domain

MOST_DENSE_SITES = 4000


def too_many_sites(sites: int) -> str:
    return (
        f"material.stray_field takes up to {MOST_DENSE_SITES:,} sites on a mesh or a medium, where every pair is "
        f"summed by itself, and this one has {sites:,}. Use mesh.shape = 'grid', which has no such limit"
    )


def stray_complaints(mesh: Domain, *, has_factors: bool, has_holes: bool) -> Iterator[str]:
    if has_factors:
        yield "material.stray_field and demagnetisation would count the same field twice; leave one out"
    if mesh.dimension < 2:
        yield (
            f"material.stray_field needs the sample's shape, which a {'line' if mesh.dimension else 'grain'} lacks. "
            "Use a grid with three lengths, or give demagnetisation"
        )
    if mesh.shape in ("rectangle", "box", "medium") and not has_holes:  # else only the mesh itself tells
        sites = mesh.least_cells if mesh.is_cellular else math.prod(mesh.parts * count + 1 for count in mesh.blocks)
        if sites > MOST_DENSE_SITES:
            yield too_many_sites(sites)
