"""The run against the limit of the reference scheme, from a given choice of trials."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sllb_hpc.studies.resolution.record import Record
from sllb_hpc.studies.resolution.settings import Setting

type Terms = list[tuple[float, Setting]]


@dataclass(frozen=True)
class Choice:
    own: Setting  # on a coarser mesh than the run's, if that is too dear
    reference: Setting
    paths: int
    least_cells: int = 1  # that a mesh can have
    stands_in: bool = False
    # The difference of the schemes on a coarse mesh, where many paths are cheap, as a control variate.
    control: tuple[Setting, Setting] | None = None
    control_paths: int = 0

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


class Comparison(NamedTuple):
    """Each array has one entry for each quantity."""

    names: list[str]
    limit: Terms  # the combination of trials that stands for the equation
    size: np.ndarray
    error: np.ndarray
    sources: dict[str, np.ndarray]  # of the error's uncertainty

    @property
    def unsettled(self) -> np.ndarray:
        """How far the reference may still be from its limit."""
        return self.sources["cells"] + self.sources["steps"]

    @property
    def noise(self) -> np.ndarray:
        return np.hypot(self.sources["paths"], self.sources["control"])

    @property
    def doubt(self) -> np.ndarray:
        """The true error lies within this of the estimate."""
        return self.unsettled + self.sources["own"] + 2 * self.noise

    @property
    def stderr(self) -> np.ndarray:
        return np.hypot(self.noise, self.unsettled + self.sources["own"])


def _remainder(record: Record, ladder: list[Setting], paths: int, slowest: Any = 2.0) -> np.ndarray:
    """The sum of all further differences, from the last two of a sequence that halves h or k."""
    last, *earlier = (record.combined([(1, a), (-1, b)], paths) for a, b in zip(ladder, ladder[1:], strict=False))
    step = np.hypot(last.mean, last.stderr)
    if not earlier:
        return 2 * step
    before = np.hypot(earlier[0].mean, earlier[0].stderr)
    # Differences that grow come from levels that all miss something, and say little about the rest.
    growing = np.abs(last.mean) - 2 * last.stderr > 0.8 * before
    ratio = np.clip(before / np.maximum(step, 1e-300), slowest, 4)
    return np.where(growing, 5 * step, np.maximum(step, before / 4) / (ratio - 1))


def negated(terms: Terms) -> Terms:
    return [(-weight, setting) for weight, setting in terms]


def compare(record: Record, choice: Choice) -> Comparison:
    paths, meshes = choice.paths, choice.coarser_meshes(choice.reference)
    limit: Terms = [(1.0, meshes[0])]  # all there is, where the mesh is part of the model
    if meshes[1:]:
        ratio = (meshes[0].cells / meshes[1].cells) ** 2
        limit = [(ratio / (ratio - 1), meshes[0]), (-1 / (ratio - 1), meshes[1])]  # the error in h is O(h²)
    difference, value = [(1.0, choice.own), *negated(limit)], record.combined([(1, meshes[0])], paths)
    (quantities,) = record.quantities([meshes[0]], paths)
    none = np.zeros(len(quantities))
    level, spread, shared, shared_noise = value.mean, value.spread, none, none
    if choice.control:
        control: Terms = [(1, choice.control[0]), (-1, choice.control[1])]
        shared, shared_noise, _ = record.combined(control, choice.control_paths)
        difference += negated(control)
        many, few = (record.combined([(1, choice.control[1])], count) for count in (choice.control_paths, paths))
        level, spread = level + many.mean - few.mean, many.spread
    error = record.combined(difference, paths)
    floors, signed, grains, slowest = np.array([quantity[1:] for quantity in quantities.values()]).T
    sources = {
        "cells": _remainder(record, meshes, paths) if meshes[1:] else none,
        "steps": _remainder(record, choice.longer_steps, paths, slowest),
        "own": _remainder(record, choice.coarser_meshes(choice.own), paths) if choice.stands_in else none,
        "paths": np.hypot(error.stderr, grains / paths),
        "control": shared_noise,
    }
    size = np.max([np.abs(level), signed * spread, floors, none + 1e-300], axis=0)
    return Comparison(list(quantities), limit, size, error.mean + shared, sources)
