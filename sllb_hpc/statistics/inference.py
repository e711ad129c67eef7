"""Fitted slopes and probabilities, with 95% confidence intervals."""

from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from sllb_hpc.statistics.moments import Covariance


def log_slope(name: str, abscissae: np.ndarray, values: Covariance, factor: float) -> dict[str, Any]:
    """`factor` times the least-squares slope of log(mean), under the keys name, name_stderr, name_interval.

    The means come from the same paths, so their whole covariance goes into the delta method.
    """
    slope = stderr = np.nan
    if len(abscissae) > 1 and (values.mean > 0).all():
        centred = abscissae - abscissae.mean()
        weights = factor * centred / (centred @ centred)
        slope, gradient = weights @ np.log(values.mean), weights / values.mean
        stderr = np.sqrt(
            max(0.0, gradient @ values.products @ gradient) / (values.count * (values.count - 1) or np.nan)
        )
    reach = stdtrit(values.count - 1, 0.975) * stderr
    interval = [slope - reach, slope + reach] if np.isfinite(reach) else None
    return {name: slope, f"{name}_stderr": stderr, f"{name}_interval": interval}


def wilson_interval(fractions: np.ndarray, count: int) -> np.ndarray:
    """The lower and upper ends, along a new last axis."""
    z2 = ndtri(0.975) ** 2 / count
    centre, reach = fractions + z2 / 2, np.sqrt(z2 * (fractions * (1 - fractions) + z2 / 4))
    low = np.where(fractions > 0, (centre - reach) / (1 + z2), 0)
    return np.stack([low, np.where(fractions < 1, (centre + reach) / (1 + z2), 1)], axis=-1)
