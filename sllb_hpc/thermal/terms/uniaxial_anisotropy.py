"""Anisotropy with the axis e: F = Σ K m_e^(η−2) V (|m|² − (m·e)²)."""

import numpy as np

from sllb_hpc.errors import InputError
from sllb_hpc.spaces.assembly import IDENTITY, SYMMETRIC
from sllb_hpc.thermal.matter import Matter
from sllb_hpc.thermal.quadratic import Quadratic
from sllb_hpc.thermal.term import Term


class UniaxialAnisotropy(Term):
    def __init__(self, matter: Matter) -> None:
        super().__init__(matter)
        axis, self._exponent = matter.value("anisotropy_axis"), matter.material.anisotropy_exponent
        if not (lengths := np.linalg.norm(axis, axis=1, keepdims=True)).all():
            raise InputError("material.anisotropy_axis must not be zero")
        across = IDENTITY - axis[:, SYMMETRIC[0]] * axis[:, SYMMETRIC[1]] / lengths**2
        field = 2 * matter.value("anisotropy") / matter.value("saturation")
        self._saturated = np.ascontiguousarray(field[:, None] * across)[None]

    @property
    def is_present(self) -> bool:
        return bool(self._saturated.any())

    def law(self, times: np.ndarray, bath: np.ndarray) -> Quadratic:
        if self._exponent == 2:
            return Quadratic(tensor=self._saturated)
        return Quadratic(tensor=bath["rest_squared"][..., None] ** (self._exponent / 2 - 1) * self._saturated)
