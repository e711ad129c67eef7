"""A loop's coercivity, remanence and area are read off its branches here. Curves have the fields on their last axis."""

import itertools
from typing import NamedTuple

import numpy as np

from sllb_hpc.schema.kinds.loop import turning_points

_NEAR_TURN = 0.02  # of a branch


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

    def width_near_zero(self, curve: np.ndarray, margin: float) -> float:
        """Return the share of the branch over which a curve stays within this share of its size from zero."""
        offset = margin * np.abs(curve).max()
        return float(np.ptp(self.crossing(np.array([curve - offset, curve + offset]))) / np.ptp(self.fields))

    def at(self, curves: np.ndarray, field: float) -> np.ndarray:
        """Return the curves at a field, along a line between the two nearest."""
        distances = self.sign * (self.fields - field)
        after = int(np.clip(np.searchsorted(distances, 0), 1, len(distances) - 1))
        share = distances[after - 1] / (distances[after - 1] - distances[after])
        own = curves[..., self.places]
        return (1 - share) * own[..., after - 1] + share * own[..., after]

    @property
    def step(self) -> float:
        return float(np.abs(np.diff(self.fields)).max())

    @property
    def has_both_signs(self) -> bool:
        return bool(self.fields.min() < 0 < self.fields.max())

    def step_at_jump(self, curve: np.ndarray) -> float:
        """Return the step of the field in which a curve passes zero if it jumps there, and else 0."""
        rising = self._rising(curve)
        step = max(int((rising >= 0).argmax()) - 1, 0)
        changes = np.abs(np.diff(rising))
        neighbours = changes[max(step - 1, 0) : step + 2]
        is_jump = len(neighbours) == 1 or changes[step] > 2 * neighbours.min()
        return float(abs(self.fields[step + 1] - self.fields[step])) * is_jump


class Cycle:
    """This is what a loop is judged by: its last two branches if they close or both pass zero field, or its longest."""

    def __init__(self, applied: np.ndarray) -> None:
        turns = [0, *turning_points(applied), len(applied) - 1]
        every = [Branch(slice(start, end + 1), applied[start : end + 1]) for start, end in itertools.pairwise(turns)]
        self.is_closed = len(every) > 1 and every[-2].fields[0] == applied[-1]
        longest = max(reversed(every), key=lambda branch: np.ptp(branch.fields))
        self.has_two_sides = self.is_closed or (len(every) > 1 and all(branch.has_both_signs for branch in every[-2:]))
        self.branches = every[-2:] if self.has_two_sides else [longest]
        self.passes_zero = bool(self.branches[0].fields.min() <= 0 <= self.branches[0].fields.max())

    def coercivity(self, curves: np.ndarray) -> np.ndarray:
        """Return half the distance between the branches' crossings. With one branch, it is taken from zero field."""
        return np.mean([branch.sign * branch.crossing(curves) for branch in self.branches], axis=0)

    def shift(self, curves: np.ndarray) -> np.ndarray:
        return np.mean([branch.crossing(curves) for branch in self.branches], axis=0)

    def remanence(self, curves: np.ndarray) -> np.ndarray:
        """Return half the distance between the branches at zero field. With one branch, return its value there."""
        if not self.has_two_sides:
            return self.branches[0].at(curves, 0.0)
        return np.mean([-branch.sign * branch.at(curves, 0.0) for branch in self.branches], axis=0)

    def area(self, curves: np.ndarray) -> np.ndarray:
        return -np.sum([np.trapezoid(curves[..., branch.places], branch.fields) for branch in self.branches], axis=0)

    def gap(self, curve: np.ndarray) -> float:
        """Return by how much a curve fails to come back to where the cycle began."""
        return float(abs(curve[-1] - curve[self.branches[0].places.start]))

    def opening_at_turn(self, curve: np.ndarray) -> float:
        """Return how far apart the two branches are just before their common turning point. Saturated ones are not."""
        first, second = self.branches
        field = second.fields[0] + second.sign * max(_NEAR_TURN * np.ptp(second.fields), first.step, second.step)
        return float(abs(first.at(curve, field) - second.at(curve, field)))
