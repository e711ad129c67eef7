"""The applied field B has the Zeeman energy F = −Σ Ms V B·m."""

import numpy as np

from sllb_hpc.expressions.graph import ZERO
from sllb_hpc.thermal.terms.base.quadratic import Quadratic
from sllb_hpc.thermal.terms.base.term import Term


class AppliedField(Term):
    """This is the Zeeman term. Its effective field is the applied field B."""

    energy_name = "energy_applied"

    @property
    def is_present(self) -> bool:
        return self._material.expressions.roots("field") != {ZERO}

    def kernel(self, times: np.ndarray, bath: np.ndarray) -> Quadratic:
        return Quadratic(bias=self._material.at_times("field", times))
