"""This finds the narrowest peaks and troughs of an expression of position and time, however little room they take.

Values are sampled ever more finely wherever the expression's bounds leave room for something unseen. Along one axis
that gives a faithful curve. With more variables, a search over boxes first finds points for such lines to go through.
"""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from sllb_hpc.expressions.graph import Evaluator, Node
from sllb_hpc.expressions.intervals import bounds
from sllb_hpc.expressions.operations import Values

type Place = dict[str, float]

_PROMINENT = 0.05  # of the expression's range: a lower peak does not count
_FAINT = 1e-3  # of its size: nor does a lower one than this
_POINT = 1e-10  # of an axis: what is narrower has no extent, as where t == 1
# A line starts with so many intervals, and each refinement splits one into so many. Both are odd, so that no round
# frequency looks constant.
_FIRST_INTERVALS = 251
_SPLIT = 7
_MOST_POINTS = 2**16
_FIRST_BOXES = 1000
_MOST_BOXES = 2048
_HALVINGS = 24
_MOST_LEADS = 6
_CENTRINGS = 6


class Peak(NamedTuple):
    """A peak is a local maximum or minimum of an expression along one axis, with its place and its width."""

    axis: str
    place: Place  # of its middle
    width: float  # at half its height
    edge: float  # the shortest distance in which it rises from a quarter of its height to three quarters
    top: float  # where it is highest along the axis
    is_half: bool  # at an end of the axis, where it has one flank


class _Extreme(NamedTuple):
    value: float
    place: Place


def _excess(value: Values, other: Values) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.nan_to_num(value - other)


def _turns(values: np.ndarray, least: float) -> list[int]:
    """Return the alternating highest and lowest points, each of which is more than `least` from the one before."""
    steps = np.diff(values)
    moving = np.flatnonzero(steps)
    reversals = moving[1:][np.diff(np.sign(steps[moving])) != 0]
    turns = list[int]()
    low = 0
    high = 0
    direction = 0
    for index in [*reversals.tolist(), len(values) - 1]:
        low = index if values[index] < values[low] else low
        high = index if values[index] > values[high] else high
        if direction <= 0 and values[index] - values[low] > least:
            turns.append(low)
            high = index
            direction = 1
        elif direction >= 0 and values[high] - values[index] > least:
            turns.append(high)
            low = index
            direction = -1
    if direction:
        turns.append(high if direction > 0 else low)
    return turns


class _Line:
    """This is a sampled curve, with the shape of each of its turns. One at an end of the line is half of a peak."""

    def __init__(self, points: np.ndarray, values: np.ndarray, least: float) -> None:
        self.points = points
        self.values = values
        turns = np.array(_turns(values, least) if len(values) else [], dtype=int)
        self._turns = turns
        if not len(turns):
            return
        rises = np.diff(values[turns])
        numbers = np.arange(len(turns))
        leg = (np.searchsorted(turns, np.arange(len(values)), side="right") - 1).clip(0, len(rises) - 1)
        # From each turn to the next, `progress` rises by one. Its inverse tells where a flank has a given height.
        progress = np.maximum.accumulate(leg + ((values - values[turns[leg]]) / rises[leg]).clip(0, 1))
        before = np.abs(np.r_[rises[0], rises])
        after = np.abs(np.r_[rises, rises[-1]])
        fallen = np.array([0.25, 0.5, 0.75])[:, None] * np.minimum(before, after)
        # These are the points on each side of a turn where it has fallen by a quarter, a half and three quarters.
        left = np.interp(numbers - fallen / before, progress, points)
        right = np.interp(numbers + fallen / after, progress, points)
        left[:, 0] = (np.inf, points[0], -np.inf)
        right[:, -1] = (-np.inf, points[-1], np.inf)
        self._is_half = (numbers == 0) | (numbers == numbers[-1])
        self.middles = (left[1] + right[1]) / 2
        self.widths = (right[1] - left[1]) * (1 + self._is_half)
        self._edges = np.minimum(left[0] - left[2], right[2] - right[0])
        self.counts = self.widths > 10 * _POINT * np.ptp(points)
        # A start or an end that is nearer to zero than the rest is a switching on or off, which nothing can miss.
        self.counts[[0, -1]] &= np.abs(values[turns[[0, -1]]]) > np.abs(values[turns[[1, -2]]])

    def shape(self, turn: int) -> tuple[float, float, float, bool]:
        """Return a turn's width, edge and top, and whether it is half of a peak, as a `Peak` has them."""
        return self.widths[turn], self._edges[turn], self.points[self._turns[turn]], bool(self._is_half[turn])

    def narrowest(self) -> int | None:
        if not len(self._turns) or not self.counts.any():
            return None
        return int(np.where(self.counts, self.widths, np.inf).argmin())

    def around(self, point: float) -> int | None:
        """Return the turn whose value is the nearer, of those on either side of the point."""
        if not len(self._turns):
            return None
        after = int(np.searchsorted(self.points[self._turns], point))
        value = np.interp(point, self.points, self.values)
        near = [turn for turn in (after - 1, after) if 0 <= turn < len(self._turns)]
        return min(near, key=lambda turn: abs(self.values[self._turns[turn]] - value))


class Landscape:
    """A landscape is an expression over a box, which gives the ends of each of its variables."""

    def __init__(
        self, root: Node, box: Mapping[str, tuple[float, float]], tables: Mapping[str, Any], floor: float = 0.0
    ) -> None:
        """Take an expression and its box. A peak that is lower than `floor` does not count."""
        self._floor = floor
        self._root = root
        self._tables = tables
        self._evaluator = Evaluator([root], tables)
        self._box = {axis: ends for axis, ends in box.items() if axis in root.names}
        self._lowest = _Extreme(np.inf, {})
        self._highest = _Extreme(-np.inf, {})
        self._leads = list(self._search()) if len(self._box) > 1 else []

    @property
    def least(self) -> float:
        """Return the height of the lowest peak that counts, by the values seen so far."""
        low = self._lowest.value
        high = self._highest.value
        if high < low:  # none has been seen
            return self._floor
        return max(_PROMINENT * (high - low), _FAINT * max(abs(low), abs(high)), self._floor)

    def _values(self, points: Mapping[str, Values]) -> np.ndarray:
        """Evaluate the expression, with NaN where it is not finite, and note its extremes."""
        values, *columns = np.broadcast_arrays(self._evaluator(**points)[0], *points.values())
        values = np.where(np.isfinite(values), values, np.nan)

        def extreme(index: np.intp) -> _Extreme:
            place = {axis: float(column.flat[index]) for axis, column in zip(points, columns, strict=True)}
            return _Extreme(values.flat[index], place)

        if not np.isnan(values).all():
            low = extreme(np.nanargmin(values))
            high = extreme(np.nanargmax(values))
            if low.value < self._lowest.value:
                self._lowest = low
            if high.value > self._highest.value:
                self._highest = high
        return values

    def _line(self, axis: str, through: Place) -> _Line:
        """Sample the expression along an axis, ever more finely in the intervals whose bounds leave most room."""
        start, stop = self._box[axis]
        points = [np.linspace(start, stop, _FIRST_INTERVALS + 1)]
        size = (stop - start) / _FIRST_INTERVALS
        values = [self._values(through | {axis: points[0]})]
        lefts = points[0][:-1]
        fixed = {name: (at, at) for name, at in through.items()}
        while len(lefts) and size > _POINT * (stop - start):
            low, high = bounds(self._root, fixed | {axis: (lefts, lefts + size)}, self._tables)
            room = np.broadcast_to(_excess(high, low), lefts.shape)
            affordable = (_MOST_POINTS - sum(map(len, points))) // (2 * _SPLIT)
            widest = np.argsort(-room, kind="stable")[: min(affordable, np.count_nonzero(room > self.least / 2))]
            size /= _SPLIT
            split = np.sort(lefts[widest])[:, None] + size * np.arange(_SPLIT)
            points.append(split[:, 1:].ravel())
            values.append(self._values(through | {axis: points[-1]}))
            lefts = split.ravel()
        along = np.concatenate(points)
        sampled = np.concatenate(values)
        order = np.argsort(along)
        order = order[~np.isnan(sampled[order])]
        return _Line(along[order], sampled[order], self.least)

    def _search(self) -> Iterator[Place]:
        """Yield points whose values lie beyond all samples of the box around them, from large boxes to small."""
        axes = list(self._box)
        start, stop = np.array(list(self._box.values())).T
        across = round(_FIRST_BOXES ** (1 / len(axes))) | 1
        corners = np.array(list(itertools.product((0, 1), repeat=len(axes))))
        size = (stop - start) / across
        generator = np.random.default_rng(0)
        lows = start + size * np.array(list(itertools.product(range(across), repeat=len(axes))))
        seen = np.full((2, len(lows)), [[-np.inf], [np.inf]])  # the least and the greatest sample of each box's parent
        for _ in range(_HALVINGS):
            points = lows[:, None] + size * np.vstack([corners, [0.5] * len(axes)])
            values = self._values(dict(zip(axes, np.moveaxis(points, -1, 0), strict=True)))
            beyond = np.nan_to_num(np.maximum(seen[0][:, None] - values, values - seen[1][:, None]), neginf=0)
            if beyond.max() > self.least:
                yield dict(zip(axes, points.reshape(-1, len(axes))[beyond.argmax()].tolist(), strict=True))
            seen = np.array([np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)])
            box = {axis: (lows[:, index], lows[:, index] + size[index]) for index, axis in enumerate(axes)}
            low, high = bounds(self._root, box, self._tables)
            room = np.maximum(_excess(seen[0], low), _excess(high, seen[1]))
            shuffled = generator.permutation(np.flatnonzero(room > self.least))  # so that ties favour no corner
            kept = shuffled[np.argsort(-room[shuffled], kind="stable")[: _MOST_BOXES // len(corners)]]
            if not len(kept):
                return
            size = size / 2
            lows = (lows[kept, None] + size * corners).reshape(-1, len(axes))
            seen = np.repeat(seen[:, kept], len(corners), axis=1)

    def _centred(self, place: Place) -> tuple[list[Peak], list[Place]]:
        """Return the peak that a point lies on, and the places of narrower ones that its lines cross.

        The peak is measured through its middle, since any disc is narrow at its rim.
        """
        before: dict[str, float] = {}
        for _ in range(_CENTRINGS):
            shapes = {}
            widths = dict[str, float]()
            others = list[Place]()
            for axis in self._box:
                line = self._line(axis, place)
                turn = line.around(place[axis])
                if turn is None:
                    continue
                place = place | {axis: line.middles[turn]}
                widths[axis] = line.widths[turn]
                if line.counts[turn]:
                    shapes[axis] = line.shape(turn)
                other = line.narrowest()
                if other is not None and line.widths[other] < widths[axis] / 2:
                    others.append(place | {axis: line.middles[other]})
            if all(width < 1.2 * before.get(axis, 0) for axis, width in widths.items()):
                return [Peak(axis, place, *shape) for axis, shape in shapes.items()], others
            before = widths
        return [], []  # it widens without end, as the sectors around a vortex do

    def peaks(self) -> list[Peak]:
        """Return the narrowest peak that is found along each axis, and maybe others."""
        if len(self._box) == 1:
            (axis,) = self._box
            line = self._line(axis, {})
            turn = line.narrowest()
            if turn is None:
                return []
            return [Peak(axis, {axis: line.middles[turn]}, *line.shape(turn))]
        chosen = np.unique(np.linspace(0, len(self._leads) - 1, min(len(self._leads), _MOST_LEADS)).round())
        starts = [self._highest.place, self._lowest.place, *(self._leads[int(index)] for index in chosen)]
        peaks = list[Peak]()
        crossed = list[Place]()
        for place in starts:
            if place:
                centred, others = self._centred(place)
                peaks += centred
                crossed += others
        for place in crossed[:_MOST_LEADS]:
            centred, _ = self._centred(place)
            peaks += centred
        return peaks

    def extremes(self) -> list[Place]:
        """Return where the expression is lowest and highest, and the tops of its narrowest peaks."""
        tops = [peak.place | {peak.axis: peak.top} for peak in self.peaks()]
        return [place for place in (self._lowest.place, self._highest.place, *tops) if place]

    def passing(self, axis: str, through: Place, levels: int) -> np.ndarray:
        """Return the points of a line at which the expression is nearest to evenly spread values of its range."""
        line = self._line(axis, {name: at for name, at in through.items() if name in self._box})
        values = line.values
        if not len(values):
            return line.points
        return line.points[np.abs(values - np.linspace(values.min(), values.max(), levels)[:, None]).argmin(axis=1)]
