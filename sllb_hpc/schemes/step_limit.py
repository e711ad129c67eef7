"""The longest step at which Heun's method is stable for a magnet."""

import functools
import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

from sllb_hpc.errors import InputError
from sllb_hpc.spaces import magnet as columns
from sllb_hpc.spaces.magnet import Magnet

_MOST_SAMPLES = 2**19  # of times by sites
_FLUCTUATION = 10  # in k_B T: the largest |m| that is allowed for has this much free energy
_GROWTH = 0.05  # of an undamped wave over the whole run, which no step makes exactly stable


def _stiffest_exchange(magnet: Magnet) -> float:
    """The largest exchange field for a unit change of m."""
    scale = sparse.diags_array(magnet.moments**-0.5)
    matrix = scale @ magnet.stiffness @ scale
    if len(magnet.moments) < 50 or not matrix.count_nonzero():
        return np.linalg.eigvalsh(matrix.toarray())[-1] if matrix.count_nonzero() else 0.0
    start = np.random.default_rng(0).normal(size=len(magnet.moments))
    return 1.01 * eigsh(matrix, 1, which="LA", v0=start, tol=2e-3, return_eigenvectors=False)[0]


@functools.cache
def _stable_radii() -> tuple[np.ndarray, np.ndarray]:
    """Where |1 + z + z²/2| = 1 for z = r(−c ± i√(1 − c²)): ∛c, and r."""
    roots = np.linspace(0, 1, 101)
    radii = [np.roots([1 / 4, -c, 2 * c * c, -2 * c]) for c in roots**3]
    return roots, np.array([r.real[np.abs(r.imag).argmin()] for r in radii])


def _limit(magnet: Magnet, c: np.ndarray, exchange: float, end: float) -> float:
    g, along, across = magnet.material.gyromagnetic_ratio, c[..., columns.ALONG], c[..., columns.ACROSS]
    growth, saturation = c[..., columns.GROWTH], np.maximum(c[..., columns.SATURATION], 1e-300)
    field = np.linalg.norm(c[..., columns.FIELD], axis=-1)
    moments = magnet.moments if magnet.site_count > 1 else magnet.moments.min()
    heat = magnet.material.thermal_noise * _FLUCTUATION * c[..., columns.NOISE_ALONG] ** 2 / (2 * moments)
    # |m| lags behind its equilibrium, so its largest value may meet any temperature.
    squared = (
        np.maximum(growth, 0) / saturation + np.sqrt(4 * heat / saturation) + (along * field / saturation) ** (2 / 3)
    )
    size = math.sqrt(max(squared.max(), (magnet.initial**2).sum(axis=1).max()))
    tensor = np.abs(c[..., columns.DIAGONAL]).max(axis=-1) + 2 * np.abs(c[..., columns.OFF_DIAGONAL]).max(axis=-1)
    decay, turning = g * (along + across) * (exchange + tensor + field), g * (size * (exchange + tensor) + field)
    slowest = 1e-6 / end  # keeps the limit finite where nothing moves
    rate = np.hypot(decay, turning) + slowest
    radius = np.maximum(np.interp(np.cbrt(decay / rate), *_stable_radii()), np.cbrt(8 * _GROWTH / (rate * end)))
    relaxation = g * (along * (exchange + tensor) + 3 * saturation * size**2 - growth)
    return min((radius / rate).min(), 2 / max(relaxation.max(), slowest))


@functools.lru_cache(maxsize=1)
def largest_step(magnet: Magnet, end: float) -> float:
    """By the equation's linearisation at every vertex and at many times, rounded down to two digits."""
    count = int(np.clip(_MOST_SAMPLES // magnet.site_count, 9, 2**14 + 1))
    limit = _limit(magnet, magnet.coefficients(np.linspace(0, end, count)), _stiffest_exchange(magnet), end)
    digit = 10.0 ** (math.floor(math.log10(limit)) - 1)
    return math.floor(limit / digit) * digit


def refuse_unstable(magnet: Magnet, end: float, steps: int) -> None:
    if end / steps > (limit := largest_step(magnet, end)) * (1 + 1e-9):
        raise InputError(
            f"a time step of {end / steps:.3g} s is past the stability limit of Heun's method for this material and "
            f"mesh. The largest safe step is {limit:.2g} s: use at least {math.ceil(end / limit - 1e-9)} steps."
        )
