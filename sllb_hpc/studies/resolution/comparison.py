"""This compares the run with the limit of the reference scheme, for a given choice of trials.

The error is the mean, over the trials' paths, of the run's value less the limit's. Its doubt has six sources:

- `cells` and `steps`: what further halvings of the reference's h and k could still change;
- `run_mesh`: the same for the run's scheme, if that was tried on a coarser mesh than the run's;
- `twin`: the same for a material's cells, which `cells.py` fills in;
- `paths` and `control`: the sampling errors of the difference and of its control variate.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sllb_hpc.studies.resolution.quantities import MARGIN, MEAN, SERIES, Key, Quantities
from sllb_hpc.studies.resolution.record import SERIES_PATHS, Record, Term
from sllb_hpc.studies.resolution.settings import Setting

_NEAR_CERTAIN = 0.95  # a probability
_NORMAL_PEAK = 0.4  # the largest value of the normal density, 1/√(2π)
_FASTEST_FALL = 4  # of an error when h or k is halved, which is that of order 2
_SLOWEST_FALL = 0.8  # a difference above this share of the one before it counts as growing
_TINY = 1e-300  # keeps a divisor from being zero
_QUOTABLE = 30  # paths without the event, from which their share is a result of its own


class Share(NamedTuple):
    """This is a probability as the run itself has found it, with the number of its paths."""

    mean: float
    paths: int


@dataclass(frozen=True)
class Choice:
    """This is a choice of trials, from which the run's error is estimated."""

    run: Setting  # the run's scheme and steps, on a coarser mesh than the run's if that is too dear
    reference: Setting  # the finest trial of the reference scheme
    paths: int
    least_cells: int = 1  # that a mesh can have
    stands_in: bool = False  # whether `run` is on such a coarser mesh
    # The difference of the schemes on a coarse mesh, where many paths are cheap, as a control variate.
    control: tuple[Setting, Setting] | None = None
    control_paths: int = 0
    # The run's steps, where they are too dear. `run` is then the reference, whose longer steps bound the error.
    dearer_steps: int = 0

    def coarser_meshes(self, finest: Setting) -> list[Setting]:
        """Return a setting with h, 2h and 4h, as far as such meshes exist."""
        return [finest._replace(cells=finest.cells // n) for n in (1, 2, 4) if finest.cells // n >= self.least_cells]

    @property
    def longer_steps(self) -> list[Setting]:
        """Return the reference with k, 2k and 4k."""
        return [self.reference._replace(steps=self.reference.steps // n) for n in (1, 2, 4)]

    @property
    def wanted(self) -> list[tuple[Setting, int]]:
        """List the trials that this choice needs, each with its number of paths."""
        of_run = self.coarser_meshes(self.run) if self.stands_in else [self.run]
        settings = [*of_run, *self.coarser_meshes(self.reference), *self.longer_steps]
        wanted = [(setting, self.paths) for setting in settings]
        if self.control:
            wanted += [(setting, max(self.paths, self.control_paths)) for setting in self.control]
        return wanted

    @property
    def limit(self) -> list[Term]:
        """Return the combination of trials that stands for the equation, by Richardson's extrapolation in h."""
        finest, *coarser = self.coarser_meshes(self.reference)
        if not coarser:  # the mesh is part of the model
            return [Term(1.0, finest)]
        ratio = (finest.cells / coarser[0].cells) ** 2
        return [Term(ratio / (ratio - 1), finest), Term(-1 / (ratio - 1), coarser[0])]  # the error in h is O(h²)


class Comparison(NamedTuple):
    """This is the run's error, with its doubts. Arrays have an entry for each quantity and each time of a series."""

    names: np.ndarray
    aspects: np.ndarray
    size: np.ndarray  # against which the error counts
    value: np.ndarray  # the equation's
    error: np.ndarray
    grain: np.ndarray  # the error that one more path could bring
    events: np.ndarray  # how many paths of that kind its size rests on; infinite for what does not jump
    needs_paths: np.ndarray  # and not shorter steps, to show that the reference has settled
    sources: dict[str, np.ndarray]  # of the error's uncertainty

    @property
    def unsettled(self) -> np.ndarray:
        """Return how far the reference may still be from its limit."""
        return self.sources["cells"] + self.sources["steps"]

    @property
    def _systematic(self) -> np.ndarray:
        return self.unsettled + self.sources["run_mesh"] + self.sources["twin"]

    @property
    def noise(self) -> np.ndarray:
        return np.hypot(self.sources["paths"], self.sources["control"])

    @property
    def doubt(self) -> np.ndarray:
        """Return the distance from the estimated error within which the true error lies."""
        return self._systematic + 2 * self.noise

    @property
    def stderr(self) -> np.ndarray:
        return np.hypot(self.noise, self._systematic)

    def updated(self, other: "Comparison", taken: np.ndarray) -> "Comparison":
        """Return this comparison with the entries in `taken` from the other."""
        arrays = {
            name: np.where(taken, getattr(other, name), getattr(self, name))
            for name in self._fields
            if name != "sources"
        }
        sources = {source: np.where(taken, other.sources[source], doubt) for source, doubt in self.sources.items()}
        return Comparison(**arrays, sources=sources)


def _remainder(
    record: Record, ladder: list[Setting], paths: int, slowest: float | np.ndarray = 2.0, as_limit: bool = True
) -> np.ndarray:
    """Estimate the sum of all further differences, from the last two of a sequence that halves h or k.

    Differences that fall by a factor r from the last one, d, sum to d / (r − 1). The measured r is kept between
    `slowest` and 4. The `ladder` has its finest setting first.
    """
    last, *earlier = (
        record.combined([Term(1, finer, as_limit), Term(-1, coarser, as_limit)], paths)
        for finer, coarser in pairwise(ladder)
    )
    difference = np.hypot(last.mean, last.stderr)
    if not earlier:
        return 2 * difference
    before = np.hypot(earlier[0].mean, earlier[0].stderr)
    ratio = np.clip(before / np.maximum(difference, _TINY), slowest, _FASTEST_FALL)
    geometric_sum = np.maximum(difference, before / _FASTEST_FALL) / (ratio - 1)
    # Differences that grow come from levels that all miss something, and say little about the rest.
    growing = np.abs(last.mean) - 2 * last.stderr > _SLOWEST_FALL * before
    return np.where(growing, 5 * difference, geometric_sum)


def negated(terms: list[Term]) -> list[Term]:
    return [term._replace(weight=-term.weight) for term in terms]


def run_less_limit(run: Setting, reference: Setting) -> list[Term]:
    return [Term(1.0, run, as_limit=False), Term(-1.0, reference)]


def _entry_counts(quantities: Quantities) -> list[int]:
    return [quantity.values[0].size for quantity in quantities.values()]


def _places(quantities: Quantities) -> dict[Key, slice]:
    """Return where each quantity's entries lie in the arrays of a comparison."""
    ends = np.cumsum([0, *_entry_counts(quantities)])
    return {key: slice(start, stop) for key, (start, stop) in zip(quantities, pairwise(ends), strict=True)}


def _sizes(quantities: Quantities, means: np.ndarray, spread: np.ndarray, shares: Mapping[str, Share]) -> np.ndarray:
    """Return the size against which each entry's error counts."""
    size = np.zeros(len(means))
    for key, place in _places(quantities).items():
        quantity = quantities[key]
        values = means[place]
        seen = shares.get(key.name, Share(0, 0))
        complement_matters = seen.mean > 0.5 and (1 - seen.mean) * seen.paths >= _QUOTABLE
        if quantity.has_offset:
            values = np.ptp(values) + 0 * values
        elif quantity.is_share and key.aspect != SERIES and complement_matters:
            values = 1 - values
        # A series is read as one figure, against its largest value.
        size[place] = max(np.abs(values).max(), quantity.signed * spread[place].max(), quantity.floor, _TINY)
    return size


def _unseen_shares(record: Record, choice: Choice, quantities: Quantities, shares: Mapping[str, Share]) -> np.ndarray:
    """Return the share of paths that two levels could disagree on, although none of the check's has.

    An event that nearly all paths have is decided otherwise only where the levels drift apart by as much as the
    paths are from its border. So where they stay close, few paths can show that.
    """
    paths = choice.paths

    def root_mean_square(*terms: Term) -> np.ndarray:
        combination = record.combined(terms, paths)
        return np.hypot(combination.mean, combination.spread)

    from_run = root_mean_square(Term(1, choice.run), Term(-1, choice.reference))
    from_longer_steps = root_mean_square(Term(1, choice.longer_steps[1]), Term(-1, choice.reference))
    relative_drift = np.maximum(from_run, from_longer_steps) / root_mean_square(Term(1, choice.reference))
    places = _places(quantities)
    unseen = np.zeros(len(relative_drift))
    for key, quantity in quantities.items():
        share = 1 / min(paths, SERIES_PATHS) if key.aspect == SERIES else 1 / paths
        margin = Key(key.name, MARGIN)
        is_certain = shares.get(key.name, Share(0, 0)).mean >= _NEAR_CERTAIN
        if is_certain and margin in places and quantities[Key(key.name)].values.min() > 1 - 1e-9:
            share = np.fmin(share, _NORMAL_PEAK * relative_drift[places[margin]].max())
        if quantity.grain:
            unseen[places[key]] = quantity.grain * share
    return unseen


def compare(record: Record, choice: Choice, shares: Mapping[str, Share]) -> Comparison:
    """Estimate the run's error and its doubts. `shares` has the probabilities that the run itself has found."""
    paths = choice.paths
    meshes = choice.coarser_meshes(choice.reference)
    means, _, spread = record.combined([Term(1, meshes[0])], paths)
    (quantities,) = record.quantities([meshes[0]], paths)
    counts = _entry_counts(quantities)
    names, aspects = np.repeat(list(quantities), counts, axis=0).T
    zeros = np.zeros(len(means))

    # With a control variate C, the mean of the difference D is that of C on many paths plus that of D − C on few.
    terms = [Term(1.0, choice.run, as_limit=False), *negated(choice.limit)]
    control_mean = control_stderr = zeros
    if choice.control:
        control = run_less_limit(*choice.control)
        control_mean, control_stderr, _ = record.combined(control, choice.control_paths)
        terms += negated(control)
        coarse_reference = [Term(1, choice.control[1])]
        on_many = record.combined(coarse_reference, choice.control_paths)
        on_few = record.combined(coarse_reference, paths)
        means = means + on_many.mean - on_few.mean
        spread = on_many.spread
    difference = record.combined(terms, paths)
    error = difference.mean + control_mean

    grain = _unseen_shares(record, choice, quantities, shares)
    size = _sizes(quantities, means, spread, shares)
    slowest = np.repeat([quantity.slowest for quantity in quantities.values()], counts)
    sources = {
        "cells": _remainder(record, meshes, paths) if len(meshes) > 1 else zeros,
        "steps": _remainder(record, choice.longer_steps, paths, slowest),
        "run_mesh": zeros,
        "twin": zeros,
        "paths": np.hypot(difference.stderr, grain),
        "control": control_stderr,
    }
    if choice.stands_in:
        sources["run_mesh"] = _remainder(record, choice.coarser_meshes(choice.run), paths, as_limit=False)
    if choice.dearer_steps:  # what is left of the difference is a first passage's term in √k
        ratio = choice.reference.steps / choice.dearer_steps
        sources["steps"] = sources["steps"] * ratio ** np.log2(slowest) + np.abs(difference.mean) * np.sqrt(ratio)
        error = zeros

    events = np.where((grain > 0) & (aspects == MEAN), size / grain, np.inf)
    last_halving = record.combined([Term(1, choice.reference), Term(-1, choice.longer_steps[1])], paths)
    jumps = np.repeat([quantity.limit is not None or quantity.grain > 0 for quantity in quantities.values()], counts)
    needs_paths = jumps & (np.abs(last_halving.mean) <= 2 * last_halving.stderr)
    return Comparison(names, aspects, size, means, error, grain, events, needs_paths, sources)
