"""A current within the magnet exerts Zhang and Li's torque τ = −a + β m×a/|m|, with a = (u·∇)m."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sllb_hpc.cautions.materials import IDLE_SPIN_VELOCITY
from sllb_hpc.cautions.record import Caution
from sllb_hpc.expressions.expression import validated
from sllb_hpc.expressions.graph import ZERO
from sllb_hpc.lanes.algebra import cross, dot, zero_vector
from sllb_hpc.lanes.compiler import formula
from sllb_hpc.lanes.memory import shared_vector, vector
from sllb_hpc.lanes.values import Vector, square_root
from sllb_hpc.thermal.material.site_arrays import At, one_of, three_of
from sllb_hpc.thermal.terms.base.neighbours import Rows, continuous_links
from sllb_hpc.thermal.terms.base.term import StabilityBound, Term


class _Drift(NamedTuple):
    gradient: Rows  # ∇m at a site, over g
    velocity: np.ndarray
    nonadiabaticity: np.ndarray

    @formula
    def torque(self, at: At, m: Vector) -> Vector:
        along = zero_vector()
        velocity = three_of(self.velocity, at, at.site)
        starts, columns, vectors = self.gradient
        for entry in range(starts[at.site], starts[at.site + 1]):
            along += dot(velocity, shared_vector(vectors, entry)) * (vector(at.state, at.first + columns[entry]) - m)
        return one_of(self.nonadiabaticity, at, at.site) / square_root(dot(m, m) + 1e-300) * cross(m, along) - along

    def stability_bound(self, size: float) -> StabilityBound:
        rows = self.gradient.rows
        sites = len(self.gradient.starts) - 1
        by_axis = [
            np.bincount(rows, np.abs(component), sites) + np.abs(np.bincount(rows, component, sites))
            for component in self.gradient.vectors.T
        ]
        rates = np.abs(self.velocity) @ np.max(by_axis, axis=1)
        return StabilityBound(pushing=rates * np.hypot(1, self.nonadiabaticity[..., 0]))


class SpinVelocity(Term):
    """This term is the Zhang–Li torque, with its adiabatic and its non-adiabatic part. It has no energy."""

    @property
    def is_present(self) -> bool:
        return self._material.spec.has("spin_velocity")

    @cached_property
    def _gradient(self) -> Rows:
        material = self._material
        pairs, vectors, _ = continuous_links(self._material)
        scales = material.geometry.volumes * material.gyromagnetic_ratios
        return Rows.summed(pairs, vectors / scales[pairs[:, :1]], len(scales))

    def notes(self) -> Iterable[Caution]:
        """Warn if the current flows only along axes on which m cannot vary."""
        if not self.is_present:
            return
        axes = np.flatnonzero(self._gradient.vectors.any(axis=0))
        velocities = [region.texts("spin_velocity") for region in self._material.expressions.region_specs.values()]
        if all(validated(texts[axis]).root == ZERO for texts in velocities if texts for axis in axes):
            yield IDLE_SPIN_VELOCITY()

    def kernel(self, times: np.ndarray, bath: np.ndarray) -> _Drift:
        material = self._material
        velocity = material.at_times("spin_velocity", times)
        return _Drift(self._gradient, velocity, material.pooled(material.value("nonadiabaticity")[:, None]))
