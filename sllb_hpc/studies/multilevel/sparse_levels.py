"""Two levels can differ on so few paths that a sample has none. Its variance must then not be trusted."""

from collections.abc import Sequence

import numpy as np

from sllb_hpc.statistics.moments import FourMoments
from sllb_hpc.studies.traits import Traits, stalled

_FEW = 5  # paths that carry a level's variance
_HEAVY_TAIL = 20  # a kurtosis


def _has_no_spread(level: FourMoments) -> bool:
    return stalled(level.mean, np.sqrt(level.m2) / level.count)


def _is_sparse(level: FourMoments) -> bool:
    """Say whether few paths carry a level's variance. If m of n do, the kurtosis is about n/m."""
    return _has_no_spread(level) or level.count < _FEW * level.kurtosis


def unseen_variances(known: Traits, levels: Sequence[FourMoments]) -> np.ndarray:
    """Return what one more path on which the levels differ could add to each level's variance."""
    is_rare = _is_sparse(levels[0]) or levels[0].kurtosis > _HEAVY_TAIL
    if not (known.can_stall and (known.jumps or known.after_passage or is_rare)):
        return np.zeros(len(levels))
    seen = max((np.sqrt(level.m4 / level.m2) for level in levels if not _has_no_spread(level)), default=0)
    jump = known.reach if np.isfinite(known.reach) else seen
    variances = []
    for level in levels:
        size = max(jump if known.is_share or _is_sparse(level) else 0.0, known.unseen_leap(levels[0].mean, level.m2))
        variances.append(size**2 / level.count)
    return np.array(variances)


def with_slow_fall(variances: np.ndarray, time_factor: int) -> np.ndarray:
    """Keep variances from falling faster than k. A passage's fall like √k, unless large differences were missed."""
    floored = variances.copy()
    for level in range(2, len(floored)):
        floored[level] = max(floored[level], floored[level - 1] / time_factor)
    return floored


def is_blind(known: Traits, levels: Sequence[FourMoments]) -> bool:
    """Say whether too few paths differ from the rest to show how far a quantity without bounds can."""
    return known.can_stall and not np.isfinite(known.reach) and all(map(_is_sparse, levels))
