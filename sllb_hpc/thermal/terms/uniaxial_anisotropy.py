"""Anisotropy with the axis e has the energy F = Σ K m_e^(η−2) V (|m|² − (m·e)²). K may change with time."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from sllb_hpc.cautions.materials import ZERO_AXIS
from sllb_hpc.cautions.record import Caution
from sllb_hpc.errors import InputError
from sllb_hpc.expressions.fields import ExpressionField
from sllb_hpc.schema.material import UNIAXIAL
from sllb_hpc.spaces.assembly import IDENTITY, SYMMETRIC
from sllb_hpc.thermal.geometry.directions import described_sites, vanishes
from sllb_hpc.thermal.material.fields import MaterialFields
from sllb_hpc.thermal.terms.base.quadratic import Quadratic
from sllb_hpc.thermal.terms.base.term import Term


class UniaxialAnisotropy(Term):
    """This term makes e an easy axis where K > 0, and a hard axis where K < 0."""

    energy_name = "energy_anisotropy"

    def __init__(self, material: MaterialFields) -> None:
        super().__init__(material)
        axis = material.value("anisotropy_axis")
        self._exponent = material.value("anisotropy_exponent")
        lengths = np.linalg.norm(axis, axis=-1, keepdims=True)
        if not lengths.all():
            key, sites = next(self._zero_axes())
            raise InputError(f"{key} must not be zero, but is at {sites}")
        self._across = IDENTITY - axis[..., SYMMETRIC[0]] * axis[..., SYMMETRIC[1]] / lengths**2

    def _saturated(self, times: np.ndarray) -> np.ndarray:
        """Return the tensor (2K/Ms)(1 − e⊗e) of each fraction."""
        field = 2 * self._material.value_at("anisotropy", times) / self._material.value("saturation")
        return field[..., None] * self._across

    def _zero_axes(self) -> Iterator[tuple[str, str]]:
        """Yield the key of each axis that is zero somewhere, up to rounding, with those sites in words."""
        expressions = self._material.expressions
        fractions = self._material.fractions
        geometry = self._material.geometry
        for number, region in expressions.region_specs.items():
            key = region.key("anisotropy_axis")
            points = geometry.points[fractions.sites[fractions.regions == number]]
            is_zero = vanishes(
                ExpressionField(key, region.texts("anisotropy_axis"), expressions.scope), points, geometry.mesh
            )
            if is_zero.any():
                yield key, described_sites(points[is_zero], geometry.mesh)

    def notes(self) -> Iterator[Caution]:
        if not any(map(self._material.has, UNIAXIAL)):
            return
        for key, sites in self._zero_axes():
            yield ZERO_AXIS(key=key, sites=sites)

    @property
    def is_present(self) -> bool:
        return self._material.has("anisotropy")

    @cached_property
    def _steady(self) -> Quadratic:
        return Quadratic(tensor=self._material.pooled(self._saturated(np.zeros(1))))

    def kernel(self, times: np.ndarray, bath: np.ndarray) -> Quadratic:
        material = self._material
        fades = not material.has_fixed_length and (self._exponent != 2).any()
        if not (fades or material.changes("anisotropy")):
            return self._steady
        tensors = self._saturated(times)
        if fades:
            tensors = (material.rest_squared(times) ** (self._exponent / 2 - 1))[..., None] * tensors
        return Quadratic(tensor=material.pooled(tensors))
