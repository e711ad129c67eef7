"""Brown's formula gives the rate at which one uniaxial grain crosses a high barrier, with |m| held at m_e."""

import math

import numpy as np

from sllb_hpc.thermal.llb_equation import LLBEquation
from sllb_hpc.thermal.material.curie import BOLTZMANN
from sllb_hpc.thermal.terms.applied_field import AppliedField
from sllb_hpc.thermal.terms.demagnetisation import Demagnetisation
from sllb_hpc.thermal.terms.exchange import Exchange
from sllb_hpc.thermal.terms.gilbert import Gilbert
from sllb_hpc.thermal.terms.length import Length
from sllb_hpc.thermal.terms.spin_velocity import SpinVelocity
from sllb_hpc.thermal.terms.uniaxial_anisotropy import UniaxialAnisotropy

_LOWEST_BARRIER = 3.0  # in k_B T
# Any other term withholds the formula, so a new one needs no entry here.
_ALLOWED_TERMS = (Length, UniaxialAnisotropy, AppliedField, Gilbert, Demagnetisation, Exchange, SpinVelocity)


def brown_rate(llb: LLBEquation) -> float | None:
    """Return the rate of escape from the starting well, or None if more acts than a steady field along the axis.

    With σ the barrier at zero field over k_B T, h the field over the anisotropy field, and D the rotational
    diffusion constant, the rate is 2D σ^(3/2) π^(−1/2) (1 − h²)(1 + h) exp(−σ(1 + h)²).
    """
    material = llb.material
    start = np.zeros(1)
    has_shape = np.ptp(material.value("demagnetisation"))
    has_other_terms = has_shape or any(type(term) not in _ALLOWED_TERMS for term in llb.terms)
    if (
        len(llb.initial) > 1
        or not material.mobilities.all()
        or not material.is_steady
        or has_other_terms
        or material.spec.is_redrawn
    ):
        return None
    bath = llb.bath.at(start)[0, 0]
    temperature = material.temperatures(start).item()
    axis = material.value("anisotropy_axis")[0]
    field = material.at_times("field", start).ravel()
    axis = axis / np.linalg.norm(axis) * np.sign(axis @ llb.initial[0])
    length = math.sqrt(material.rest_squared(start).item())
    moment = material.moments[0]
    volume = material.geometry.volumes[0]
    barrier = material.value("anisotropy")[0] * length ** material.value("anisotropy_exponent")[0] * volume
    is_tilted = np.linalg.norm(np.cross(axis, field)) > 1e-9 * np.linalg.norm(field)
    if barrier <= 0 or not temperature or not axis.any() or is_tilted:
        return None
    sigma = barrier / (BOLTZMANN * temperature)
    h = moment * length * (axis @ field) / (2 * barrier)
    if abs(h) >= 1 or sigma * (1 + h) ** 2 < _LOWEST_BARRIER:
        return None
    damping = bath["along"] + bath["across"]  # α⊥
    diffusion = llb.gyromagnetic_ratios.item() * damping * BOLTZMANN * temperature / (moment * length**2)
    return 2 * diffusion * sigma**1.5 / math.sqrt(math.pi) * (1 - h * h) * (1 + h) * math.exp(-sigma * (1 + h) ** 2)
