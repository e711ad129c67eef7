"""Means, fitted slopes and probabilities get their 95% confidence intervals here."""

from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from sllb_hpc.statistics.moments import Covariance, Moments

_QUANTILE = 0.975  # at the upper end of a 95% interval
# A sample of a skewed quantity tends to miss its tail, and then understates both the mean and the spread. So
# Student's interval for a logarithm is widened by these multiples of the mean's relative standard error.
_WIDER_BELOW = 1.0
_WIDER_ABOVE = 4.0
_WIDER_SLOPE = 1.5
# Past this relative standard error the tail is too thinly sampled for any interval to be sure.
LARGEST_TRUSTED = 0.1


def relative_stderr(moments: Moments) -> np.ndarray:
    return moments.stderr / np.where(moments.mean > 0, moments.mean, np.inf)


def effective_count(moments: Moments) -> np.ndarray:
    """Return (Σx)²/Σx², which is about how many of the positive samples carry their mean."""
    relative = np.sqrt(moments.m2) / np.where(moments.mean > 0, moments.mean, np.inf)
    return (moments.mean > 0) * moments.count**2 / (moments.count + relative**2)


def positive_interval(moments: Moments) -> np.ndarray:
    """Return the interval for the mean of a positive quantity, with its two ends along a new last axis."""
    relative = relative_stderr(moments)[..., None]
    widths = np.array([-1, 1]) * (1 + np.array([_WIDER_BELOW, _WIDER_ABOVE]) * relative)
    return np.asarray(moments.mean)[..., None] * np.exp(stdtrit(moments.degrees, _QUANTILE) * relative * widths)


def log_combination(weights: np.ndarray, values: Covariance) -> tuple[float, float]:
    """Return Σ weights · log(mean) and its standard error. The means share paths, so their covariance counts."""
    used = weights != 0
    if not (values.mean[used] > 0).all():
        return np.nan, np.nan
    means = np.where(used, values.mean, 1)
    gradient = weights / means  # for the delta method
    variance = gradient @ values.of_means @ gradient
    return weights @ np.log(means), np.sqrt(np.maximum(0.0, variance))


def without_rounding_noise(stderr: float) -> float:
    """Round a standard error to six digits. In coupled levels' ratios, the rest depends on the order of sums."""
    return float(f"{stderr:.6g}")


def slope_weights(abscissae: np.ndarray) -> np.ndarray:
    """Return the weights whose products with the ordinates sum to the least-squares slope."""
    centred = abscissae - abscissae.mean()
    return centred / (centred @ centred or np.nan)


def with_interval(name: str, value: float, stderr: float, reach: float) -> dict[str, Any]:
    interval = [value - reach, value + reach] if np.isfinite(reach) else None
    return {name: value, f"{name}_stderr": stderr, f"{name}_interval": interval}


def log_slope(name: str, abscissae: np.ndarray, values: Covariance, factor: float) -> dict[str, Any]:
    """Return `factor` times the least-squares slope of log(mean), as name, name_stderr and name_interval."""
    slope, stderr = log_combination(factor * slope_weights(abscissae), values)
    wider = 1 + _WIDER_SLOPE * relative_stderr(values.moments).max()
    return with_interval(name, slope, stderr, stdtrit(values.moments.degrees, _QUANTILE) * wider * stderr)


def wilson_interval(fractions: np.ndarray, count: np.ndarray | float) -> np.ndarray:
    """Return Wilson's interval for a probability, with its two ends along a new last axis."""
    z2 = ndtri(_QUANTILE) ** 2 / count
    centre = fractions + z2 / 2
    reach = np.sqrt(z2 * (fractions * (1 - fractions) + z2 / 4))
    low = np.where(fractions > 0, (centre - reach) / (1 + z2), 0)
    high = np.where(fractions < 1, (centre + reach) / (1 + z2), 1)
    ends = np.stack([low, high], axis=-1)
    return np.where(np.isnan(reach)[..., None], np.nan, ends)


def probability(indicators: Moments, *, is_certain: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Return the share of ones, without the rounding that merging leaves, and its Wilson interval."""
    shares = np.round(indicators.mean * indicators.count) / indicators.count
    if is_certain:  # since nothing is random
        return shares, np.stack([shares, shares], axis=-1)
    count: np.ndarray | float = indicators.count
    if indicators.sizes is not None:  # as many independent paths as would give the groups' error bar
        variance = (indicators.stderr * stdtrit(indicators.degrees, _QUANTILE) / ndtri(_QUANTILE)) ** 2
        count = np.where(variance <= 0.01 / count**2, count, shares * (1 - shares) / variance)
    return shares, wilson_interval(np.clip(shares, 0, 1), count)
