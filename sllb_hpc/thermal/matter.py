"""A specimen's values on the sites and bonds of a sample.

Values are given by piece. A site's energy is the sum of its pieces', so its field is their mean, weighted by moment.
"""

from functools import cached_property

import numpy as np

from sllb_hpc.schema.specimen import NUMBERS, VARYING
from sllb_hpc.thermal.curves import Curves
from sllb_hpc.thermal.keys import Keys


class Matter:
    def __init__(self, keys: Keys) -> None:
        self.keys, self.value, self.sample, self.specimen = keys, keys.value, keys.sample, keys.specimen
        self.pieces = pieces = keys.sample.pieces
        at_sites = [key for key, varies in VARYING.items() if varies.taken == "vertices"]
        for key in (*NUMBERS, *(key for key in at_sites if "t" not in VARYING[key].names)):
            self.value(key)  # which refuses what is implausible
        self.moments = np.bincount(pieces.sites, own := self.value("saturation") * pieces.volumes)  # Ms V
        self.shares = own / self.moments[pieces.sites]
        self.is_steady = not any("t" in keys.names(key) for key in at_sites)
        self.site_count = 1 if all(map(keys.is_uniform, (*at_sites, *NUMBERS))) else len(self.moments)
        self.curves = Curves(keys)

    def pooled(self, values: np.ndarray) -> np.ndarray:
        """From (time, piece, ...) to (time, site, ...)."""
        return np.ascontiguousarray(self.pieces.pooled(values, self.shares))

    @cached_property
    def gyromagnetic_ratios(self) -> np.ndarray:
        """By site. It is the pieces' angular momenta that add up."""
        ratios = self.value("gyromagnetic_ratio")
        return ratios if len(ratios) == 1 else 1 / self.pooled(1 / ratios[None])[0]

    def at_times(self, key: str, times: np.ndarray) -> np.ndarray:
        """(time, site, component)"""
        return self.keys.at_times(key, times, self.shares)

    def temperatures(self, times: np.ndarray) -> np.ndarray:
        """(time, site)"""
        return self.at_times("temperature", times)[..., 0]

    def by_piece(self, values: np.ndarray) -> np.ndarray:
        """From (time, site)."""
        return values if values.shape[1] == 1 else values[:, self.pieces.sites]

    def rest_squared(self, times: np.ndarray) -> np.ndarray:
        """m_e², by (time, piece)."""
        p, q = self.curves.at(self.by_piece(self.temperatures(times)))
        return np.maximum(p, 0) / q
