"""At an interface across z, the Dzyaloshinskii–Moriya interaction has the energy F = ∫ D (m_z ∇·m − m·∇m_z)."""

import numpy as np

from sllb_hpc.thermal.terms.base.chiral import Chiral


class InterfaceDmi(Chiral):
    """This is the Dzyaloshinskii–Moriya term that favours Néel walls of one handedness."""

    key = "dmi_interface"

    @staticmethod
    def turned(along: np.ndarray) -> np.ndarray:
        return np.cross([0, 0, 1], along)
