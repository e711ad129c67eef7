"""Cubic anisotropy with the axes x, y and z has the energy F = Σ K_c V (m_x²m_y² + m_y²m_z² + m_z²m_x²)."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sllb_hpc.cautions.materials import IDLE_AXIS
from sllb_hpc.cautions.record import Caution
from sllb_hpc.errors import InputError
from sllb_hpc.lanes.algebra import dot
from sllb_hpc.lanes.compiler import formula
from sllb_hpc.lanes.values import Scalar, Vector, entries
from sllb_hpc.thermal.material.fields import MaterialFields
from sllb_hpc.thermal.material.site_arrays import At, by_site, one_of
from sllb_hpc.thermal.terms.base.term import StabilityBound, Term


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

    def easy_field(self, times: np.ndarray) -> np.ndarray:
        return np.abs(by_site(self.strength[..., 0], times))


class CubicAnisotropy(Term):
    """This term makes the three axes easy where K_c > 0, and the body diagonals where K_c < 0."""

    energy_name = "energy_anisotropy"

    def __init__(self, material: MaterialFields) -> None:
        super().__init__(material)
        self._kernel = _Cubic(
            material.pooled((2 * material.value("cubic_anisotropy") / material.value("saturation"))[..., None])
        )

    @property
    def is_present(self) -> bool:
        return bool(self._kernel.strength.any())

    def kernel(self, times: np.ndarray, bath: np.ndarray) -> _Cubic:
        if self._material.disorder.is_stepped_only:
            return self._kernel
        q = bath["q"]
        unbounded = (q > 0) & (self._kernel.stability_bound(0.0).softening >= q)
        if unbounded.any():
            saturation = self._material.pooled(self._material.value("saturation")[:, None])[..., 0]
            limit = np.broadcast_to(-0.75 * saturation * q, unbounded.shape)[unbounded].max()
            raise InputError(
                f"material.cubic_anisotropy must stay above {limit:.2g} J/m³ at this run's temperatures. A lower one "
                "outweighs the term that holds |m|, and the free energy then has no least value"
            )
        return self._kernel

    def notes(self) -> Iterable[Caution]:
        material = self._material
        has_uniaxial_keys = (
            material.expressions.value("anisotropy_axis")[:, :2].any()
            or (material.value("anisotropy_exponent") != 2).any()
        )
        if self.is_present and has_uniaxial_keys and not material.value("anisotropy").any():
            yield IDLE_AXIS()
