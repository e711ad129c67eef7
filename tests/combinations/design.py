"""Few studies that together hold every pair of features that the product accepts: a greedy covering design."""

import bisect
import itertools
from typing import NamedTuple

from combinations.features import Setting, all_features

import sllb_hpc
from sllb_hpc.machine import rank_memory
from sllb_hpc.runs.planning.engine_choice import choose_engine
from sllb_hpc.runs.systems import read_system


def pairs_in(features):
    return {frozenset(pair) for pair in itertools.combinations(features, 2)}


def _exclude_each_other(first, second):
    return first.group == second.group and not (first.adds_up and second.adds_up)


def is_wanted(first, second):
    meet = all(one.meets is None or other.group in one.meets for one, other in ((first, second), (second, first)))
    return meet and not _exclude_each_other(first, second)


class Combination(NamedTuple):
    features: tuple
    study: object
    engine: str


class Design:
    """This has the `combinations` to run for one equation, and the `refusals` of features and pairs that none can have.

    The product itself says what it refuses, so nothing here knows which features fit together.
    """

    def __init__(self, equation, folder):
        self._equation = equation
        self._folder = folder
        self._features = all_features()
        self._by_name = {(feature.group, feature.name): feature for feature in self._features}
        self._accepted = set()
        self.refusals = {}
        self.combinations = []
        self.features = [feature for feature in self._features if self._accepts({feature})]
        pairs = (pair for pair in itertools.combinations(self.features, 2) if is_wanted(*pair))
        self._uncovered = dict.fromkeys(map(frozenset, pairs))
        while self._uncovered:
            pair = next(iter(self._uncovered))
            if self._accepts(pair):
                self.combinations.append(self._completed(pair))
                self._accepted |= pairs_in(self.combinations[-1].features)
            self._uncovered = dict.fromkeys(
                pair for pair in self._uncovered if pair not in self._accepted and pair not in self.refusals
            )

    def _with_needed(self, features):
        groups = {feature.group for feature in features}
        needed = {self._by_name[name] for feature in features for name in feature.goes_with if name[0] not in groups}
        return sorted({*features, *needed}, key=self._features.index)

    def _loaded(self, features):
        """Raise the product's refusal, if it has one that does not need the mesh."""
        features = self._with_needed(features)
        names = {feature.group: feature.name for feature in features}
        setting = Setting(self._equation, names.get("shape", "rectangle"), self._folder)
        keys = {key: value for feature in features for key, value in feature.keys(setting).items()}
        study = sllb_hpc.load_study(setting.tables(), keys)
        if study.model and study.stored_initial:  # whose file is read with the mesh
            read_system(study, rank_memory())
        return Combination(tuple(features), study, choose_engine(study, names.get("engine", "auto"), 1))

    def _accepts(self, features):
        features = frozenset(features)
        if features not in self._accepted and features not in self.refusals:
            try:
                self._loaded(features)
            except sllb_hpc.InputError as error:
                self.refusals[features] = str(error)
        return features not in self.refusals

    def _greedy(self, start, left_out):
        """Add first what makes the most new pairs, and else the first of its group, which is the cheapest.

        A study with one term gets all that fit, so that few sets of them are compiled.
        """
        chosen = self._with_needed(start)
        candidates = [feature for feature in self.features if feature not in left_out]
        while candidates := [candidate for candidate in candidates if self._may_join(candidate, chosen)]:
            best = max(candidates, key=lambda feature: self._new_pairs(feature, chosen))
            chosen.append(best)
        return chosen

    def _may_join(self, candidate, chosen):
        clashes = (
            candidate is feature
            or _exclude_each_other(candidate, feature)
            or frozenset((candidate, feature)) in self.refusals
            for feature in chosen
        )
        return not any(clashes)

    def _new_pairs(self, candidate, chosen):
        return sum(frozenset((candidate, feature)) in self._uncovered for feature in chosen)

    def _completed(self, start):
        """A refusal is traced to the first feature that draws it, and from there to a pair, which is then avoided."""
        left_out = set()
        while True:
            chosen = self._greedy(start, left_out)
            try:
                return self._loaded(chosen)
            except sllb_hpc.InputError:
                pass
            counts = range(len(self._with_needed(start)), len(chosen) + 1)
            count = counts[bisect.bisect(counts, False, key=lambda count: not self._accepts(chosen[:count]))]
            culprit = chosen[count - 1]
            if all(self._accepts({culprit, feature}) for feature in chosen[: count - 1]):
                left_out.add(culprit)
