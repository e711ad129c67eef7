"""A loop's scheme does not follow the dynamics. Each of its steps goes to the nearest minimum at the next field."""

import numpy as np

from sllb_hpc.engines.faults import Fault
from sllb_hpc.engines.step import Step
from sllb_hpc.levels.scheme import Scheme
from sllb_hpc.schema.kinds.loop import CLOCK_END
from sllb_hpc.thermal.llb_equation import LLBEquation
from sllb_hpc.thermal.material.disorder import normals
from sllb_hpc.thermal.solvers.relaxation import Minimiser

_NUDGE = 0.002  # in radians. It crosses no barrier unless the field is within about 1e-5 of removing that


class Minima(Scheme):
    """This scheme nudges the state and then minimises the free energy, so that no symmetry holds it on a saddle."""

    def __init__(self, llb: LLBEquation, steps: int) -> None:
        self._nominal = llb
        self._steps = steps
        geometry = llb.material.geometry
        low, high = geometry.mesh.bounds
        # The modes that go soft are smooth. Noise at each site holds little of them, so the longest waves are added.
        waves = np.cos(np.pi * (geometry.points - low) / (high - low))
        self._waves = np.c_[np.ones(len(waves)), waves]

    def equation_of(self, paths: np.ndarray) -> LLBEquation:
        return self._nominal.of_paths(paths, None)

    def _nudge(self, number: int) -> np.ndarray:
        """Return a step's nudge, as (site, 3). It is the same for all paths and seeds."""
        sites, waves = self._waves.shape
        (drawn,) = normals(0, np.array([number]), "initial", sites + waves)
        return _NUDGE * self._nominal.material.mobilities[:, None] * (drawn[:sites] + self._waves @ drawn[sites:])

    def step(self, u: np.ndarray, increments: np.ndarray, faults: np.ndarray, at: Step) -> None:
        lengths = np.linalg.norm(u, axis=2, keepdims=True)
        u += lengths * self._nudge(at.number)[..., None]
        u *= lengths / (np.linalg.norm(u, axis=2, keepdims=True) + 1e-300)
        llb = self.equation_of(at.paths)
        kernels = [kernel for _, kernel in llb.kernels_at(CLOCK_END * (at.number + 1) / self._steps)]
        minimiser = Minimiser(llb, kernels, u)
        minimiser.minimise()
        faults[(minimiser.residuals != 0) & (faults == Fault.NONE)] = Fault.NO_MINIMUM
