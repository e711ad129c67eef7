"""The linearised equation gives the longest steps at which Heun's method is stable, and its fluctuations right."""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.expressions.expression import validated
from sllb_hpc.expressions.graph import Node, node, substituted
from sllb_hpc.expressions.names import COMPONENTS
from sllb_hpc.levels.feature_search import landscape
from sllb_hpc.schema.region_spec import VARYING
from sllb_hpc.thermal.geometry.region_expressions import RegionExpressions
from sllb_hpc.thermal.heat.course import Course
from sllb_hpc.thermal.llb_equation import Coefficients, LLBEquation
from sllb_hpc.thermal.material.fields import MaterialFields
from sllb_hpc.thermal.terms.exchange import Exchange

_MOST_SAMPLES = 2**19  # of times by sites
_LEVELS = 6  # between the least and the greatest value at a vertex
_SOME_STATE = dict(zip(map(node, COMPONENTS), map(node, (0.36, 0.48, 0.8)), strict=True))  # for a key that uses m
_FLUCTUATION = 10  # in k_B T: the largest |m| that is allowed for has this much free energy
_GROWTH = 0.05  # of an undamped wave over the whole run, which no step makes exactly stable
# A mode with z = k(decay + i·turning) gets a variance that is off by about |z|²/4, and by |z|⁴/(8 Re z).
_VARIANCE_ERROR = 0.02
# At a fixed length, the noise turns m by √(2k/τ) in a step, where τ is Néel's time. These are the largest k/τ.
_STABLE_DIFFUSION = 0.25
_ACCURATE_DIFFUSION = 0.01  # which makes the diffusion 2% too slow
# Between two evaluations of the stray field: the angle by which it turns m, and that of the fastest wave. Extrapolation
# then feeds a wave with the angle θ at θ³/24 of the first, which may be this share of what damps it.
_HELD_TURN = 0.02
_HELD_WAVE = 0.5
_HELD_ERROR = 0.003


class Steps(NamedTuple):
    """These are the longest time steps at which Heun's method is stable, and at which it is accurate."""

    stable: float
    accurate: float
    held: float  # for which the stray field may be extrapolated


@functools.cache
def _stable_radii() -> tuple[np.ndarray, np.ndarray]:
    """Return ∛c and r along the edge of stability, where |1 + z + z²/2| = 1 for z = r(−c ± i√(1 − c²))."""
    roots = np.linspace(0, 1, 101)
    radii = [np.roots([1 / 4, -c, 2 * c * c, -2 * c]) for c in roots**3]
    return roots, np.array([r.real[np.abs(r.imag).argmin()] for r in radii])


def _regions_by_expression(expressions: RegionExpressions) -> dict[Node, list[int]]:
    """Return each expression that depends on time, with the numbers of the regions that have it."""
    regions: dict[Node, list[int]] = {}
    for (number, region), key in itertools.product(expressions.region_specs.items(), VARYING):
        for text in region.texts(key):
            root = substituted(validated(text).root, _SOME_STATE)
            if "t" in root.names:
                regions.setdefault(root, []).append(number)
    return regions


def _extreme_times(expressions: RegionExpressions, end: float) -> Iterator[float]:
    """Yield times at which the temperature, the field and the like pass through their ranges, however briefly."""
    scope = expressions.scope
    fractions = expressions.geometry.fractions
    for root, numbers in _regions_by_expression(expressions).items():
        points = expressions.geometry.points[fractions.sites[np.isin(fractions.regions, numbers)]]
        values = landscape(root, points, end, scope)
        vertices = set[int]()
        for place in values.extremes():
            offsets = [points[:, index] - place[axis] for index, axis in enumerate(scope.axes) if axis in place]
            nearest = int(np.sum(np.square(offsets), axis=0).argmin()) if offsets else 0
            vertices.add(nearest)
        for vertex in vertices:
            yield from values.passing("t", dict(zip(scope.axes, points[vertex], strict=False)), _LEVELS)


@functools.lru_cache(maxsize=1)
def _representative_times(
    expressions: RegionExpressions, heat: Course | None, sites: int, end: float
) -> list[np.ndarray]:
    """Return evenly spaced times, and then the times of the extremes in arrays that are no longer."""
    count = int(np.clip(_MOST_SAMPLES // sites, 9, 2**14 + 1))
    times = list(_extreme_times(expressions, end))
    if heat:
        times.extend(heat.representative_times())
    extreme = np.unique(np.clip(times, 0, end))
    return [np.linspace(0, end, count), *(extreme[first : first + count] for first in range(0, len(extreme), count))]


def representative_times(material: MaterialFields, end: float) -> list[np.ndarray]:
    return _representative_times(material.expressions, material.heat, material.site_count, end)


def representative_coefficients(llb: LLBEquation, end: float) -> Iterator[Coefficients]:
    """Yield the coefficients at times spread over the run and at its extremes, in parts of bounded size."""
    return map(llb.at, representative_times(llb.material, end))


def _largest_square(material: MaterialFields, coefficients: Coefficients) -> float:
    """Return the largest |m|² to allow for: that of the equilibrium, and what noise and the field add to it."""
    if material.has_fixed_length:
        return 1.0
    bath = coefficients.bath
    bound = coefficients.stability_bound(0.0)
    saturation = np.maximum(bath["saturation"] - bath["along"] * bound.softening, 1e-300)
    moments = material.moments if material.site_count > 1 else material.moments.min()
    heat = material.spec.material.thermal_noise * _FLUCTUATION * bath["noise_along"] ** 2 / (2 * moments)
    at_rest = np.maximum(bath["growth"], 0) / saturation
    pushed = bath["along"] * bound.bias / saturation
    return (at_rest + np.sqrt(4 * heat / saturation) + pushed ** (2 / 3)).max()


def _fastest_diffusion(llb: LLBEquation, coefficients: Coefficients) -> float:
    """Return the greatest 1/τ = 2gλk_B T/(Ms V), the rate at which noise alone makes a site forget its direction."""
    material = llb.material
    if not (material.has_fixed_length and material.spec.material.thermal_noise):
        return 0.0  # where |m| relaxes, that is always the faster
    moments = material.moments if material.site_count > 1 else material.moments.min()
    return (llb.gyromagnetic_ratios * coefficients.bath["noise_across"] ** 2 / moments).max()


def _limits(llb: LLBEquation, coefficients: Coefficients, size: float, duration: float, refinement: int = 1) -> Steps:
    """Return the longest steps for these coefficients, if they last for `duration` and |m| is up to `size`."""
    g = llb.gyromagnetic_ratios
    along = coefficients.bath["along"]
    across = coefficients.bath["across"]
    bound = coefficients.stability_bound(size)
    if refinement > 1:  # the exchange stiffens with the square of that
        exchange = sum(term.stiffest for term in llb.terms if isinstance(term, Exchange))
        bound = bound._replace(stiffness=bound.stiffness + (refinement**2 - 1) * exchange)

    # The fastest wave across m has the eigenvalue −decay ± i·turning.
    decay = g * (along + across) * (bound.stiffness + bound.bias)
    turning = g * (size * bound.stiffness + bound.bias)
    turning = turning + np.sqrt(g * llb.material.gyromagnetic_ratios) * bound.pushing
    slowest = 1e-6 / duration  # keeps the limit finite where nothing moves
    rate = np.hypot(decay, turning) + slowest

    # That wave must be stable or grow only a little. The length's eigenvalue is real, and so stable up to 2/k.
    stable_radius = np.interp(np.cbrt(decay / rate), *_stable_radii())
    radius = np.maximum(stable_radius, np.cbrt(8 * _GROWTH / (rate * duration)))
    relaxation = g * (along * bound.stiffness + bound.relaxation)
    stable = min((radius / rate).min(), 2 / max(relaxation.max(), slowest))

    # Stability must hold at the largest |m|, and the fluctuations are those about its equilibrium.
    fastest = np.maximum(rate, g * (along * bound.stiffness + bound.relaxation_at_rest)).max()
    heating = np.cbrt(8 * _VARIANCE_ERROR * (decay + 1 / duration) / rate) / rate
    accurate = min(stable, 2 * math.sqrt(_VARIANCE_ERROR) / fastest, heating.min())

    diffusion = _fastest_diffusion(llb, coefficients) + slowest
    stable = min(stable, _STABLE_DIFFUSION / diffusion)
    accurate = min(accurate, _ACCURATE_DIFFUSION / diffusion)

    stray_rate = g * bound.far + slowest
    held_by_waves = np.minimum(_HELD_WAVE, np.cbrt(24 * _HELD_ERROR * (decay + 1 / duration) / stray_rate)) / rate
    held_by_turn = _HELD_TURN / stray_rate / np.maximum(1, 5 * (along + across))
    return Steps(stable, accurate, np.minimum(held_by_turn, held_by_waves).min())


def _two_digits(step: float) -> float:
    digit = 10.0 ** (math.floor(math.log10(step)) - 1)
    return math.floor(step / digit) * digit


def _of_one_draw(llb: LLBEquation, end: float) -> np.ndarray:
    """Return the three `Steps` for one draw of the disorder."""
    material = llb.material
    # |m| lags behind its equilibrium, so its largest value may meet any temperature.
    squares = [_largest_square(material, coefficients) for coefficients in representative_coefficients(llb, end)]
    size = math.sqrt(max(*squares, (llb.initial**2).sum(axis=1).max()))
    even_times, *extreme_times = representative_times(material, end)
    spacing = even_times[1]  # what the even times miss lasts no longer than this
    limits = [_limits(llb, llb.at(even_times), size, end)]
    limits += [_limits(llb, llb.at(times), size, spacing) for times in extreme_times]
    return np.min(limits, axis=0)


@functools.lru_cache(maxsize=1)
def largest_steps(llb: LLBEquation, end: float) -> Steps:
    """Find the longest steps from the equation's linearisation at all sites and many times, to two digits."""
    shortest = np.min([_of_one_draw(extreme, end) for extreme in llb.extremes()], axis=0)
    return Steps(*map(_two_digits, shortest))


def stable_step_when_refined(llb: LLBEquation, end: float, refinement: int) -> float:
    """Estimate the longest stable step on cells that are so many times smaller."""
    return min(_limits(llb, part, 1.0, end, refinement).stable for part in representative_coefficients(llb, end))


def steps_of(step: float, end: float) -> int:
    return math.ceil(end / step - 1e-9)


def refuse_unstable(llb: LLBEquation, end: float, steps: int) -> None:
    stable, accurate, _ = largest_steps(llb, end)
    if end / steps > stable * (1 + 1e-9):
        raise InputError(
            f"a time step of {end / steps:.3g} s is past the stability limit of Heun's method for this material and "
            f"mesh. The largest safe step is {stable:.2g} s, which takes at least {steps_of(stable, end)} steps, and "
            f"only keeps the run from blowing up. For accuracy use {accurate:.2g} s or less: "
            f"{steps_of(accurate, end)} steps."
        )
