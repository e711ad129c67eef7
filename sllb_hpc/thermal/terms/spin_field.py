"""A spin current, as in a tunnel junction or from spin–orbit coupling, exerts the damping-like torque τ = g P s."""

from typing import NamedTuple

import numpy as np

from sllb_hpc.lanes.algebra import dot
from sllb_hpc.lanes.compiler import formula
from sllb_hpc.lanes.values import Vector
from sllb_hpc.thermal.material.site_arrays import At, three_of
from sllb_hpc.thermal.terms.base.term import StabilityBound, Term


class _Pull(NamedTuple):
    spin_field: np.ndarray

    @formula
    def torque(self, at: At, m: Vector) -> Vector:
        spin_field = three_of(self.spin_field, at, at.site)
        return spin_field - dot(m, spin_field) / (dot(m, m) + 1e-300) * m

    def stability_bound(self, size: float) -> StabilityBound:
        return StabilityBound(pushing=np.linalg.norm(self.spin_field, axis=-1) / max(size, 0.1))


class SpinField(Term):
    """This term is Slonczewski's spin-transfer torque. It has no energy."""

    @property
    def is_present(self) -> bool:
        return self._material.spec.has("spin_field")

    def kernel(self, times: np.ndarray, bath: np.ndarray) -> _Pull:
        return _Pull(self._material.at_times("spin_field", times))
