"""This estimates first passages as they would be if the path were watched all the time, and not only at the steps.

Between two steps a path can cross and come back, which makes a passage late by a√k + bk + …. So the same path is also
watched at every second and every fourth step, from each possible start, and the three are extrapolated to k = 0.
"""

import numpy as np

from sllb_hpc.results.headline import Summary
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
# These weights give the value at 0 of the parabola in √k through the strides 1, 2 and 4. A stride's watchers share one.
_AT_ZERO = np.linalg.inv(np.vander(np.sqrt([1.0, 2.0, 4.0])))[-1]
WEIGHTS = np.repeat(_AT_ZERO / [1, 2, 4], [1, 2, 4])


def watched_names(study: Study) -> list[str]:
    """Name the first passages, and the observables that depend on one."""
    return [name for name, known in traits(study, 1.0).items() if known.after_passage]


def watched(study: Study, batch: Solutions) -> Table:
    """Return each of `watched_names`, and then whether each passage has happened, as (path, watcher)."""
    glimpsed = batch.glimpsed
    if glimpsed is None:
        return {}
    names = watched_names(study)
    views = []
    for remainders in _WATCHERS:
        times = glimpsed[remainders].min(axis=0)
        known = batch.evaluated(names, batch.faults.copy(), times)
        views.append([*(known[name] for name in names), *np.isfinite(times)])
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


def is_irregular(irregularity: Moments, step: float) -> np.ndarray:
    """Say whether a passage is irregular by more than the noise, and by enough to move it by a few steps."""
    return irregularity.mean - 4 * np.nan_to_num(irregularity.stderr) > step


def passages_behind(study: Study, name: str) -> list[str]:
    used = with_inputs(study.observable_graphs, [name])
    return [passage for passage in passages(study.observables) if passage in used]


def continuous_statistics(study: Study, views: Table, completed: np.ndarray, labels: Labels | None) -> Tally:
    if not views:
        return {}
    values = [extrapolated(view[completed]) for view in views.values()]
    checks = [irregularities(views[name][completed]) for name in passages(study.observables)]
    return {
        "continuous": Moments.of(np.transpose(values), labels),
        "irregularities": Moments.of(np.stack(checks, axis=1)),
    }


def continuous_estimates(study: Study, tally: Tally) -> dict[str, Summary]:
    """Return the estimates for continuous watching, which are NaN where the extrapolation does not hold.

    Noise alone can take one a little past what is possible, so they are clipped.
    """
    moments = tally["continuous"]
    names = watched_names(study)
    passage_names = passages(study.observables)
    estimates = {}
    broken = dict(
        zip(passage_names, is_irregular(tally["irregularities"], study.time.step_size).any(axis=1), strict=True)
    )

    def estimate(name: str, index: int, low: float, high: float) -> Summary:
        if any(broken[passage] for passage in passages_behind(study, name)):
            return {"mean": np.nan, "stderr": np.nan}
        return moments.estimate(index) | {"mean": float(np.clip(moments.mean[index], low, high))}

    for index, name in enumerate(names):
        low, high = (0, study.time.end) if name in passage_names else (-np.inf, np.inf)
        estimates[name] = estimate(name, index, low, high)
    for index, name in enumerate(passage_names, len(names)):
        estimates[name]["passed"] = estimate(name, index, 0, 1)
    return estimates
