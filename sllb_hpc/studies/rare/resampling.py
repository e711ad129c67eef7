"""Resampling copies paths that have made progress and thins out the others, so every weighted sum keeps its mean.

Paths are sorted by a guide and cut into bins. Each bin gets the same number of new paths, which share its weight. So
the total weight is kept exactly, and no choice of bins can bias a result.
"""

import math

import numpy as np

from sllb_hpc.lanes.compiler import formula, kernel, routine
from sllb_hpc.lanes.layout import WIDTH, zeros
from sllb_hpc.noise.brownian import philox
from sllb_hpc.studies.rare.guides import MARGIN, UNORIENTED

# Bins of equal width suit a path that diffuses evenly, and bins of equal ratios of weight suit any scale of the guide.
_BY_WIDTH = 0.5
# How finely two stretches of a guide are cut: that behind its median, and that within the event.
_BEHIND = 0.25
_WITHIN = 0.5
_DEEPEST = 1e-4  # of their own weight. The rest of each of their tails is one bin
_FEWEST_BINS = 8.0
_BINS_FOR_EACH_E = 2.0
_LEAST_SPAN = 12.0
_FARTHEST_MOVE = 0.25
_SHARE_OF_WAY = 0.2
_LEAST_WEIGHT = 1e-280
_STREAM = np.uint64(2**63)  # in the place of the Brownian bridge's depth
_ONE = 1023 * 2**52
_PER_BIT = math.log(2) / 2**52


@kernel
def _keys(bits: np.ndarray, mask: int, keys: np.ndarray) -> None:
    """Make integers that sort as the guides do. Each ends in its path's number, so that all sorts break ties alike.

    `bits` are the guides' own. Turning over those of a negative number, but for its sign, puts them in order.
    """
    for guide in range(len(bits)):
        for path in range(bits.shape[1]):
            word = bits[guide, path]
            keys[guide, path] = (word ^ (word >> 63 & 2**63 - 1)) & ~mask | path


@formula
def _rough_log(value: float) -> float:
    """Estimate a logarithm from the number's bits, which is quick and the same on every processor."""
    return (np.float64(value).view(np.int64) - _ONE) * _PER_BIT


@routine
def _lay_out(
    order: np.ndarray,
    values: np.ndarray,
    margins: np.ndarray,
    is_oriented: bool,
    weights: np.ndarray,
    widths: np.ndarray,
    spans: np.ndarray,
) -> float:
    """Sum the gaps between the sorted paths: their widths, and the changes in the log odds of lying above them.

    Returns the guide's median.
    """
    above = below = within = width = span = median = 0.0
    for rank in range(len(order) - 1, -1, -1):
        above += weights[order[rank]]
        within += weights[order[rank]] if margins[order[rank]] > 0 else 0.0
        spans[rank] = above
    last = -1
    last_odds = math.nan
    for rank in range(len(order)):
        path = order[rank]
        above = spans[rank]
        if weights[path] > 0:
            if last >= 0 and values[path] > values[last]:
                odds = _rough_log(below) - _rough_log(above)
                scale = 1.0
                if is_oriented and below < above:
                    scale = _BEHIND if below > _DEEPEST * above else 0.0
                elif margins[last] > 0 and margins[path] > 0:
                    scale = _WITHIN if min(below, above) > _DEEPEST * within else 0.0
                width += scale * (values[path] - values[last])
                span += 0.0 if math.isnan(last_odds) else scale * (odds - last_odds)
                last_odds = odds
            median = values[path] if below < above else median
            last = path
            below = below + weights[path]
        widths[rank] = width
        spans[rank] = span
    return median


@routine
def _cut(order: np.ndarray, widths: np.ndarray, spans: np.ndarray, most: int, bins: np.ndarray) -> None:
    """Give each path its bin. The bins are even in a blend of the widths and the log odds that `_lay_out` sums."""
    count = min(most, max(_FEWEST_BINS, _BINS_FOR_EACH_E * spans[-1]))
    per_width = count * _BY_WIDTH / max(widths[-1], 1e-300)
    per_span = count * (1 - _BY_WIDTH) / max(spans[-1], 1e-300)
    for rank in range(len(order)):
        bins[order[rank]] = int(min(count - 1e-6, per_width * widths[rank] + per_span * spans[rank]))


@routine
def _movement(values: np.ndarray, earlier: np.ndarray, width: float) -> float:
    """Return the guide's root-mean-square move, as a share of `width`. A path that was sent back counts as 0."""
    total = 0.0
    scale = 1 / max(width, 1e-300)
    for path in range(len(values)):
        move = abs(values[path] - earlier[path]) * scale
        total += 0.0 if math.isnan(move) else min(move, _FARTHEST_MOVE) ** 2
    return math.sqrt(total / len(values))


@routine
def _weigh_bins(bins: np.ndarray, parts: np.ndarray, masses: np.ndarray) -> int:
    """Sum the weight in each bin, and return how many bins are occupied."""
    occupied = 0
    for guide in range(len(bins)):
        masses[guide] = 0
        for path in range(bins.shape[1]):
            masses[guide, bins[guide, path]] += parts[guide, path]
        for bin_number in range(masses.shape[1]):
            occupied += int(masses[guide, bin_number] > _LEAST_WEIGHT)
    return occupied


@routine
def _share_weights(weights: np.ndarray, bins: np.ndarray, parts: np.ndarray, masses: np.ndarray) -> int:
    """Share each path's weight among the guides. A guide by which the path is rarer gets more of it."""
    for guide in range(len(parts)):
        for path in range(len(weights)):
            parts[guide, path] = weights[path]
    if len(parts) > 1:
        _weigh_bins(bins, parts, masses)
        for path in range(len(weights)):
            whole = 0.0
            for guide in range(len(parts)):
                parts[guide, path] = 1 / max(masses[guide, bins[guide, path]], _LEAST_WEIGHT)
                whole += parts[guide, path]
            for guide in range(len(parts)):
                parts[guide, path] = weights[path] * (parts[guide, path] / whole)
    return _weigh_bins(bins, parts, masses)


@routine
def _draw_from_bin(order: np.ndarray, parts: np.ndarray, mass: float, start: float, parents: np.ndarray) -> None:
    """Draw parents by systematic resampling, in which the children lie evenly along the bin's weight."""
    per_weight = len(parents) / mass
    reached = 1 - start
    last = len(parents) - 1
    parents[:] = 0
    for rank in range(len(order)):
        if parts[order[rank]] > 0 and int(reached) <= last:
            parents[int(reached)] = rank
            reached += per_weight * parts[order[rank]]
    rank = 0
    for child in range(len(parents)):
        rank = max(rank, parents[child])
        parents[child] = order[rank]


@kernel
def _resample(
    guides: np.ndarray,
    kinds: np.ndarray,
    margins: np.ndarray,
    weights: np.ndarray,
    earlier: np.ndarray,
    mask: int,
    stream: np.ndarray,
    numbers: np.ndarray,
    values: np.ndarray,
    masses: np.ndarray,
    parents: np.ndarray,
) -> float:
    """Cut each guide into bins and draw every bin's parents. Return how far the paths have moved meanwhile."""
    order = numbers[0]
    bins = numbers[1]
    parts = values[0]
    widths = values[1, 0]
    spans = values[2, 0]
    size = len(weights)
    moved = 0.0
    for guide in range(len(guides)):
        for rank in range(size):
            order[guide, rank] &= mask
        median = _lay_out(order[guide], guides[guide], margins, kinds[guide] != UNORIENTED, weights, widths, spans)
        _cut(order[guide], widths, spans, masses.shape[1], bins[guide])
        # A move counts against the way that there is to go, out of the event or into it.
        way = max(median, -_SHARE_OF_WAY * median) if kinds[guide] == MARGIN else 0.0
        share = _movement(guides[guide], earlier[guide], max(widths[-1], way))
        moved = max(moved, share * max(spans[-1], _LEAST_SPAN))
    occupied = _share_weights(weights, bins, parts, masses)
    done = 0
    drawn = 0
    for guide in range(len(guides)):
        first = 0
        for stop in range(1, size + 1):
            bin_number = bins[guide, order[guide, first]]
            if stop < size and bins[guide, order[guide, stop]] == bin_number:
                continue
            if masses[guide, bin_number] > _LEAST_WEIGHT:
                done += 1
                children = parents[drawn : size * done // occupied]
                word = philox(stream[0], stream[2], _STREAM, np.uint64(done), stream[1])[0]
                start = ((word >> np.uint64(12)) + 0.5) * 2.0**-52
                _draw_from_bin(order[guide, first:stop], parts[guide], masses[guide, bin_number], start, children)
                weights[drawn : drawn + len(children)] = masses[guide, bin_number] / len(children)
                drawn += len(children)
            first = stop
    for guide in range(len(guides)):
        for path in range(size):
            earlier[guide, path] = guides[guide, parents[path]]
    return moved


@kernel
def _inherit(parents: np.ndarray, values: np.ndarray, room: np.ndarray) -> None:
    """Give each path its parent's values, in a state (pack, dof, 3, lane)."""
    old = values.reshape(-1)
    new = room.reshape(-1)
    entries = values[0].size
    for place in range(len(old)):
        new[place] = old[place]
    for path in range(len(parents)):
        child = np.uint64(path // WIDTH * entries + path % WIDTH)
        parent = np.uint64(parents[path] // WIDTH * entries + parents[path] % WIDTH)
        for place in range(0, entries, WIDTH):
            old[child + np.uint64(place)] = new[parent + np.uint64(place)]


class Resampler:
    """This is the resampling of the weighted ensemble method. It chooses each new path's parent and weight."""

    def __init__(self, size: int, kinds: list[int], bins: int, seed: int) -> None:
        """Take the kind of each guide. The bins are reduced until each is sure of a path."""
        self._kinds = np.array(kinds)
        self.margins = np.zeros(size)
        guides = len(kinds)
        bins = max(1, min(bins, size // (2 * guides)))
        self._mask = 2 ** (size - 1).bit_length() - 1
        self._stream = np.array([seed, 0, 0], dtype=np.uint64)
        self.guides = np.zeros((guides, size))
        self.parents = np.zeros(size, dtype=np.int64)
        self._work = np.zeros((2, guides, size), dtype=np.int64), np.zeros((3, guides, size)), np.zeros((guides, bins))
        self._bits = self.guides.view(np.int64)
        self._keys = self._work[0][0]
        self._rooms: dict[tuple[int, ...], np.ndarray] = {}

    def draw(self, weights: np.ndarray, earlier: np.ndarray, population: int, step: int) -> float:
        """Choose `parents` by `guides` and the event's `margins`, and overwrite `weights`.

        `earlier` keeps the guides for the next call. That returns how far the paths have moved meanwhile, in
        lengths over which the weight falls by a factor e.
        """
        _keys(self._bits, self._mask, self._keys)
        self._keys.sort()
        self._stream[1] = population
        self._stream[2] = step
        return _resample(
            self.guides,
            self._kinds,
            self.margins,
            weights,
            earlier,
            self._mask,
            self._stream,
            *self._work,
            self.parents,
        )

    def inherit(self, state: np.ndarray) -> None:
        """Give each path its parent's state."""
        if state.shape not in self._rooms:
            self._rooms[state.shape] = zeros(*state.shape[:-1])
        _inherit(self.parents, state, self._rooms[state.shape])
