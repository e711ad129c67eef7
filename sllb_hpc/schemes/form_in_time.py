"""A user's form may depend on the time. This probe finds how many steps it takes to see that.

Levels that all step over a pulse, or meet an oscillation in one phase, agree with each other and are all wrong.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sllb_hpc.engines.protocol import Engine
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.schema.setup import Time

if TYPE_CHECKING:  # UFL is slow to load
    from sllb_hpc.custom.residual import Residual

# These counts of times are primes, which no round frequency meets in one phase.
_SAMPLES = 8191
_FEWEST_SAMPLES = 509
_MOST_CELLS = 200  # on which the larger count is quick
_LARGEST_MISFIT = 0.2


def _misfit(series: np.ndarray, steps: int) -> float:
    """Sum a series' distances from lines between its values at so many steps. A jump adds little to that."""
    places = np.arange(len(series))
    knots = np.linspace(0, len(series) - 1, steps + 1).round().astype(int)
    return sum(np.abs(np.interp(places, knots, column[knots]) - column).sum() for column in series.T)


def resolving_steps(engine: Engine, problem: Discretisation, residual: Residual, time: Time) -> int:
    """Return the steps that follow a few random projections of the residual through the run, or 0 if any will do."""
    space = problem.space
    generator = np.random.default_rng(0)
    samples = _SAMPLES if len(space.mesh.cells) <= _MOST_CELLS else _FEWEST_SAMPLES
    state = problem.initial_state(0.0) + 0.3 * generator.standard_normal(3)  # so that no term is zero by chance
    projections = generator.standard_normal((4, space.size * 3 * residual.entry.fields))
    times = np.linspace(0, time.end, samples + 1)
    vectors = engine.residuals(problem, residual, state, time.step_size, times)
    series = np.array([projections @ vector for vector in vectors])
    series = np.nan_to_num(series, nan=0, posinf=0, neginf=0)
    allowed = _LARGEST_MISFIT * np.abs(series - np.median(series, axis=0)).sum() + 1e-12 * np.abs(series).sum()
    too_few = [2**power for power in range(samples.bit_length()) if _misfit(series, 2**power) > allowed]
    return 2 * max(too_few, default=0)
