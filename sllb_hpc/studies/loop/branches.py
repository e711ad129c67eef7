"""A loop's coercivity, remanence and area are read off its branches here. Curves have the fields on their last axis."""

import itertools
from typing import NamedTuple

import numpy as np


class Branch(NamedTuple):
    """A branch is a stretch of a loop on which the field only rises or only falls."""

    places: slice  # among all fields
    fields: np.ndarray

    @property
    def sign(self) -> float:
        """Return 1 if the field rises, and −1 if it falls."""
        return float(np.sign(self.fields[-1] - self.fields[0]))

    def _rising(self, curves: np.ndarray) -> np.ndarray:
        return self.sign * curves[..., self.places]

    def reverses(self, curves: np.ndarray) -> np.ndarray:
        """Say whether each curve starts against the way that the field goes, and comes to follow it."""
        rising = self._rising(curves)
        return (rising[..., 0] < 0) & (rising >= 0).any(axis=-1)

    def crossing(self, curves: np.ndarray) -> np.ndarray:
        """Return the field at which each curve first passes zero, along a line between two fields, or else NaN."""
        rising = self._rising(curves)
        after = np.maximum((rising >= 0).argmax(axis=-1), 1)
        low, high = (np.take_along_axis(rising, place[..., None], axis=-1)[..., 0] for place in (after - 1, after))
        with np.errstate(all="ignore"):
            field = self.fields[after - 1] + low / (low - high) * (self.fields[after] - self.fields[after - 1])
        return np.where(self.reverses(curves), field, np.nan)

    def step_at_jump(self, curve: np.ndarray) -> float:
        """Return the step of the field in which a curve passes zero if it jumps there, and else 0."""
        rising = self._rising(curve)
        step = max(int((rising >= 0).argmax()) - 1, 0)
        changes = np.abs(np.diff(rising))
        neighbours = changes[max(step - 1, 0) : step + 2]
        is_jump = len(neighbours) == 1 or changes[step] > 2 * neighbours.min()
        return float(abs(self.fields[step + 1] - self.fields[step])) * is_jump

    def at_zero_field(self, curves: np.ndarray) -> np.ndarray:
        fields = self.sign * self.fields
        after = max(int(np.searchsorted(fields, 0)), 1)
        share = fields[after - 1] / (fields[after - 1] - fields[after])
        own = curves[..., self.places]
        return (1 - share) * own[..., after - 1] + share * own[..., after]


class Cycle:
    """This is what a loop is judged by: its last two branches if they close, and else its longest one."""

    def __init__(self, applied: np.ndarray) -> None:
        turns = [0, *(1 + np.flatnonzero(np.diff(np.sign(np.diff(applied))))), len(applied) - 1]
        every = [Branch(slice(start, end + 1), applied[start : end + 1]) for start, end in itertools.pairwise(turns)]
        self.is_closed = len(every) > 1 and every[-2].fields[0] == applied[-1]
        longest = max(reversed(every), key=lambda branch: np.ptp(branch.fields))
        self.branches = every[-2:] if self.is_closed else [longest]
        self.passes_zero = bool(self.branches[0].fields.min() <= 0 <= self.branches[0].fields.max())

    def coercivity(self, curves: np.ndarray) -> np.ndarray:
        """Return half the distance between the branches' crossings. With one branch, it is taken from zero field."""
        return np.mean([branch.sign * branch.crossing(curves) for branch in self.branches], axis=0)

    def shift(self, curves: np.ndarray) -> np.ndarray:
        return np.mean([branch.crossing(curves) for branch in self.branches], axis=0)

    def remanence(self, curves: np.ndarray) -> np.ndarray:
        """Return half the distance between the branches at zero field. With one branch, it is taken from m = 0."""
        return np.mean([-branch.sign * branch.at_zero_field(curves) for branch in self.branches], axis=0)

    def area(self, curves: np.ndarray) -> np.ndarray:
        return -np.sum([np.trapezoid(curves[..., branch.places], branch.fields) for branch in self.branches], axis=0)

    def gap(self, curve: np.ndarray) -> float:
        """Return by how much a curve fails to come back to where the cycle began."""
        return float(abs(curve[-1] - curve[self.branches[0].places.start]))
