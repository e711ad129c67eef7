"""The applied field B has the Zeeman energy F = −Σ Ms V B·m."""

from functools import cached_property

import numpy as np

from sllb_hpc.expressions.graph import ZERO
from sllb_hpc.schema.kinds.loop import CLOCK_END
from sllb_hpc.thermal.terms.base.quadratic import Quadratic
from sllb_hpc.thermal.terms.base.term import Term


class AppliedField(Term):
    """This is the Zeeman term. Its effective field is the applied field B, with the one that a loop sweeps."""

    energy_name = "energy_applied"

    @property
    def is_present(self) -> bool:
        return bool(self._material.loop) or self._material.expressions.roots("field") != {ZERO}

    @cached_property
    def _swept(self) -> np.ndarray:
        """Return a loop's field after each of its steps, as (step, site, 3). The first is that before any."""
        loop = self._material.loop
        assert loop
        return np.r_[loop.fields[0], loop.applied][:, None, None] * loop.unit_direction

    def kernel(self, times: np.ndarray, bath: np.ndarray) -> Quadratic:
        field = self._material.at_times("field", times)
        if self._material.loop:
            steps = np.rint(times / CLOCK_END * (len(self._swept) - 1)).astype(int)
            field = field + self._swept[steps]
        return Quadratic(bias=field)
