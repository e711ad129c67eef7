"""First passages as they would be if the path were watched all the time, and not only at the steps.

Between two steps a path can cross and come back, which makes a passage late by a√k + bk + …. So the same path is also
watched at every second and every fourth step, from each possible start, and the three are extrapolated to k = 0.
"""

from typing import Any

import numpy as np

from sllb_hpc.results.samples import Table
from sllb_hpc.schema.observables import passages, with_inputs
from sllb_hpc.schema.study import Study
from sllb_hpc.statistics.moments import Moments
from sllb_hpc.statistics.replicates import Labels
from sllb_hpc.statistics.tally import Tally
from sllb_hpc.studies.solutions import Solutions
from sllb_hpc.studies.traits import traits

# Each watcher looks at the steps whose numbers leave one of these remainders by 4, and at the first and the last.
_WATCHERS = ([0, 1, 2, 3], [0, 2], [1, 3], [0], [1], [2], [3])
_AT_ZERO = np.linalg.inv(np.vander(np.sqrt([1.0, 2.0, 4.0])))[-1]
WEIGHTS = np.repeat(_AT_ZERO / [1, 2, 4], [1, 2, 4])


def watched_names(study: Study) -> list[str]:
    return [name for name, each in traits(study, 1.0).items() if each.after_passage]


def watched(study: Study, batch: Solutions) -> Table:
    """Return each of `watched_names`, and then whether each passage has happened, as (path, watcher)."""
    if (glimpsed := batch.glimpsed) is None:
        return {}
    observer = batch.observer()
    names = watched_names(study)
    views = []
    for remainders in _WATCHERS:
        times = glimpsed[remainders].min(axis=0)
        known = observer(names, batch.state(), study.time.end, batch.faults.copy(), batch.paths, times)
        views.append([*map(known.__getitem__, names), *np.isfinite(times)])
    values = np.transpose(views, (1, 2, 0))[:, : len(batch.paths)]
    values = np.where(np.isfinite(values), values, values[..., :1])
    return dict(zip([*names, *(f"{name}_passed" for name in passages(study.observables))], values, strict=True))


def extrapolated(views: np.ndarray) -> np.ndarray:
    """Extrapolate the watchers' values to continuous watching. Watchers that agree give just their value."""
    return views[:, 0] + (views - views[:, :1]) @ WEIGHTS


def irregularities(times: np.ndarray) -> np.ndarray:
    """Return values (path, 2) whose means are not positive if the delay grows with the stride as a crossing's.

    From the second stride to the third it grows √2 to 2 times as much as from the first to the second. It does not
    where a condition holds for only a step or two.
    """
    first = times[:, 1:3].mean(axis=1) - times[:, 0]
    second = times[:, 3:].mean(axis=1) - times[:, 1:3].mean(axis=1)
    return np.transpose([0.95 * first - second, second - 2.4 * first])


def is_irregular(found: Moments, step: float) -> np.ndarray:
    """Say whether a passage is irregular by more than the noise, and by enough to move it by a few steps."""
    return found.mean - 4 * np.nan_to_num(found.stderr) > step


def passages_behind(study: Study, name: str) -> list[str]:
    used = with_inputs(study.observable_graphs, [name])
    return [each for each in passages(study.observables) if each in used]


def continuous_statistics(study: Study, views: Table, completed: np.ndarray, labels: Labels | None) -> Tally:
    if not views:
        return {}
    values = [extrapolated(each[completed]) for each in views.values()]
    checks = [irregularities(views[name][completed]) for name in passages(study.observables)]
    return {
        "continuous": Moments.of(np.transpose(values), labels),
        "irregularities": Moments.of(np.stack(checks, axis=1)),
    }


def continuous_estimates(study: Study, tally: Tally) -> dict[str, dict[str, Any]]:
    """Return the estimates for continuous watching, which are NaN where the extrapolation does not hold.

    Noise alone can take one a little past what is possible, so they are clipped.
    """
    moments = tally["continuous"]
    names = watched_names(study)
    own = passages(study.observables)
    found = {}
    broken = dict(zip(own, is_irregular(tally["irregularities"], study.time.step_size).any(axis=1), strict=True))

    def estimate(name: str, index: int, low: float, high: float) -> dict[str, Any]:
        if any(map(broken.__getitem__, passages_behind(study, name))):
            return {"mean": np.nan, "stderr": np.nan}
        return moments.estimate(index) | {"mean": float(np.clip(moments.mean[index], low, high))}

    for index, name in enumerate(names):
        found[name] = estimate(name, index, *((0, study.time.end) if name in own else (-np.inf, np.inf)))
    for index, name in enumerate(own, len(names)):
        found[name]["passed"] = estimate(name, index, 0, 1)
    return found
