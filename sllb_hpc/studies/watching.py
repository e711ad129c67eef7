"""First passages as they would be if the path were watched all the time, and not only at the steps.

Between two steps a path can cross and come back, which makes a passage late by a√k + bk + …. So the same path is also
watched at every second and every fourth step, from each possible start, and the three are extrapolated to k = 0.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from sllb_hpc.model.observables import passages
from sllb_hpc.model.study import Study
from sllb_hpc.model.traits import traits
from sllb_hpc.results.samples import Table
from sllb_hpc.sampling.work import Batch
from sllb_hpc.statistics.moments import Moments
from sllb_hpc.statistics.replicates import Labels
from sllb_hpc.statistics.tally import Tally

if TYPE_CHECKING:
    from sllb_hpc.schemes.observer import Observer

# Each watcher looks at the steps whose numbers leave one of these remainders by 4, and at the first and the last.
_WATCHERS = ([0, 1, 2, 3], [0, 2], [1, 3], [0], [1], [2], [3])
_AT_ZERO = np.linalg.inv(np.vander(np.sqrt([1.0, 2.0, 4.0])))[-1]
WEIGHTS = np.repeat(_AT_ZERO / [1, 2, 4], [1, 2, 4])


def begin(batch: Batch, count: int) -> None:
    batch.arrays["glimpsed"] = np.full((4, count, batch.arrays["faults"].size), np.inf)


def glimpses_now(batch: Batch) -> list[np.ndarray]:
    """The times of passage that this step counts for. A batch from an earlier release has none."""
    if (glimpsed := batch.arrays.get("glimpsed")) is None:
        return []
    return list(glimpsed) if batch.step in (0, batch.steps) else [glimpsed[batch.step % 4]]


def watched_names(study: Study) -> list[str]:
    return [name for name, each in traits(study, 1.0).items() if each.after_passage]


def watched(study: Study, batch: Batch, observer: Observer) -> Table:
    """(path, watcher), for each of `watched_names` and then for whether each passage has happened."""
    if "glimpsed" not in batch.arrays:
        return {}
    arrays, names, views = batch.arrays, watched_names(study), []
    for remainders in _WATCHERS:
        times = arrays["glimpsed"][remainders].min(axis=0)
        known = observer(names, arrays["u0"], study.time.end, arrays["faults"].copy(), times)
        views.append([*map(known.__getitem__, names), *np.isfinite(times)])
    values = np.transpose(views, (1, 2, 0))[:, : len(batch.paths)]
    values = np.where(np.isfinite(values), values, values[..., :1])
    return dict(zip([*names, *(f"{name}_passed" for name in passages(study.observables))], values, strict=True))


def extrapolated(views: np.ndarray) -> np.ndarray:
    """Watchers that agree give just their value."""
    return views[:, 0] + (views - views[:, :1]) @ WEIGHTS


def continuous_statistics(views: Table, completed: np.ndarray, labels: Labels | None) -> Tally:
    values = [extrapolated(each[completed]) for each in views.values()]
    return {"continuous": Moments.of(np.transpose(values), labels)} if values else {}


def _within(estimate: dict[str, float], low: float, high: float) -> dict[str, Any]:
    """Noise can take an extrapolation a little past what is possible. Far past it, the steps were too long."""
    possible = float(np.clip(estimate["mean"], low, high))
    if abs(estimate["mean"] - possible) > 4 * np.nan_to_num(estimate["stderr"]) + 1e-9 * abs(possible):
        return dict.fromkeys(estimate, np.nan)
    return estimate | {"mean": possible}


def continuous_estimates(study: Study, moments: Moments) -> dict[str, dict[str, Any]]:
    names, found = watched_names(study), {}
    for index, name in enumerate(names):
        ends = (0, study.time.end) if name in passages(study.observables) else (-np.inf, np.inf)
        found[name] = _within(moments.estimate(index), *ends)
    for index, name in enumerate(passages(study.observables), len(names)):
        found[name]["passed"] = _within(moments.estimate(index), 0, 1)
    return found
