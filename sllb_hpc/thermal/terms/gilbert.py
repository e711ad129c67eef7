"""Gilbert's form of the damping: g is divided by 1 + λ², and a torque τ becomes (τ + λ m×τ/|m|)/(1 + λ²)."""

from typing import NamedTuple

import numpy as np

from sllb_hpc.lanes.algebra import cross, dot
from sllb_hpc.lanes.compiler import formula
from sllb_hpc.lanes.values import Vector, square_root
from sllb_hpc.thermal.material.fields import MaterialFields
from sllb_hpc.thermal.material.site_arrays import At, one_of
from sllb_hpc.thermal.terms.base.term import LimitShare, Term


class _Recoil(NamedTuple):
    damping: np.ndarray

    @formula
    def recoil(self, at: At, m: Vector, torque: Vector) -> Vector:
        return one_of(self.damping, at, at.site) / square_root(dot(m, m) + 1e-300) * cross(m, torque)

    def share(self, size: float) -> LimitShare:
        return LimitShare()


class Gilbert(Term):
    def __init__(self, material: MaterialFields) -> None:
        super().__init__(material)
        self._law = _Recoil(material.pooled(material.value("damping")[..., None]))
        self.slowing = 1 + self._law.damping[..., 0] ** 2

    @property
    def is_present(self) -> bool:
        return self._material.spec.material.gilbert

    def law(self, times: np.ndarray, bath: np.ndarray) -> _Recoil:
        return self._law
