"""In Gilbert's form of the damping, g is divided by 1 + λ², and a torque τ becomes (τ + λ m×τ/|m|)/(1 + λ²)."""

from typing import NamedTuple

import numpy as np

from sllb_hpc.lanes.algebra import cross, dot
from sllb_hpc.lanes.compiler import formula
from sllb_hpc.lanes.values import Vector, square_root
from sllb_hpc.thermal.material.fields import MaterialFields
from sllb_hpc.thermal.material.site_arrays import At, one_of
from sllb_hpc.thermal.terms.base.term import StabilityBound, Term


class _Recoil(NamedTuple):
    damping: np.ndarray

    @formula
    def recoil(self, at: At, m: Vector, torque: Vector) -> Vector:
        return one_of(self.damping, at, at.site) / square_root(dot(m, m) + 1e-300) * cross(m, torque)

    def stability_bound(self, size: float) -> StabilityBound:
        return StabilityBound()


class Gilbert(Term):
    """This term has no energy. It turns the Landau–Lifshitz form of the equation into Gilbert's."""

    def __init__(self, material: MaterialFields) -> None:
        super().__init__(material)
        self._kernel = _Recoil(material.pooled(material.value("damping")[..., None]))
        self.slowing = 1 + self._kernel.damping[..., 0] ** 2

    @property
    def is_present(self) -> bool:
        return self._material.spec.material.gilbert

    def kernel(self, times: np.ndarray, bath: np.ndarray) -> _Recoil:
        return self._kernel
