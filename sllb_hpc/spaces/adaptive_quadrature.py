"""In adaptive quadrature, subcells are halved until a rule integrates the data over them.

The error on a subcell is the difference between two rules. What falls between the points of both is found by interval
arithmetic. Errors are those of the data's mean and slope on each cell, in L². They are relative to the
means of its length on the cells, since a narrow spike's own norm is far above all that a cell can hold of it.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sllb_hpc.spaces.mesh import Mesh
from sllb_hpc.spaces.polynomials import Rule
from sllb_hpc.spaces.space import POINTS_AT_ONCE, Space
from sllb_hpc.spaces.subcells import Subcells

ACCEPTABLE_ERROR = 5e-3  # a larger one is worth the whole budget, and a warning if it remains
_AIM = 1e-9
# A jump along a curve never reaches the aim. So the budget, in evaluations of a field, shrinks with the error.
_LEAST_BUDGET = 2**21
_WHOLE_BUDGET = 2**25
_MOST_HALVINGS = 30  # beyond which rounding spoils a subcell's shape
_SCREENING_DEGREES = (4, 6)
_SCREENING_ERROR = 3e-6  # of the first of those rules, below which one of high degree is right to the aim
_SPLIT_FRACTION = 0.05  # of the largest error, from which a subcell is halved


class Integrand(NamedTuple):
    """This is what the quadrature must get right, and how it can be told that its points miss something."""

    # From points (subcell, point, dimension) to groups of values (subcell, point, column). Each has its own scale.
    values: Callable[[np.ndarray], Sequence[np.ndarray]]
    # From the subcells and those points to whether each subcell may hold something that the points do not show.
    may_hide: Callable[[Mesh, np.ndarray], np.ndarray]
    cost: float  # of one point, in evaluations of a field


class _Estimates(NamedTuple):
    """These are integrals over each subcell, divided by the volume of its cell."""

    moments: np.ndarray  # (subcell, barycentric coordinate of the subcell, column), by the better rule
    errors: np.ndarray  # likewise: the other rule's less those
    lengths: np.ndarray  # (subcell, column): of the length of the column's group
    hidden: np.ndarray  # (subcell,)

    @classmethod
    def joined(cls, *groups: "_Estimates") -> "_Estimates":
        return cls(*map(np.concatenate, zip(*groups, strict=True)))

    def chosen(self, which: np.ndarray) -> "_Estimates":
        return _Estimates(*(array[which] for array in self))


class Refinement(NamedTuple):
    """This is the outcome: subcells that fill some of the cells, and the relative errors with and without them."""

    subcells: Subcells
    error: float
    unrefined_error: float


def _runs(count: int, rule: Rule) -> list[slice]:
    length = max(1, POINTS_AT_ONCE // (2 * len(rule.weights)))
    return [slice(first, first + length) for first in range(0, count, length)]


class AdaptiveQuadrature:
    """This finds the subcells that a space's rule for data needs for one integrand."""

    def __init__(self, space: Space, integrand: Integrand) -> None:
        self._space = space
        self._integrand = integrand
        self._dimension = space.mesh.dimension
        self._weights = space.cell_mesh.volumes / space.cell_mesh.volumes.sum()
        degree = space.data_degree(np.inf)
        # On an interval, the next rule would have a point at the centre, where users' data are often singular.
        self._rules = (space.rule(degree), space.rule(degree + (4 if self._dimension == 1 else 2)))
        self._subcell_cost = integrand.cost * sum(len(rule.weights) for rule in self._rules)

    def _estimate_run(self, subcells: Subcells, rules: Sequence[Rule]) -> _Estimates:
        """Integrate over some subcells with each rule, of which the last is the better, and compare them."""
        mesh = subcells.as_mesh(self._space.cell_mesh)
        shares = subcells.shares
        corners = mesh.corners.transpose(2, 0, 1)
        moments = []
        for rule in rules:
            points = np.moveaxis(corners @ rule.points.T, 0, -1)
            groups = self._integrand.values(points)
            tested = [np.tensordot(group, rule.weights[:, None] * rule.points, (1, 0)) for group in groups]
            moments.append(shares[:, None, None] * np.concatenate(tested, axis=1).swapaxes(1, 2))
        weights = np.abs(rule.weights)  # a rule on tetrahedra can have a negative one
        lengths = [shares * (np.sqrt(np.einsum("spc,spc->sp", group, group)) @ weights) for group in groups]
        by_column = np.repeat(np.transpose(lengths), [group.shape[2] for group in groups], axis=1)
        return _Estimates(moments[-1], moments[0] - moments[-1], by_column, self._integrand.may_hide(mesh, points))

    def _estimate(self, subcells: Subcells, rules: Sequence[Rule]) -> _Estimates:
        runs = _runs(len(subcells.cells), rules[-1])
        return _Estimates.joined(*(self._estimate_run(subcells.chosen(run), rules) for run in runs))

    def _squared_errors(self, errors: np.ndarray, cells: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Return the part of the squared relative error that each row of errors in the moments makes."""
        by_column = (self._dimension + 1) * np.einsum("sbc,sbc->sc", errors, errors)
        return self._weights[cells] * (by_column / np.maximum(sizes, np.finfo(float).tiny)).sum(axis=1)

    def _squared_sizes(self, subcells: Subcells, estimates: _Estimates) -> np.ndarray:
        """Return for each column what errors are relative to, as far as the cells of these subcells go."""
        distinct, places = np.unique(subcells.cells, return_inverse=True)
        means = np.array([np.bincount(places, column) for column in estimates.lengths.T])
        return means**2 @ self._weights[distinct]

    def _screen(self) -> tuple[Subcells, np.ndarray]:
        """Return the cells on which even cheap rules disagree, and the squared sizes of all others.

        Smooth data on a fine mesh leave none, and so cost little.
        """
        rules = [self._space.rule(degree) for degree in _SCREENING_DEGREES]
        every_cell = Subcells.whole(np.arange(len(self._weights)), self._dimension)
        doubtful = []
        settled_squares = np.zeros(1)
        for run in _runs(len(self._weights), rules[1]):
            subcells = every_cell.chosen(run)
            estimates = self._estimate_run(subcells, rules)
            allowed = _SCREENING_ERROR * np.sqrt((estimates.lengths**2).mean(axis=0))
            in_doubt = estimates.hidden | (np.abs(estimates.errors) > allowed).any(axis=(1, 2))
            doubtful.append(subcells.cells[in_doubt])
            settled_squares = settled_squares + (self._weights[run] * ~in_doubt) @ estimates.lengths**2
        return Subcells.whole(np.concatenate(doubtful), self._dimension), settled_squares

    def _total_error(self, errors: np.ndarray, subcells: Subcells, sizes: np.ndarray) -> float:
        """Add the errors within each cell with their signs, since only those sums enter a matrix or a load."""
        distinct, places = np.unique(subcells.cells, return_inverse=True)
        by_cell = np.zeros((len(distinct), *errors.shape[1:]))
        np.add.at(by_cell, places, subcells.corners.swapaxes(1, 2) @ errors)
        return float(np.sqrt(self._squared_errors(by_cell, distinct, sizes).sum()))

    def _worth_halving(self, subcells: Subcells, estimates: _Estimates, squared: np.ndarray, most: int) -> np.ndarray:
        """Return the numbers of at most so many subcells: those that may hide something, and those of large error."""
        can_halve = subcells.shares > 2.0 ** (-self._dimension * _MOST_HALVINGS)
        threshold = max(_SPLIT_FRACTION**2 * squared.max(initial=0, where=can_halve), _AIM**2 / len(squared))
        wanted = np.flatnonzero(can_halve & (estimates.hidden | (squared > threshold)))
        return wanted[np.argsort(-squared[wanted], kind="stable")][: max(0, most)]

    def _unrefined_error(self, subcells: Subcells, estimates: _Estimates, sizes: np.ndarray) -> float:
        """Return the error of the rule on the whole cells, against its result on these subcells."""
        whole = Subcells.whole(np.unique(subcells.cells), self._dimension)
        differences = np.concatenate([estimates.moments, -self._estimate(whole, self._rules[:1]).moments])
        return self._total_error(differences, Subcells.joined(subcells, whole), sizes)

    def compare(self, subcells: Subcells, degree: int) -> Refinement:
        """Take subcells that fill all cells, and on which a rule of this degree is exact."""
        estimates = self._estimate(subcells, [self._space.rule(degree)])
        sizes = self._squared_sizes(subcells, estimates)
        return Refinement(subcells, 0.0, self._unrefined_error(subcells, estimates, sizes))

    def refine(self, tolerated: float, start: Subcells | None = None) -> Refinement | None:
        """Halve subcells, from the whole cells or from a start that fills all of them.

        Return None if it is plain at once that the error on the whole cells is at most `tolerated`.
        """
        subcells, settled_squares = (start, np.zeros(1)) if start else self._screen()
        if not len(subcells.cells):
            return None
        estimates = self._estimate(subcells, self._rules)
        halving_cost = 2**self._dimension * self._subcell_cost
        spent = 0.0
        while True:
            sizes = settled_squares + self._squared_sizes(subcells, estimates)
            squared = self._squared_errors(estimates.errors, subcells.cells, sizes)
            error = max(self._total_error(estimates.errors, subcells, sizes), float(np.sqrt(squared.sum())))
            is_all_seen = not estimates.hidden.any()
            if is_all_seen and error <= tolerated and not spent and not start:
                return None
            if is_all_seen and error <= _AIM:
                break
            budget = np.clip(_WHOLE_BUDGET * error / ACCEPTABLE_ERROR, _LEAST_BUDGET, _WHOLE_BUDGET)
            chosen = self._worth_halving(subcells, estimates, squared, int((budget - spent) / halving_cost))
            if not len(chosen):
                break
            spent += len(chosen) * halving_cost
            children = subcells.chosen(chosen).halved()
            kept = np.delete(np.arange(len(squared)), chosen)
            subcells = Subcells.joined(subcells.chosen(kept), children)
            estimates = _Estimates.joined(estimates.chosen(kept), self._estimate(children, self._rules))
        return Refinement(subcells, error, self._unrefined_error(subcells, estimates, sizes))
