"""A shape with the demagnetising factors N has the energy F = Σ ½μ₀Ms² V (N_x m_x² + N_y m_y² + N_z m_z²)."""

import numpy as np

from sllb_hpc.expressions.dimension import MU_0
from sllb_hpc.thermal.material.fields import MaterialFields
from sllb_hpc.thermal.terms.base.quadratic import Quadratic
from sllb_hpc.thermal.terms.base.term import Term


class Demagnetisation(Term):
    """This term is the local demagnetising field −μ₀Ms N m of a body that is magnetised uniformly."""

    energy_name = "energy_stray"

    def __init__(self, material: MaterialFields) -> None:
        super().__init__(material)
        diagonal = MU_0 * material.value("saturation")[..., None] * material.value("demagnetisation")
        self._kernel = Quadratic(tensor=material.pooled(np.concatenate([diagonal, 0 * diagonal], axis=-1)))

    @property
    def is_present(self) -> bool:
        return bool(self._kernel.tensor.any())

    def kernel(self, times: np.ndarray, bath: np.ndarray) -> Quadratic:
        return self._kernel
