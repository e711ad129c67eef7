"""This map gives a study's saturation at any point of space, such as the centre of a cell of an OVF file."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from sllb_hpc.expressions.expression import validated
from sllb_hpc.expressions.fields import Scope
from sllb_hpc.schema.study import Study
from sllb_hpc.spaces.mesh import Mesh

_CELLS_SEARCHED = 32
_POINTS_AT_ONCE = 2**13


class SaturationMap:
    """This is Ms as a function of position. It follows the regions' conditions, and not their cells."""

    def __init__(self, study: Study, base: Mesh, scope: Scope) -> None:
        self._study = study
        self._base = base
        self._scope = scope

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """Return Ms in A/m, with NaN outside the mesh, in an empty region, and where its expression fails."""
        low, high = self._base.bounds
        is_inside = ((low <= points) & (points <= high)).all(axis=1)
        regions = self._study.regions
        has_tags = any(region.tag is not None for region in regions.values())
        cells = self._cells_at(points) if has_tags else np.zeros(len(points), dtype=np.int64)

        texts = {spec.name: spec.texts("saturation")[0] for spec in self._study.material_spec.region_specs}
        saturation = self._evaluated(self._study.material_spec.region_specs[0].texts("saturation")[0], points)
        for name, region in regions.items():  # a later region wins
            is_claimed = np.ones(len(points), dtype=bool)
            if region.tag is not None:
                is_claimed &= np.isin(cells, self._cells_with(region.tag))
            if region.where:
                is_claimed &= self._evaluated(region.where, points) == 1
            saturation[is_claimed] = np.nan if region.empty else self._evaluated(texts[name], points[is_claimed])
        is_magnet = is_inside & (cells >= 0) & np.isfinite(saturation) & (saturation > 0)
        return np.where(is_magnet, saturation, np.nan)

    def _evaluated(self, text: str, points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = self._scope.evaluator([validated(text).root], points)()[0]
        return np.full(len(points), values, dtype=float)

    def _cells_at(self, points: np.ndarray) -> np.ndarray:
        """Return the cell of the mesh file that holds each point, or -1 where none of the nearest ones does."""
        tree = KDTree(self._base.centres)
        ranks = np.arange(min(_CELLS_SEARCHED, len(self._base.cells))) + 1
        cells = []
        for batch in np.array_split(points, 1 + len(points) // _POINTS_AT_ONCE):
            nearest = tree.query(batch, ranks)[1]
            depths = self._base.barycentric(batch[:, None], nearest).min(axis=2)
            deepest = nearest[np.arange(len(batch)), depths.argmax(axis=1)]
            cells.append(np.where(depths.max(axis=1) > -1e-9, deepest, -1))
        return np.concatenate(cells)

    @cached_property
    def _centres_by_tag(self) -> dict[int | str, np.ndarray]:
        from sllb_hpc.spaces.files.reading import read_tags  # meshio is slow to load

        return read_tags(self._study.mesh.path or "", self._base.dimension)

    def _cells_with(self, tag: int | str) -> np.ndarray:
        """Return the cells with a tag. Capitals count only in a file that has the tag as it is spelled."""
        by_tag = self._centres_by_tag
        names = [tag] if tag in by_tag else [name for name in by_tag if str(name).casefold() == str(tag).casefold()]
        centres = np.concatenate([by_tag[name] for name in names])
        return self._base.locate((self._study.mesh.unit or 1) * centres)
