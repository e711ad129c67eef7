"""[material.spread] gives the sites random values, in one draw for the whole run or in one for each path.

They are a function of the seed, the draw's number and the site. Stored results rely on that, so it may not change.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sllb_hpc.lanes.compiler import kernel
from sllb_hpc.lanes.layout import WIDTH, from_lanes, pack_count, zeros
from sllb_hpc.lanes.memory import store
from sllb_hpc.noise.normals import six_normals_twice
from sllb_hpc.schema.material_spec import MaterialSpec

_FIRST_INDEX = 63 << 42  # among those of the thermal noise, which would have to halve a step 63 times to reach it
# A key's place in this list chooses its random numbers, so a new key goes at the end.
_SLOTS = [
    "initial",
    "curie_temperature",
    "saturation",
    "exchange",
    "grain_coupling",
    "anisotropy",
    "cubic_anisotropy",
    "moment",
    "damping",
    "anisotropy_axis",
    "anisotropy_2",
]
_CUT = 4.0  # in standard deviations
# These are the normal numbers that make a key hardest to step. For any other key it is the largest.
_HARDEST = {
    "curie_temperature": (-_CUT, 0, _CUT),
    "damping": (-_CUT, _CUT),
    "saturation": (-_CUT, _CUT),
    "moment": (-_CUT,),
    "anisotropy_axis": (2,),
}


@kernel
def _fill(seed: np.uint64, paths: np.ndarray, index: int, out: np.ndarray) -> None:
    for pack in range(len(out)):
        for pair in range(out.shape[1] // 2):
            store(out[pack], pair, six_normals_twice(seed, paths, index, (pack, pack), (2 * pair, 2 * pair + 1)))


def normals(seed: int, paths: np.ndarray, key: str, count: int) -> np.ndarray:
    """Draw the standard normal numbers of a key's spread, as (path, count, 3)."""
    packs = pack_count(len(paths))
    out = zeros(packs, count + count % 2, 6, dtype=np.float32)  # they come for two sites at once
    _fill(np.uint64(seed), np.resize(paths.astype(np.int64), (packs, WIDTH)), _FIRST_INDEX | _SLOTS.index(key), out)
    return from_lanes(out[:, :count, :3], len(paths)).astype(float)


def _constant_draw(numbers: dict[str, float]) -> Callable[[str, int], np.ndarray]:
    return lambda key, _count: np.full((1, 3), numbers[key], float)


class Disorder(NamedTuple):
    """Disorder is the random factors and tilts that a spread gives to a material's values.

    Where each path has its own, values have two more axes in front: the path, and one for the times.
    """

    spec: MaterialSpec
    draw: Callable[[str, int], np.ndarray] | None = None  # (..., place, 3) for a key; None leaves the values as given
    is_stepped_only: bool = False  # so that no step limit is taken from it
    is_shared: bool = True  # by all paths of a batch

    @classmethod
    def of_draw(cls, spec: MaterialSpec, seed: int, number: int, *, is_stepped_only: bool = False) -> "Disorder":
        return cls(spec, lambda key, count: normals(seed, np.array([number]), key, count)[0], is_stepped_only)

    @classmethod
    def of_paths(cls, spec: MaterialSpec, seed: int, paths: np.ndarray) -> "Disorder":
        lanes = np.resize(paths, WIDTH * pack_count(len(paths)))
        return cls(
            spec,
            lambda key, count: normals(seed, lanes, key, count)[:, None],
            is_stepped_only=True,
            is_shared=False,
        )

    @classmethod
    def extremes(cls, spec: MaterialSpec) -> Iterator["Disorder"]:
        """Yield draws that are at least as hard to step as the random ones, but for one site in 30,000."""
        for values in itertools.product(*(_HARDEST.get(key, (_CUT,)) for key in spec.spread_keys)):
            yield cls(spec, _constant_draw(dict(zip(spec.spread_keys, values, strict=True))))

    def _drawn(self, key: str, regions: np.ndarray, places: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """Return each entry's spread, and its standard normal numbers."""
        assert self.draw
        spreads = np.array(self.spec.spreads(key))[regions]
        if spreads.ndim > 1:  # a pair of regions has the mean of their spreads
            spreads = spreads.mean(axis=1)
        if not np.ptp(spreads):
            spreads = spreads[:1]
        drawn = self.draw(key, len(regions) if places is None else places[-1] + 1)
        if places is not None and 1 < drawn.shape[-2] < len(places):
            drawn = drawn[..., places, :]
        return spreads, drawn

    def _is_spread(self, key: str) -> bool:
        return bool(self.draw) and key in self.spec.spread_keys

    def factors(self, key: str, regions: np.ndarray, places: np.ndarray | None = None) -> np.ndarray:
        """Return a key's random factors within these regions, or between these pairs of regions.

        Those of Tc are normal and the others log-normal, all with the mean 1. Entries that have the same number in
        `places` share a random number.
        """
        if not self._is_spread(key) or not len(regions):
            return np.ones(1)
        spreads, drawn = self._drawn(key, regions, places)
        if key == "curie_temperature":
            return 1 + spreads * drawn[..., 0].clip(-_CUT, _CUT)
        return np.exp(spreads * drawn[..., 0] - spreads**2 / 2)

    def tilted(self, axes: np.ndarray, regions: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Tilt the anisotropy axes, or draw the random ones. An axis keeps its length only if it has no spread."""
        if not self._is_spread("anisotropy_axis") or not axes.any(axis=1).all():
            return axes
        spreads, drawn = self._drawn("anisotropy_axis", regions, places)
        axes = axes / np.linalg.norm(axes, axis=1, keepdims=True)
        across = np.cross(axes, np.eye(3)[np.abs(axes).argmin(axis=1)])
        across /= np.linalg.norm(across, axis=1, keepdims=True)
        tilted = axes + spreads[:, None] * (drawn[..., :1] * across + drawn[..., 1:2] * np.cross(axes, across))
        is_random = np.array([region.has_random_axes for region in self.spec.region_specs])[regions]
        # Three normal numbers point in every direction alike.
        return np.where(is_random[:, None], drawn, tilted) if is_random.any() else tilted
