"""This is the one place that turns the coefficients of the paper's equation into the weights of its terms.

    du = (−εΔ²u + κ₁Δu + γ u×Δu − κ₂(1 + μ|u|²)u + f(u, x, t)) dt + Σ (κ₁g_j + γ u×g_j) ∘ dW_j

Engines and schemes see only these weights. A term that is local in space goes into f, in schema/local_terms.py.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sllb_hpc.expressions.names import COMPONENTS, COORDINATES
from sllb_hpc.schema.local_terms import LocalTerms
from sllb_hpc.schema.model import Model
from sllb_hpc.spaces.sizes import Sizes


class Drift(NamedTuple):
    """These are the weights of the drift's terms, tested against φ and with the sign of the left-hand side."""

    mass: float  # ⟨u, φ⟩
    stiffness: float  # ⟨∇u, ∇φ⟩
    cubic: float  # ⟨|u|²u, φ⟩
    precession: float  # ⟨u×∇u, ∇φ⟩
    bending: float  # ⟨Δu, Δφ⟩

    def times(self, k: float) -> "Drift":
        return Drift(*(k * weight for weight in self))

    def in_lengths_of(self, length: float) -> "Drift":
        return Drift(
            self.mass, self.stiffness / length**2, self.cubic, self.precession / length**2, self.bending / length**4
        )


class Noise(NamedTuple):
    """These are the two weights of the noise term, (additive · g + rotation · u × g) ∘ dW."""

    additive: float  # of g
    rotation: float  # of u × g

    @property
    def ito(self) -> float:
        """Return the weight of (u × g) × g in the Itô form."""
        return self.rotation**2 / 2


@dataclass(frozen=True)
class PaperEquation:
    """This is the paper's equation as the engines see it: a drift, a noise and any local terms."""

    drift: Drift
    noise: Noise
    local: LocalTerms | None

    @classmethod
    def of(cls, model: Model) -> "PaperEquation":
        drift = Drift(
            mass=model.kappa2,
            stiffness=model.kappa1,
            cubic=model.kappa2 * model.mu,
            precession=model.gamma,
            bending=model.epsilon,
        )
        noise = Noise(additive=model.kappa1, rotation=model.gamma)
        return cls(drift, noise, LocalTerms(model) if model.has_local_terms else None)

    @property
    def depends_on_time(self) -> bool:
        return bool(self.local and any(part.names - {*COORDINATES, *COMPONENTS} for part in self.local.drift))

    def step(self, k: float, epsilon: float = 0.0) -> Drift:
        """Return the drift times k. A regularisation study has several values of ε, so a step is told its own."""
        return self.drift._replace(bending=epsilon).times(k)

    def energy(self, sizes: Sizes) -> np.ndarray:
        """Return κ₁‖∇u‖²/2 + κ₂‖u‖²/2 + κ₂μ‖u‖⁴_L⁴/4, which is the energy without the local terms."""
        drift = self.drift
        return (
            drift.stiffness / 2 * sizes.grad_squared
            + drift.mass / 2 * sizes.l2_squared
            + drift.cubic / 4 * sizes.l4_fourth
        )

    def dissipation(self, sizes: Sizes) -> np.ndarray:
        """Return half the rate at which the drift lowers ‖u‖², apart from the bending term."""
        drift = self.drift
        return drift.stiffness * sizes.grad_squared + drift.mass * sizes.l2_squared + drift.cubic * sizes.l4_fourth
