"""The random values that [material.spread] gives to the sites of one sample, or of each path's.

They are a function of the seed, the sample's number and the site. Stored results rely on that, so it may not change.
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
_SLOTS = ["initial", "curie_temperature", "saturation", "exchange", "grain_coupling", "anisotropy"]
_SLOTS += ["cubic_anisotropy", "moment", "damping", "anisotropy_axis"]
_CUT = 4.0


@kernel
def _fill(seed: np.uint64, paths: np.ndarray, index: int, out: np.ndarray) -> None:
    for pack in range(len(out)):
        for pair in range(out.shape[1] // 2):
            store(out[pack], pair, six_normals_twice(seed, paths, index, (pack, pack), (2 * pair, 2 * pair + 1)))


def normals(seed: int, paths: np.ndarray, key: str, count: int) -> np.ndarray:
    """Draw the standard normal numbers of a key's spread, as (path, count, 3)."""
    out = zeros(packs := pack_count(len(paths)), count + count % 2, 6, dtype=np.float32)
    _fill(np.uint64(seed), np.resize(paths.astype(np.int64), (packs, WIDTH)), _FIRST_INDEX | _SLOTS.index(key), out)
    return from_lanes(out[:, :count, :3], len(paths)).astype(float)


class Disorder(NamedTuple):
    """Disorder is the random factors and tilts that a spread gives to a material's values.

    Where each path has its own, values have two more axes in front: the path, and one for the times.
    """

    spec: MaterialSpec
    draw: Callable[[str, int], np.ndarray] | None = None  # (..., place, 3) for a key; None leaves the values as given
    is_stepped_only: bool = False  # so that no step limit is taken from it
    is_shared: bool = True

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
        hardest = {"curie_temperature": (-_CUT, 0, _CUT), "damping": (-_CUT, _CUT), "saturation": (-_CUT, _CUT)}
        hardest |= {"moment": (-_CUT,), "anisotropy_axis": (2,)}
        for values in itertools.product(*(hardest.get(key, (_CUT,)) for key in spec.spread_keys)):
            chosen = dict(zip(spec.spread_keys, values, strict=True))
            yield cls(spec, lambda key, _, own=chosen: np.full((1, 3), own[key], float))  # type: ignore[misc]

    def _drawn(self, key: str, parts: np.ndarray, places: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        assert self.draw
        spreads = np.array(self.spec.spreads(key))[parts]
        spreads = spreads.mean(axis=1) if spreads.ndim > 1 else spreads
        drawn = self.draw(key, len(parts) if places is None else places[-1] + 1)
        is_shared = places is not None and 1 < drawn.shape[-2] < len(places)
        return spreads if np.ptp(spreads) else spreads[:1], drawn[..., places, :] if is_shared else drawn

    def _spreads(self, key: str) -> bool:
        return bool(self.draw) and key in self.spec.spread_keys

    def factors(self, key: str, parts: np.ndarray, places: np.ndarray | None = None) -> np.ndarray:
        """Return a key's random factors within these regions, or between these pairs of regions.

        Entries that have the same number in `places` share a random number.
        """
        if not self._spreads(key) or not len(parts):
            return np.ones(1)
        spreads, drawn = self._drawn(key, parts, places)
        if key == "curie_temperature":
            return 1 + spreads * drawn[..., 0].clip(-_CUT, _CUT)
        return np.exp(spreads * drawn[..., 0] - spreads**2 / 2)

    def tilted(self, axes: np.ndarray, parts: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Tilt the anisotropy axes at random. An axis keeps its length only if it has no spread."""
        if not self._spreads("anisotropy_axis") or not axes.any(axis=1).all():
            return axes
        spreads, drawn = self._drawn("anisotropy_axis", parts, places)
        axes = axes / np.linalg.norm(axes, axis=1, keepdims=True)
        first = np.cross(axes, np.eye(3)[np.abs(axes).argmin(axis=1)])
        first /= np.linalg.norm(first, axis=1, keepdims=True)
        return axes + spreads[:, None] * (drawn[..., :1] * first + drawn[..., 1:2] * np.cross(axes, first))
