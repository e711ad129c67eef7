"""The longitudinal energy F = Σ Ms V (q|m|⁴/4 − p|m|²/2) holds |m| near its equilibrium length.

Its field lies along m, so it acts only through α∥. At absolute zero it is infinite where α∥ vanishes. So this one
term gives the step their product, as `stretch`, in place of a `field`.
"""

from typing import NamedTuple

import numpy as np

from sllb_hpc.lanes.algebra import dot
from sllb_hpc.lanes.compiler import formula
from sllb_hpc.lanes.values import Scalar, Vector
from sllb_hpc.thermal.material.bath import Bath, BathTable, bath_at
from sllb_hpc.thermal.material.site_arrays import At
from sllb_hpc.thermal.terms.base.term import StabilityBound, Term


@formula
def stretch(bath: Bath, squared: Scalar) -> Scalar:
    """Return α∥(p − q|m|²), which times m is α∥H. `squared` is |m|²."""
    return bath.growth - bath.saturation * squared


class LengthKernel(NamedTuple):
    """This kernel gives the energy and the stability bound of the longitudinal term."""

    bath: BathTable

    @formula
    def energy(self, at: At, m: Vector) -> Scalar:
        bath = bath_at(self.bath, at)
        return dot(m, m) * (bath.q / 4 * dot(m, m) - bath.p / 2)

    def stability_bound(self, size: float) -> StabilityBound:
        growth = self.bath["growth"]
        saturation = self.bath["saturation"]
        return StabilityBound(
            relaxation=3 * saturation * size**2 - growth, relaxation_at_rest=np.maximum(2 * growth, -growth)
        )


class Length(Term):
    """This is the longitudinal term of the LLB equation. Its effective field is (p − q|m|²) m."""

    @property
    def is_present(self) -> bool:
        return not self._material.has_fixed_length

    def kernel(self, times: np.ndarray, bath: np.ndarray) -> LengthKernel:
        return LengthKernel(bath)
