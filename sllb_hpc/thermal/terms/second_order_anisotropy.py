"""Uniaxial anisotropy of the second order, with the axis e, has the energy F = Σ K₂ V (|m|² − (m·e)²)²."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sllb_hpc.cautions.materials import IDLE_EXPONENT
from sllb_hpc.cautions.record import Caution
from sllb_hpc.lanes.algebra import dot, uniform, zero_vector
from sllb_hpc.lanes.compiler import formula
from sllb_hpc.lanes.values import Scalar, Vector
from sllb_hpc.thermal.material.site_arrays import At, by_site, one_of, three_of
from sllb_hpc.thermal.terms.base.quadratic import easy_gap
from sllb_hpc.thermal.terms.base.quartic import Quartic
from sllb_hpc.thermal.terms.base.term import AtRest, StabilityBound


@formula
def _across(axis: Vector, m: Vector) -> Vector:
    return m - dot(m, axis) * axis


class _SecondOrder(NamedTuple):
    """A site has one entry, or one for each of its fractions, since no mean of their axes gives their energy."""

    starts: np.ndarray  # of each site's entries, and the end of the last one's
    strength: np.ndarray  # a table of 4K₂/Ms, times the entry's share of its site
    axes: np.ndarray  # a table of unit vectors

    @formula
    def field(self, at: At, m: Vector) -> Vector:
        field = zero_vector()
        for entry in range(self.starts[at.site], self.starts[at.site + 1]):
            across = _across(three_of(self.axes, at, entry), m)
            field -= one_of(self.strength, at, entry) * dot(across, across) * across
        return field

    @formula
    def energy(self, at: At, m: Vector) -> Scalar:
        energy = uniform(0.0)
        for entry in range(self.starts[at.site], self.starts[at.site + 1]):
            across = _across(three_of(self.axes, at, entry), m)
            squared = dot(across, across)
            energy += 0.25 * one_of(self.strength, at, entry) * squared * squared
        return energy

    def summed(self, values: np.ndarray) -> np.ndarray:
        """Sum values (time, entry, ...) over each site's entries."""
        return values if values.shape[1] == 1 else np.add.reduceat(values, self.starts[:-1], axis=1)

    def stability_bound(self, size: float) -> StabilityBound:
        """Return the stiffness and the softening, which are both greatest across the axis."""
        strength = self.strength[..., 0]
        stiffness = 3 * self.summed(np.abs(strength)) * size**2
        return StabilityBound(stiffness=stiffness, softening=self.summed(np.maximum(-strength, 0)))

    def easy_field(self, rest: AtRest) -> np.ndarray:
        """Return by how much this term raises the barrier that a wall crosses. It may also lower it.

        With u = sin²θ, the energy goes as h₁u + h₂u², where h₁ is that of the quadratic terms. Between the axis and
        the plane, h₂ simply adds to h₁. An easy or a hard cone, where the slope in u vanishes, adds its depth.
        """
        projections = np.eye(3) - self.axes[..., :, None] * self.axes[..., None, :]
        saturated = self.summed(self.strength[..., None] / 2 * projections)
        own = rest.squares[:, None, None] * by_site(saturated, rest.times)  # h₂(1 − e⊗e)
        second = np.trace(own, axis1=1, axis2=2) / 2
        overlap = (rest.tensors * own).sum(axis=(1, 2))
        product = 1.5 * overlap - second * np.trace(rest.tensors, axis1=1, axis2=2)  # h₁h₂, with h₁ averaged about e
        cone = np.divide(-product, 2 * second**2, out=np.zeros_like(second), where=second**2 > 0).clip(0, 1)
        depth = np.abs(second) * np.minimum(cone, 1 - cone) ** 2
        return easy_gap(rest.tensors + own) - easy_gap(rest.tensors) + depth


class SecondOrderAnisotropy(Quartic):
    """This term is K₂ sin⁴θ. Against a negative first-order constant, a positive K₂ can make a cone easy."""

    energy_name = "energy_anisotropy"
    key = "anisotropy_2"
    greatest = 1.0

    @cached_property
    def steady(self) -> _SecondOrder:
        material = self._material
        fractions = material.fractions
        strength = (4 * material.value(self.key) / material.value("saturation"))[..., None]
        axes = material.value("anisotropy_axis")
        axes = axes / np.linalg.norm(axes, axis=-1, keepdims=True)
        if fractions.are_sites or axes.shape[-2] == 1:
            return _SecondOrder(np.arange(len(fractions.starts)), material.pooled(strength), material.pooled(axes))
        tables = (np.array(values, ndmin=3, order="C") for values in (material.shares[:, None] * strength, axes))
        return _SecondOrder(fractions.starts, *tables)

    def notes(self) -> Iterator[Caution]:
        material = self._material
        has_exponent = (material.value("anisotropy_exponent") != 2).any()
        if self.is_present and has_exponent and not material.has("anisotropy"):
            yield IDLE_EXPONENT()
