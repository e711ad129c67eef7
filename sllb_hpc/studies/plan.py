"""A plan says which solutions and paths a study wants. It needs no mesh, so stored results are judged by it too."""

from typing import Any

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.results.facts import Facts
from sllb_hpc.schema.study import Study, options_of
from sllb_hpc.statistics.tally import Tally

type Targets = list[tuple[int, int]]  # ranges of path numbers, as start and stop

_MOST_GROWTH = 4  # of the number of paths in one stage
_RESERVE = 1.1  # times the paths that the error's fall like 1/√n asks for


class Plan:
    """A plan says which solutions each path has, and how many paths are wanted at each stage of a run."""

    samples = True  # whether it has paths at all
    paths_in_unit = 1  # that the sampler takes as one, under one number. Targets count these units
    first_stage = 100  # of a run that stops at a standard error
    check_effort = 1  # how many times the usual budget its resolution check gets
    counted = "final"  # a statistic that every unit enters

    def __init__(self, study: Study) -> None:
        self.study = study
        self.options = options_of(study)

    @property
    def first(self) -> int:
        """Return the number of the first unit."""
        return self.study.sampling.first_path // self.paths_in_unit

    @property
    def cap(self) -> int:
        """Return the most units that the study allows: its paths, rounded up."""
        return -(-self.study.sampling.paths // self.paths_in_unit)

    def resolutions(self, path: int) -> list[tuple[int, int]]:
        """Return the cells and steps of each solution. The first has the most steps, a multiple of every other's."""
        return [(self.study.mesh.parts, self.study.time.steps)]

    def relative_stderr(self, facts: Facts, tally: Tally) -> float:
        """Return the largest relative error among the results that sampling.relative_stderr applies to."""
        raise NotImplementedError

    @property
    def adapts(self) -> bool:
        """Say whether the number of paths depends on the results."""
        return self.study.sampling.relative_stderr is not None

    def gives_up(self, tally: Tally) -> bool:
        """Say whether more paths would bring sampling.relative_stderr no nearer."""
        return False

    def check_shards(self, shards: int) -> None:
        if shards > 1 and (self.adapts or not self.samples):
            raise InputError("only a study with a fixed number of paths can be split into shards; run this as one job")

    def next_targets(self, facts: Facts, tally: Tally, targets: Targets) -> Targets:
        """Return the paths that are wanted, now that `targets` are done. The same targets again end the run.

        It sees the statistics of whole stages only, so its decisions do not depend on the ranks.
        """
        sampling = self.study.sampling
        first = self.first
        cap = self.cap
        goal = sampling.relative_stderr
        count = targets[0][1] - first if targets else 0
        if goal is None:
            count = cap
        elif not count:
            count = self.first_stage
        elif tally and not self.gives_up(tally):
            ratio = self.relative_stderr(facts, tally) / goal
            if ratio > 1:
                # The error of Sobol points falls faster, at best like 1/n.
                growth = ratio if sampling.replicates else _RESERVE * ratio**2
                count = int(np.ceil(count * min(_MOST_GROWTH, growth)))
        if goal and sampling.replicates:
            count = sampling.balanced(count)
        return [(first, first + min(cap, count))]

    def expected_targets(self, facts: Facts, tally: Tally, targets: Targets) -> Targets:
        """Guess the paths of the last stage, from a pilot that has done part of `targets`."""
        first = self.first
        count = self.cap
        goal = self.study.sampling.relative_stderr
        if goal and tally:
            ratio = self.relative_stderr(facts, tally) / goal
            if np.isfinite(ratio):
                count = min(count, int(_RESERVE * tally[self.counted].count * ratio**2))
        return [(first, max(first + count, targets[0][1]))]

    def replay_keys(self, path: int) -> dict[str, Any]:
        """Return the keys that make an ensemble of one path repeat this path's first solution."""
        return {}
