"""The norms of g that appear in the paper's bounds, summed over the Wiener processes."""

from typing import NamedTuple

import numpy as np

from sllb_hpc.paper.discretisation import Discretisation


class NoiseSizes(NamedTuple):
    """These are the norms of the noise coefficients g_j that enter the paper's bounds."""

    l2_squared: float
    grad_squared: float
    w14_fourth: float  # ‖g‖⁴ + ‖∇g‖⁴, both in L⁴
    largest_squared: float


def noise_sizes(problem: Discretisation) -> NoiseSizes:
    rule = problem.space.data_rule()
    largest = (problem.noise_at_vertices**2).sum(axis=(1, 2)).max()
    integrals = np.zeros(3)
    for part in problem.noise_quadrature.parts(rule):
        points = part.points(rule)
        values, slopes = np.zeros((2, *points.shape[:2]))
        for field in problem.noise:
            values += (field(points) ** 2).sum(axis=-1)
            slopes += (field.gradient(points) ** 2).sum(axis=(-2, -1))
        largest = max(largest, values.max())
        integrals += [part.integrate(each, rule) for each in (values, slopes, values**2 + slopes**2)]
    return NoiseSizes._make([*integrals.tolist(), float(largest)])
