"""Terms whose field is H = B − S m, for a symmetric S, add up to one. So a further one costs a step nothing."""

from typing import NamedTuple

import numpy as np

from sllb_hpc.lanes.algebra import dot, symmetric_times
from sllb_hpc.lanes.compiler import formula
from sllb_hpc.lanes.values import Scalar, Vector
from sllb_hpc.spaces.assembly import SYMMETRIC
from sllb_hpc.thermal.material.site_arrays import At, by_site, six_of, three_of
from sllb_hpc.thermal.terms.base.term import AtRest, StabilityBound

_NO_BIAS = np.zeros((1, 1, 3))
_NO_TENSOR = np.zeros((1, 1, 6))


def _sum(first: np.ndarray, second: np.ndarray, zero: np.ndarray) -> np.ndarray:
    if second is zero:
        return first
    if first is zero:
        return second
    return first + second


def easy_gap(tensors: np.ndarray) -> np.ndarray:
    """Return the anisotropy field of each S, which is the gap between its two lowest eigenvalues."""
    lowest, second, _ = np.linalg.eigvalsh(tensors).T
    return second - lowest


class Quadratic(NamedTuple):
    """This is the kernel of every term whose field is B − S m, and whose energy is therefore quadratic in m."""

    bias: np.ndarray = _NO_BIAS  # B, by time and site
    tensor: np.ndarray = _NO_TENSOR  # S: its diagonal, and then xy, xz and yz

    def plus(self, other: "Quadratic") -> "Quadratic":
        """Add two quadratic terms. A table that gets nothing added stays the same object."""
        return Quadratic(_sum(self.bias, other.bias, _NO_BIAS), _sum(self.tensor, other.tensor, _NO_TENSOR))

    @formula
    def field(self, at: At, m: Vector) -> Vector:
        return three_of(self.bias, at, at.site) - symmetric_times(six_of(self.tensor, at, at.site), m)

    @formula
    def energy(self, at: At, m: Vector) -> Scalar:
        return dot(m, 0.5 * symmetric_times(six_of(self.tensor, at, at.site), m) - three_of(self.bias, at, at.site))

    def stability_bound(self, size: float) -> StabilityBound:
        diagonal = np.abs(self.tensor[..., :3]).max(axis=-1)
        off_diagonal = np.abs(self.tensor[..., 3:]).max(axis=-1)
        return StabilityBound(stiffness=diagonal + 2 * off_diagonal, bias=np.linalg.norm(self.bias, axis=-1))

    def matrices(self, times: np.ndarray) -> np.ndarray:
        """Return S as (site, 3, 3). `times` has the number of one time for each site."""
        tensors = np.zeros((len(times), 3, 3))
        tensors[:, SYMMETRIC[0], SYMMETRIC[1]] = tensors[:, SYMMETRIC[1], SYMMETRIC[0]] = by_site(self.tensor, times)
        return tensors

    def easy_field(self, rest: AtRest) -> np.ndarray:
        return easy_gap(rest.tensors)
