"""The run against the limit of the reference scheme, from a given choice of trials."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sllb_hpc.studies.resolution.quantities import MARGIN, MEAN, SERIES, Key, Quantities
from sllb_hpc.studies.resolution.record import SERIES_PATHS, Combination, Record, Term
from sllb_hpc.studies.resolution.settings import Setting

_NEAR_CERTAIN = 0.95
_QUOTABLE = 30  # paths without the event, from which their share is a result of its own


class Share(NamedTuple):
    """This is a probability as the run itself has found it, with the number of its paths."""

    mean: float
    paths: int


@dataclass(frozen=True)
class Choice:
    """This is a choice of trials, from which the run's error is estimated."""

    own: Setting  # on a coarser mesh than the run's, if that is too dear
    reference: Setting
    paths: int
    least_cells: int = 1  # that a mesh can have
    stands_in: bool = False
    # The difference of the schemes on a coarse mesh, where many paths are cheap, as a control variate.
    control: tuple[Setting, Setting] | None = None
    control_paths: int = 0
    # The run's steps, where they are too dear. `own` is then the reference, whose longer steps bound the error.
    dearer_steps: int = 0

    def coarser_meshes(self, top: Setting) -> list[Setting]:
        return [top._replace(cells=top.cells // n) for n in (1, 2, 4) if top.cells // n >= self.least_cells]

    @property
    def longer_steps(self) -> list[Setting]:
        return [self.reference._replace(steps=self.reference.steps // n) for n in (1, 2, 4)]

    @property
    def wanted(self) -> list[tuple[Setting, int]]:
        own = self.coarser_meshes(self.own) if self.stands_in else [self.own]
        few = [(setting, self.paths) for setting in (*own, *self.coarser_meshes(self.reference), *self.longer_steps)]
        return few + [(setting, max(self.paths, self.control_paths)) for setting in self.control or ()]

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
    size: np.ndarray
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
    def noise(self) -> np.ndarray:
        return np.hypot(self.sources["paths"], self.sources["control"])

    @property
    def doubt(self) -> np.ndarray:
        """Return the distance from the estimated error within which the true error lies."""
        return self.unsettled + self.sources["own"] + 2 * self.noise

    @property
    def stderr(self) -> np.ndarray:
        return np.hypot(self.noise, self.unsettled + self.sources["own"])

    def updated(self, other: "Comparison", taken: np.ndarray) -> "Comparison":
        """Return this comparison with the entries in `taken` from the other."""
        arrays: Any = (np.where(taken, new, old) for old, new in zip(self[:-1], other[:-1], strict=True))
        return Comparison._make(
            [*arrays, {key: np.where(taken, other.sources[key], old) for key, old in self.sources.items()}]
        )


def _remainder(
    record: Record, ladder: list[Setting], paths: int, slowest: Any = 2.0, as_limit: bool = True
) -> np.ndarray:
    """Estimate the sum of all further differences, from the last two of a sequence that halves h or k."""
    last, *earlier = (
        record.combined([Term(1, a, as_limit), Term(-1, b, as_limit)], paths)
        for a, b in zip(ladder, ladder[1:], strict=False)
    )
    step = np.hypot(last.mean, last.stderr)
    if not earlier:
        return 2 * step
    before = np.hypot(earlier[0].mean, earlier[0].stderr)
    # Differences that grow come from levels that all miss something, and say little about the rest.
    growing = np.abs(last.mean) - 2 * last.stderr > 0.8 * before
    ratio = np.clip(before / np.maximum(step, 1e-300), slowest, 4)
    return np.where(growing, 5 * step, np.maximum(step, before / 4) / (ratio - 1))


def negated(terms: list[Term]) -> list[Term]:
    return [term._replace(weight=-term.weight) for term in terms]


def run_less_limit(own: Setting, reference: Setting) -> list[Term]:
    return [Term(1.0, own, as_limit=False), Term(-1.0, reference)]


def _places(quantities: Quantities) -> dict[Key, slice]:
    stops = np.cumsum([each.values[0].size for each in quantities.values()])
    return dict(zip(quantities, map(slice, np.r_[0, stops], stops), strict=True))


def _sizes(quantities: Quantities, level: np.ndarray, spread: np.ndarray, shares: Mapping[str, Share]) -> np.ndarray:
    size = np.zeros(len(level))
    places = _places(quantities)
    for key, quantity in quantities.items():
        own = level[places[key]]
        seen = shares.get(key.name, Share(0, 0))
        if quantity.has_offset:
            own = np.ptp(own) + 0 * own
        elif (
            quantity.is_share and key.aspect != SERIES and (1 - seen.mean) * seen.paths >= _QUOTABLE and seen.mean > 0.5
        ):
            own = 1 - own
        # A series is read as one figure, against its largest value.
        size[places[key]] = max(np.abs(own).max(), quantity.signed * spread[places[key]].max(), quantity.floor, 1e-300)
    return size


def _root_mean_square(found: Combination) -> np.ndarray:
    return np.hypot(found.mean, found.spread)


def _unseen_shares(record: Record, choice: Choice, quantities: Quantities, shares: Mapping[str, Share]) -> np.ndarray:
    """Return the share of paths that two levels could disagree on, although none of the check's has.

    An event that nearly all paths have is decided otherwise only where the levels drift apart by as much as the
    paths are from its border. So where they stay close, few paths can show that.
    """
    top = choice.reference
    paths = choice.paths
    places = _places(quantities)
    pairs = ([Term(1, other), Term(-1, top)] for other in (choice.own, choice.longer_steps[1]))
    apart = np.maximum(*(_root_mean_square(record.combined(pair, paths)) for pair in pairs))
    closeness = apart / _root_mean_square(record.combined([Term(1, top)], paths))
    unseen = np.zeros(len(apart))
    for key, quantity in quantities.items():
        share = 1 / min(paths, SERIES_PATHS if key.aspect == SERIES else paths)
        is_certain = shares.get(key.name, Share(0, 0)).mean >= _NEAR_CERTAIN
        if is_certain and Key(key.name, MARGIN) in places and quantities[Key(key.name)].values.min() > 1 - 1e-9:
            share = np.fmin(share, 0.4 * closeness[places[Key(key.name, MARGIN)]].max())  # the normal density's peak
        unseen[places[key]] = quantity.grain and quantity.grain * share
    return unseen


def compare(record: Record, choice: Choice, shares: Mapping[str, Share]) -> Comparison:
    paths = choice.paths
    meshes = choice.coarser_meshes(choice.reference)
    difference = [Term(1.0, choice.own, as_limit=False), *negated(choice.limit)]
    value = record.combined([Term(1, meshes[0])], paths)
    (quantities,) = record.quantities([meshes[0]], paths)
    none = np.zeros(len(value.mean))
    level = value.mean
    spread = value.spread
    shared = none
    shared_noise = none
    if choice.control:
        control = run_less_limit(*choice.control)
        shared, shared_noise, _ = record.combined(control, choice.control_paths)
        difference += negated(control)
        many, few = (record.combined([Term(1, choice.control[1])], count) for count in (choice.control_paths, paths))
        level = level + many.mean - few.mean
        spread = many.spread
    error = record.combined(difference, paths)
    widths = [each.values[0].size for each in quantities.values()]
    slowest = np.repeat([each.slowest for each in quantities.values()], widths)
    grain = _unseen_shares(record, choice, quantities, shares)
    size = _sizes(quantities, level, spread, shares)
    sources = {
        "cells": _remainder(record, meshes, paths) if meshes[1:] else none,
        "steps": _remainder(record, choice.longer_steps, paths, slowest),
        "own": _remainder(record, choice.coarser_meshes(choice.own), paths, as_limit=False)
        if choice.stands_in
        else none,
        "paths": np.hypot(error.stderr, grain),
        "control": shared_noise,
    }
    if choice.dearer_steps:  # what is left of the difference is a first passage's term in √k
        ratio = choice.reference.steps / choice.dearer_steps
        sources["steps"] = sources["steps"] * ratio ** np.log2(slowest) + np.abs(error.mean) * np.sqrt(ratio)
    names, aspects = np.repeat(list(quantities), widths, axis=0).T
    events = np.where((grain > 0) & (aspects == MEAN), size / grain, np.inf)
    last = record.combined([Term(1, choice.reference), Term(-1, choice.longer_steps[1])], paths)
    jumps = np.repeat([each.limit is not None or each.grain > 0 for each in quantities.values()], widths)
    needs_paths = jumps & (np.abs(last.mean) <= 2 * last.stderr)
    found = none if choice.dearer_steps else error.mean + shared
    return Comparison(names, aspects, size, found, grain, events, needs_paths, sources)
