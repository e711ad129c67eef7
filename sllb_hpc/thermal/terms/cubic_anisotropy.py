"""Cubic anisotropy with the axes x, y and z has the energy F = Σ K_c V (m_x²m_y² + m_y²m_z² + m_z²m_x²)."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sllb_hpc.cautions.materials import IDLE_AXIS
from sllb_hpc.cautions.record import Caution
from sllb_hpc.lanes.algebra import dot
from sllb_hpc.lanes.compiler import formula
from sllb_hpc.lanes.values import Scalar, Vector, entries
from sllb_hpc.schema.material import UNIAXIAL
from sllb_hpc.thermal.material.site_arrays import At, by_site, one_of
from sllb_hpc.thermal.terms.base.quartic import Quartic
from sllb_hpc.thermal.terms.base.term import AtRest, StabilityBound


class _Cubic(NamedTuple):
    strength: np.ndarray  # 2K_c/Ms

    @formula
    def field(self, at: At, m: Vector) -> Vector:
        return one_of(self.strength, at, at.site) * m * (m * m - dot(m, m))

    @formula
    def energy(self, at: At, m: Vector) -> Scalar:
        x, y, z = entries(m * m)
        return 0.5 * one_of(self.strength, at, at.site) * (x * y + y * z + z * x)

    def stability_bound(self, size: float) -> StabilityBound:
        """Return the stiffness and the softening, which are both greatest along a diagonal of the cube."""
        strength = self.strength[..., 0]
        return StabilityBound(stiffness=2 * np.abs(strength) * size**2, softening=2 / 3 * np.maximum(-strength, 0))

    def easy_field(self, rest: AtRest) -> np.ndarray:
        return np.abs(by_site(self.strength[..., 0], rest.times))


class CubicAnisotropy(Quartic):
    """This term makes the three axes easy where K_c > 0, and the body diagonals where K_c < 0."""

    energy_name = "energy_anisotropy"
    key = "cubic_anisotropy"
    greatest = 1 / 3

    @cached_property
    def steady(self) -> _Cubic:
        material = self._material
        strength = 2 * material.value(self.key) / material.value("saturation")
        return _Cubic(material.pooled(strength[..., None]))

    def notes(self) -> Iterable[Caution]:
        material = self._material
        has_uniaxial_keys = (
            material.expressions.value("anisotropy_axis")[:, :2].any()
            or (material.value("anisotropy_exponent") != 2).any()
        )
        is_uniaxial = any(map(material.has, UNIAXIAL))
        if self.is_present and has_uniaxial_keys and not is_uniaxial:
            yield IDLE_AXIS()
