"""Anisotropy with the axis e: F = Σ K m_e^(η−2) V (|m|² − (m·e)²)."""

from functools import cached_property

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.spaces.assembly import IDENTITY, SYMMETRIC
from sllb_hpc.thermal.matter import Matter
from sllb_hpc.thermal.quadratic import Quadratic
from sllb_hpc.thermal.term import Term


class UniaxialAnisotropy(Term):
    energy_name = "energy_anisotropy"

    def __init__(self, matter: Matter) -> None:
        super().__init__(matter)
        axis, self._exponent = matter.value("anisotropy_axis"), matter.value("anisotropy_exponent")
        if not (lengths := np.linalg.norm(axis, axis=-1, keepdims=True)).all():
            raise InputError("material.anisotropy_axis must not be zero")
        across = IDENTITY - axis[..., SYMMETRIC[0]] * axis[..., SYMMETRIC[1]] / lengths**2
        field = 2 * matter.value("anisotropy") / matter.value("saturation")
        self._saturated = field[..., None] * across

    @property
    def is_present(self) -> bool:
        return bool(self._saturated.any())

    @cached_property
    def _steady(self) -> Quadratic:
        return Quadratic(tensor=self._matter.pooled(self._saturated))

    def law(self, times: np.ndarray, bath: np.ndarray) -> Quadratic:
        if (self._exponent == 2).all():
            return self._steady
        fading = self._matter.rest_squared(times) ** (self._exponent / 2 - 1)
        return Quadratic(tensor=self._matter.pooled(fading[..., None] * self._saturated))
