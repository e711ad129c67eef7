"""The longest steps at which Heun's method is stable for a magnet, and at which its fluctuations are right."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

from sllb_hpc.errors import InputError
from sllb_hpc.expressions.expression import validated
from sllb_hpc.levels.feature_search import landscape
from sllb_hpc.thermal import magnet as columns
from sllb_hpc.thermal.magnet import Magnet

_MOST_SAMPLES = 2**19  # of times by sites
_LEVELS = 6  # between the least and the greatest value at a vertex
_FLUCTUATION = 10  # in k_B T: the largest |m| that is allowed for has this much free energy
_GROWTH = 0.05  # of an undamped wave over the whole run, which no step makes exactly stable
# A mode with z = k(decay + i·turning) gets a variance that is off by about |z|²/4, and by |z|⁴/(8 Re z).
_VARIANCE_ERROR = 0.02


class Steps(NamedTuple):
    stable: float
    accurate: float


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


def _extreme_times(magnet: Magnet, end: float) -> Iterator[float]:
    """At which the temperature and the field pass through their whole ranges, however briefly."""
    points, scope = magnet.mesh.points, magnet.scope
    for root in (validated(text).root for text in (magnet.material.temperature, *magnet.material.field)):
        if "t" not in root.names:
            continue
        values, vertices = landscape(root, magnet.mesh, end, scope), set[int]()
        for place in values.extremes():
            offsets = [points[:, index] - place[axis] for index, axis in enumerate(scope.axes) if axis in place]
            vertices.add(int(np.sum(np.square(offsets), axis=0).argmin()) if offsets else 0)
        for vertex in vertices:
            yield from values.passing("t", dict(zip(scope.axes, points[vertex], strict=False)), _LEVELS)


@functools.lru_cache(maxsize=1)
def _telling_times(magnet: Magnet, end: float) -> list[np.ndarray]:
    count = int(np.clip(_MOST_SAMPLES // magnet.site_count, 9, 2**14 + 1))
    extreme = np.unique(np.clip(list(_extreme_times(magnet, end)), 0, end))
    return [np.linspace(0, end, count), *(extreme[first : first + count] for first in range(0, len(extreme), count))]


def coefficient_samples(magnet: Magnet, end: float) -> Iterator[np.ndarray]:
    """(time, site, column), in parts of bounded size: evenly over the run, and at the extremes."""
    return map(magnet.coefficients, _telling_times(magnet, end))


def _largest_square(magnet: Magnet, c: np.ndarray) -> float:
    saturation, field = np.maximum(c[..., columns.SATURATION], 1e-300), np.linalg.norm(c[..., columns.FIELD], axis=-1)
    moments = magnet.moments if magnet.site_count > 1 else magnet.moments.min()
    heat = magnet.material.thermal_noise * _FLUCTUATION * c[..., columns.NOISE_ALONG] ** 2 / (2 * moments)
    at_rest, pushed = np.maximum(c[..., columns.GROWTH], 0) / saturation, c[..., columns.ALONG] * field / saturation
    return (at_rest + np.sqrt(4 * heat / saturation) + pushed ** (2 / 3)).max()


def _limits(magnet: Magnet, c: np.ndarray, size: float, exchange: float, duration: float) -> Steps:
    g, along, across = magnet.material.gyromagnetic_ratio, c[..., columns.ALONG], c[..., columns.ACROSS]
    growth, saturation = c[..., columns.GROWTH], c[..., columns.SATURATION]
    field = np.linalg.norm(c[..., columns.FIELD], axis=-1)
    tensor = np.abs(c[..., columns.DIAGONAL]).max(axis=-1) + 2 * np.abs(c[..., columns.OFF_DIAGONAL]).max(axis=-1)
    decay, turning = g * (along + across) * (exchange + tensor + field), g * (size * (exchange + tensor) + field)
    slowest = 1e-6 / duration  # keeps the limit finite where nothing moves
    rate = np.hypot(decay, turning) + slowest
    radius = np.maximum(np.interp(np.cbrt(decay / rate), *_stable_radii()), np.cbrt(8 * _GROWTH / (rate * duration)))
    relaxation = g * (along * (exchange + tensor) + 3 * saturation * size**2 - growth)
    stable = min((radius / rate).min(), 2 / max(relaxation.max(), slowest))
    # Stability must hold at the largest |m|, and the fluctuations are those about its equilibrium.
    fastest = np.maximum(rate, g * (along * (exchange + tensor) + np.maximum(2 * growth, -growth))).max()
    heating = np.cbrt(8 * _VARIANCE_ERROR * (decay + 1 / duration) / rate) / rate
    return Steps(stable, min(stable, 2 * math.sqrt(_VARIANCE_ERROR) / fastest, heating.min()))


def _two_digits(step: float) -> float:
    digit = 10.0 ** (math.floor(math.log10(step)) - 1)
    return math.floor(step / digit) * digit


@functools.lru_cache(maxsize=1)
def largest_steps(magnet: Magnet, end: float) -> Steps:
    """By the equation's linearisation at every vertex and at many times, rounded down to two digits."""
    # |m| lags behind its equilibrium, so its largest value may meet any temperature.
    squares = [_largest_square(magnet, c) for c in coefficient_samples(magnet, end)]
    size, exchange = math.sqrt(max(*squares, (magnet.initial**2).sum(axis=1).max())), _stiffest_exchange(magnet)
    brief = _telling_times(magnet, end)[0][1]  # what the even times miss lasts no longer than this
    samples = enumerate(coefficient_samples(magnet, end))
    limits = [_limits(magnet, c, size, exchange, brief if part else end) for part, c in samples]
    return Steps(*map(_two_digits, np.min(limits, axis=0)))


def steps_of(step: float, end: float) -> int:
    return math.ceil(end / step - 1e-9)


def refuse_unstable(magnet: Magnet, end: float, steps: int) -> None:
    stable, accurate = largest_steps(magnet, end)
    if end / steps > stable * (1 + 1e-9):
        raise InputError(
            f"a time step of {end / steps:.3g} s is past the stability limit of Heun's method for this material and "
            f"mesh. The largest safe step is {stable:.2g} s, which takes at least {steps_of(stable, end)} steps, and "
            f"only keeps the run from blowing up. For accuracy use {accurate:.2g} s or less: "
            f"{steps_of(accurate, end)} steps."
        )
