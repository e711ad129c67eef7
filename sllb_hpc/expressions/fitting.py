"""A quantity is made to fit the dimension that its place wants: by conversion, with a caution, or not at all."""

import ast
import math
from collections.abc import Sequence
from dataclasses import replace

from sllb_hpc.expressions.dimension import METRE, SECOND, TESLA, Dimension, bridged
from sllb_hpc.expressions.quantity import Quantity

T_IS_TIME = "T is the time t here, since case does not count"
T_REMEDY = (
    "Write t for the time, temperature for a material's temperature in an observable, and a parameter for the end time"
)
# Rates and gradients are far from 1 in SI units, so a plain factor of this size hardly stands for one.
_LEAST_ORDINARY = 1e-3
_MOST_ORDINARY = 1e3
_LARGEST = {SECOND: (1e-3, "seconds", "ps"), METRE: (1e-2, "metres", "nm")}  # that a magnet plausibly has


def misused_t(use: str) -> ValueError:
    return ValueError(f"{T_IS_TIME}, but {use}. {T_REMEDY}")


class HeaderUnused(Exception):
    """The expression takes these tables' numbers as they are, and not in their headers' units."""

    def __init__(self, tables: frozenset[str]) -> None:
        self.tables = tables


class Fitter:
    """A fitter converts quantities to the dimensions that they must have. A/m and tesla meet in `preferred`."""

    def __init__(self, preferred: Dimension | None) -> None:
        self._preferred = preferred or TESLA
        self.cautions = list[str]()

    def _scaled(self, quantity: Quantity, factor: float) -> Quantity:
        """Multiply the terms that have a unit. A plain number is in the units of the place where it ends up."""
        if not quantity.linear_in:
            if quantity.value is None:
                return quantity.combined(ast.Mult(), factor)
            return quantity.with_value(quantity.value * factor)
        parts = list(quantity.parts)
        for index in quantity.linear_in:
            if parts[index].dimension == quantity.dimension:
                parts[index] = self._scaled(parts[index], factor)
            elif parts[index].value != 0:
                self.cautions.append(
                    f"{parts[index].text!r} has no unit, so it is not converted from {quantity.dimension} with the rest"
                )
        return quantity.with_parts(parts)

    def _converted(self, quantity: Quantity, wanted: Dimension) -> Quantity:
        factor, reached = bridged(quantity.dimension, wanted)
        if reached == wanted and quantity.is_scaled_like(factor):
            self.cautions.append(
                f"{quantity.described}, and its plain factor {quantity.scale:.3g} is taken to convert it to "
                f"{wanted or 'a pure number'}. If it does not, give that factor in %"
            )
            return replace(quantity, dimension=wanted, linear_in=())
        # As in h*t/tau, where a plain tau stands for a time. In ms*volume, the plain factor may hold μB as well.
        is_field = "magnetic" in quantity.traits and quantity.dimension.magnetons == wanted.magnetons
        is_loose = quantity.factors and is_field and (wanted / reached).is_kinematic
        if reached == wanted or (factor != 1 and is_loose):
            return replace(self._scaled(quantity, factor), dimension=reached, linear_in=())
        return quantity

    def fitted(
        self, quantity: Quantity, wanted: Dimension, why: str, other: Quantity | None = None, *, is_stated: bool = False
    ) -> Quantity:
        """Fit a quantity to a dimension. `why` says what wants it, which may be the `other` side of a sum or test."""
        if quantity.dimension == wanted or not (quantity.dimension or "angle" in quantity.traits):
            return quantity
        quantity = self._converted(quantity, wanted)
        if quantity.dimension == wanted:
            return quantity
        sides = [quantity, other] if other else [quantity]
        missing = wanted / quantity.dimension
        clash = f"{quantity.described}, but {why}"
        loose = [side for side in sides if side.factors]  # whose plain factors may stand for what is missing
        if "fraction" in quantity.traits and quantity.dimension**-1 == wanted:
            raise ValueError(f"{clash}. A unit binds before a /, so write a fraction in brackets, as in (1/2) nm")
        # A plain factor may well stand for a time or a length, but hardly for the unit of a table's values.
        is_explained = loose and missing.is_kinematic and ("magnetic" in quantity.traits or wanted.temperature)
        if quantity.headers and (loose or "scaled" in quantity.traits) and not is_explained:
            raise HeaderUnused(quantity.headers)
        is_speed = missing in (METRE / SECOND, SECOND / METRE)
        if loose and (is_speed or not all(_LEAST_ORDINARY <= side.scale <= _MOST_ORDINARY for side in loose)):
            return quantity
        if any("T" in side.traits for side in sides):
            if not other:
                raise misused_t(f"then {clash.replace(', but ', ', and ')}")
            partner = other if "T" in quantity.traits else quantity
            raise misused_t(f"it meets {partner.text!r}")
        if not loose and (is_stated or any(side.is_stated for side in sides)):
            raise ValueError(f"the units clash: {clash}")
        self.cautions.append(f"{clash}. That is right only if a plain number in it stands for a value in SI units")
        return quantity

    def _check_size(self, plain: Quantity, other: Quantity, *, is_comparison: bool) -> None:
        """Caution where a plain number is too large for its unit, as in t - 40 where picoseconds were meant."""
        if not plain.is_plain or other.dimension not in _LARGEST:
            return
        largest, si_unit, handy_unit = _LARGEST[other.dimension]
        if not abs(plain.root.label) > largest * other.scale > 0:
            return
        if "T" in other.traits:
            raise misused_t(f"it meets {plain.text}, which is no time of a magnet in seconds")
        # A comparison of a position is tried on the mesh, which gives a better message.
        if not other.factors and not (is_comparison and other.dimension == METRE):
            self.cautions.append(
                f"beside {other.text!r}, {plain.text} is in {si_unit}. A number may name its unit, as in 5 {handy_unit}"
            )

    def alike(self, parts: Sequence[Quantity], *, is_comparison: bool = False) -> tuple[list[Quantity], Quantity]:
        """Return the terms of a sum or the sides of a comparison in one unit, and the one that says most about it."""

        def weight(part: Quantity) -> tuple:
            """Rank a part by how surely it tells the unit. Earlier criteria count first."""
            size = part.scale if part.factors and math.isfinite(part.scale) else 0
            is_preferred = bool(part.dimension) and part.dimension == self._preferred
            return (
                bool(part.dimension),
                not part.factors or not part.dimension,
                is_preferred,
                bool(part.headers),
                part.is_stated and bool(part.dimension),
                size,
            )

        lead = max(parts, key=weight)
        for part in parts:
            self._check_size(part, lead, is_comparison=is_comparison)
        return [self.fitted(part, lead.dimension, lead.described, lead) for part in parts], lead
