"""Which solutions and paths a study wants. This needs no mesh, so stored results are judged by it too."""

from typing import Any

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.results.facts import Facts
from sllb_hpc.schema.study import Study, options_of
from sllb_hpc.statistics.tally import Tally

type Targets = list[tuple[int, int]]
_FIRST_STAGE = 100


class Plan:
    samples = True  # whether it has paths at all

    def __init__(self, study: Study) -> None:
        self.study, self.options = study, options_of(study)

    def resolutions(self, path: int) -> list[tuple[int, int]]:
        """The cells and steps of each solution. The first has the most steps, a multiple of every other's."""
        return [(self.study.mesh.cells, self.study.time.steps)]

    def relative_stderr(self, facts: Facts, tally: Tally) -> float:
        """The largest among the results that sampling.relative_stderr applies to."""
        raise NotImplementedError

    @property
    def adapts(self) -> bool:
        """Whether the path count depends on the results."""
        return self.study.sampling.relative_stderr is not None

    def check_shards(self, shards: int) -> None:
        if shards > 1 and (self.adapts or not self.samples):
            raise InputError("only a study with a fixed number of paths can be split into shards; run this as one job")

    def next_targets(self, facts: Facts, tally: Tally, targets: Targets) -> Targets:
        """The paths that are wanted, now that `targets` are done. The same targets again end the run.

        It sees the statistics of whole stages only, so its decisions do not depend on the ranks.
        """
        sampling = self.study.sampling
        first, cap, goal = sampling.first_path, sampling.paths, sampling.relative_stderr
        count = targets[0][1] - first if targets else 0
        if goal is None:
            count = cap
        elif not count:
            count = _FIRST_STAGE
        elif tally and (ratio := self.relative_stderr(facts, tally) / goal) > 1:
            # The error of Sobol points falls faster, at best like 1/n.
            count = int(np.ceil(count * min(4, ratio if sampling.replicates else 1.1 * ratio**2)))
        if goal and sampling.replicates:
            count = sampling.balanced(count)
        return [(first, first + min(cap, count))]

    def expected_targets(self, facts: Facts, tally: Tally, targets: Targets) -> Targets:
        """A guess at the last stage, from a pilot that has done part of `targets`."""
        first, goal = self.study.sampling.first_path, self.study.sampling.relative_stderr
        count = self.study.sampling.paths
        if goal and tally and np.isfinite(ratio := self.relative_stderr(facts, tally) / goal):
            count = min(count, int(1.1 * tally["final"].count * ratio**2))
        return [(first, max(first + count, targets[0][1]))]

    def replay_keys(self, path: int) -> dict[str, Any]:
        """The keys that make an ensemble of one path repeat this path's first solution."""
        return {}
