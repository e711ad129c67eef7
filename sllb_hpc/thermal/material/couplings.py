"""Each entry of [couplings] joins two regions. This file finds the pairs of cells between which it acts."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sllb_hpc.cautions.materials import UNCOUPLED_GAP
from sllb_hpc.cautions.record import Caution
from sllb_hpc.errors import InputError
from sllb_hpc.spaces.cellular import Gaps
from sllb_hpc.thermal.geometry.sites import CellGeometry
from sllb_hpc.thermal.material.fields import MaterialFields


class Interface(NamedTuple):
    """An interface joins two coupled regions where they touch, or across their gaps if they touch nowhere."""

    key: str
    coupling: float  # J, in J/m²
    touching: np.ndarray  # for each of the geometry's bonds, whether it joins the two regions
    gaps: Gaps  # between the two regions, with areas in m²

    @property
    def is_across_gaps(self) -> bool:
        return not self.touching.any()


def coupled_interfaces(material: MaterialFields) -> Iterator[Interface]:
    geometry = material.geometry
    spec = material.spec
    names = [region.name for region in spec.region_specs]
    for regions, coupling in spec.couplings.items():
        assert isinstance(geometry, CellGeometry)
        key = f"couplings.{regions}"
        gaps = geometry.mesh.gaps
        numbers = sorted(names.index(name) for name in regions.split("/"))
        touching = (np.sort(geometry.cell_regions[geometry.pairs]) == numbers).all(axis=1)
        facing = (np.sort(geometry.cell_regions[gaps.pairs]) == numbers).all(axis=1)
        if not touching.any() and not facing.any():
            line = "along an axis" if geometry.mesh.outlines is None else "within one grain"
            raise InputError(
                f"{key}: no cell of the one touches a cell of the other, or faces one {line} with only empty cells "
                "between them. A spacer must be a region with empty = true"
            )
        lengths = [material.expressions.region_specs[number].measured_length for number in numbers]
        at_zero_kelvin = coupling / (lengths[0] * lengths[1])
        yield Interface(key, at_zero_kelvin, touching, Gaps(gaps.pairs[facing], geometry.depth * gaps.areas[facing]))


def uncoupled_gaps(material: MaterialFields) -> Iterator[Caution]:
    """Warn of regions that mostly lie across a spacer from each other, but are coupled only where they touch."""
    for interface in coupled_interfaces(material):
        assert material.geometry.contacts
        contact_area = material.geometry.contacts.areas[interface.touching].sum()
        if interface.coupling and not interface.is_across_gaps and interface.gaps.areas.sum() > contact_area:
            yield UNCOUPLED_GAP(key=interface.key)
