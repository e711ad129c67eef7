"""How many steps it takes to see what a user's form does with the time.

Levels that all step over a pulse, or meet an oscillation in one phase, agree with each other and are all wrong.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sllb_hpc.engines.protocol import FormEngine
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.schema.setup import Time

if TYPE_CHECKING:  # UFL is slow to load
    from sllb_hpc.custom.residual import Residual

_SAMPLES, _FEWEST_SAMPLES = 8191, 509  # primes, which no round frequency meets in one phase
_MOST_CELLS = 200  # on which the larger count is quick
_LARGEST_MISFIT = 0.2


def _misfit(series: np.ndarray, steps: int) -> float:
    """Sum a series' distances from lines between its values at so many steps. A jump adds little to that."""
    places = np.arange(len(series))
    knots = np.linspace(0, len(series) - 1, steps + 1).round().astype(int)
    return sum(np.abs(np.interp(places, knots, each[knots]) - each).sum() for each in series.T)


def resolving_steps(engine: FormEngine, problem: Discretisation, residual: Residual, time: Time) -> int:
    space = problem.space
    generator = np.random.default_rng(0)
    samples = _SAMPLES if len(space.mesh.cells) <= _MOST_CELLS else _FEWEST_SAMPLES
    state = problem.initial_state(0.0) + 0.3 * generator.standard_normal(3)  # so that no term is zero by chance
    views = generator.standard_normal((4, space.size * 3 * residual.entry.fields))
    times = np.linspace(0, time.end, samples + 1)
    series = np.array([views @ each for each in engine.residuals(problem, residual, state, time.step_size, times)])
    series = np.nan_to_num(series, nan=0, posinf=0, neginf=0)
    allowed = _LARGEST_MISFIT * np.abs(series - np.median(series, axis=0)).sum() + 1e-12 * np.abs(series).sum()
    return 2 * max((2**n for n in range(samples.bit_length()) if _misfit(series, 2**n) > allowed), default=0)
