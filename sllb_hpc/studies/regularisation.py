"""A regularisation study measures how the solution approaches that with ε = 0 as ε falls.

All solutions are in the same C¹ space and on the same Brownian path.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sllb_hpc.results.facts import Facts
from sllb_hpc.results.samples import Analysis, Array, Table
from sllb_hpc.schema.study import Study, options_of
from sllb_hpc.statistics.moments import Covariance
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.final_state import columns
from sllb_hpc.studies.kind import Kind
from sllb_hpc.studies.measurement import Measurement
from sllb_hpc.studies.orders import NORMS, error_table, sweep_warnings
from sllb_hpc.studies.plan import Plan
from sllb_hpc.studies.solutions import Solutions

if TYPE_CHECKING:
    from sllb_hpc.levels.level import Level


class _Facts(NamedTuple):
    initial_l2_squared: float = 1.0


class RegularisationMeasurement(Measurement):
    """This measures how far the solution for each ε lies from that for ε = 0."""

    def levels(self, path: int) -> Sequence[Level]:
        return [self.factory.level(epsilon=epsilon) for epsilon in (0.0, *self.options.epsilons)]

    def scalars(self, batch: Solutions) -> Table:
        limit, *others = self.levels(0)
        scalars: Table = {}
        for index, level in enumerate(others):
            distances = self.factory.distance(level, limit).squared(
                batch.state(index + 1), batch.state(), len(batch.paths)
            )
            scalars |= {f"{name}_distance_squared_{index}": value for name, value in zip(NORMS, distances, strict=True)}
        return scalars

    def statistics(self, batch: Solutions, scalars: Table, completed: np.ndarray) -> Tally:
        distances = columns(scalars, scalars).reshape(-1, len(self.options.epsilons), len(NORMS))
        return {"distances": Covariance.of(distances.swapaxes(1, 2), batch.labels(completed))}

    def facts(self) -> dict[str, Any]:
        return _Facts(float(self.levels(0)[0].initial_sizes.l2_squared))._asdict()


class RegularisationPlan(Plan):
    """This is the plan of a regularisation study, whose first solution is that for ε = 0."""

    def replay_keys(self, path: int) -> dict[str, Any]:
        return {"model.epsilon": 0.0}


def summarise(study: Study, facts: Facts, tally: Tally) -> Analysis:
    epsilons = np.array(options_of(study).epsilons)
    table = {"epsilons": epsilons} | error_table(NORMS, epsilons, tally["distances"])
    arrays = {
        key: Array(("epsilons",), value)
        for key, value in table.items()
        if key in ("epsilons", *NORMS) or key.removesuffix("_stderr") in NORMS
    }
    size = facts.of_kind_as(_Facts).initial_l2_squared
    return Analysis({"regularisation": table}, arrays, list(sweep_warnings("regularisation", table, size)))


REGULARISATION = Kind(RegularisationMeasurement, summarise, RegularisationPlan)
