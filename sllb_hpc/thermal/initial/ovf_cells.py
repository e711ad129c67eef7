"""The cells of an OVF file are interpolated linearly, in such a way that a vector turns and keeps its length."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
from scipy.ndimage import map_coordinates

_SAME = 1e-4  # the relative difference within which a file's |M| is a saturation, since text files are rounded

# After its vector, a cell has two more entries: its mean length, and the share of it that is not empty.
_LENGTH = 3
_FILLED = 4


def _with_length(vectors: np.ndarray, lengths: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Scale the vectors to `lengths / weights`. Those that have cancelled to rounding become zero."""
    scale = weights * np.linalg.norm(vectors, axis=1)
    has_direction = scale > 1e-9 * lengths * weights
    scaled = vectors * lengths[:, None]
    return np.divide(scaled, scale[:, None], out=np.zeros_like(vectors), where=has_direction[:, None])


def _agree(values: np.ndarray, expected: np.ndarray, relative: float) -> np.ndarray:
    return np.abs(values - expected) <= relative * np.abs(expected)


def _nearest(values: np.ndarray, choices: np.ndarray) -> np.ndarray:
    choices = np.unique(choices)
    return choices[np.searchsorted((choices[1:] + choices[:-1]) / 2, values)]


class OvfCells:
    """These are a file's cells along the axes that the mesh has, averaged over the other axes.

    A *place* is a position in units of cells, counted from the centre of the first cell.
    """

    def __init__(self, values: np.ndarray, axes: Sequence[int]) -> None:
        dropped = tuple(axis for axis in range(3) if axis not in axes)
        lengths = np.linalg.norm(values, axis=3, keepdims=True)
        self._cells = np.concatenate([values, lengths, lengths > 0], axis=3).mean(axis=dropped)

    @property
    def has_one_length(self) -> bool:
        """Say whether all cells that are not empty are equally long, so that the file shows no interface."""
        filled = self._cells[self._cells[..., _FILLED] > 0]
        lengths = filled[:, _LENGTH] / filled[:, _FILLED]
        return bool(np.ptp(lengths) <= _SAME * lengths.max())

    def interpolated(self, places: np.ndarray) -> np.ndarray:
        """Interpolate the file's own values to the sites, as (site, 3). Empty cells do not count."""
        if places.shape[1]:
            entries = np.moveaxis(self._cells, -1, 0)
            sampled = np.transpose([map_coordinates(entry, places.T, order=1, mode="nearest") for entry in entries])
        else:
            sampled = self._cells[None]
        return _with_length(sampled[:, :3], sampled[:, _LENGTH], sampled[:, _FILLED])

    def _neighbours(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the numbers of the cells about each place and their weights, both as (site, neighbour)."""
        counts = np.array(self._cells.shape[:-1])
        places = places.clip(0, counts - 1)
        lower = np.floor(places).astype(np.int64)
        numbers = []
        weights = []
        for offset in itertools.product((0, 1), repeat=len(counts)):
            numbers.append(np.ravel_multi_index(tuple((lower + offset).T), tuple(counts), mode="clip"))
            weights.append(np.where(offset, places - lower, 1 - (places - lower)).prod(axis=1))
        return np.transpose(numbers), np.transpose(weights)

    def reduced(
        self, places: np.ndarray, site_saturation: np.ndarray, saturation_at: Callable[[np.ndarray], np.ndarray]
    ) -> tuple[np.ndarray, float]:
        """Return m = M/Ms at the sites. Each cell of the file is divided by its own Ms before it is interpolated.

        `saturation_at` gives the study's Ms at any places, and NaN where it has no magnet. The second result is the
        share of the file's cells that have the Ms of another of the study's materials than the one at their centre.
        """
        numbers, weights = self._neighbours(places)
        cells = self._cells.reshape(-1, 5)
        lengths = cells[numbers, _LENGTH]
        filled = cells[numbers, _FILLED]
        is_used = weights * filled > 0

        used, order = np.unique(numbers[is_used], return_inverse=True)
        saturation = np.full(numbers.shape, np.nan)
        saturation[is_used] = saturation_at(np.transpose(np.unravel_index(used, self._cells.shape[:-1])))[order]
        at_site = np.broadcast_to(site_saturation[:, None], numbers.shape)
        is_sites_cell = is_used & (places == places.round()).all(axis=1, keepdims=True)
        saturation[is_sites_cell] = at_site[is_sites_cell]  # whatever rounding does to a condition at its centre
        is_known = np.isfinite(saturation)

        # A saturated file shows its own interfaces, whose steps need not be those of the study's conditions.
        misplaced_share = 0.0
        if is_known.any():
            magnitudes = lengths[is_known] / filled[is_known]
            shown = _nearest(magnitudes, saturation[is_known])
            if _agree(magnitudes, shown, _SAME).all():
                is_misplaced = ~_agree(magnitudes, saturation[is_known], _SAME)
                saturation[is_known] = np.where(is_misplaced, shown, saturation[is_known])
                misplaced_share = float(is_misplaced.mean())

        # The length m_e jumps at an interface, so a site takes its length from its own material where it can.
        sets_length = _agree(saturation, at_site, 1e-12)
        for fallback in (is_known, is_used):
            sets_length = np.where(sets_length.any(axis=1, keepdims=True), sets_length, fallback)
        saturation = np.where(is_known, saturation, at_site)
        length = (weights * sets_length * lengths).sum(axis=1)
        full_length = (weights * sets_length * filled * saturation).sum(axis=1)
        length = np.divide(length, full_length, out=np.zeros_like(length), where=full_length > 0)

        # A cell beyond the magnet may be of a stronger material, which must not outweigh the others.
        divisors = np.where(is_known, saturation, np.maximum(saturation, lengths))
        direction = np.einsum("sn,snc->sc", weights / divisors, cells[numbers, :3])
        return _with_length(direction, length, np.ones_like(length)), misplaced_share
