"""In a chiral crystal, the Dzyaloshinskii–Moriya interaction has the energy F = ∫ D m·∇×m."""

import numpy as np

from sllb_hpc.thermal.terms.base.chiral import Chiral


class BulkDmi(Chiral):
    """This is the Dzyaloshinskii–Moriya term that favours Bloch walls and spirals."""

    key = "dmi_bulk"

    @staticmethod
    def turned(along: np.ndarray) -> np.ndarray:
        return -along
