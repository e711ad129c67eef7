"""The exchange energy is F = Σ |c_ij| |m_i ∓ m_j|² over the bonds, with the lower sign for a negative coupling."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numba import types

from sllb_hpc.cautions.materials import UNCOUPLED_GRAINS
from sllb_hpc.cautions.record import Caution
from sllb_hpc.lanes.algebra import dot, zero_vector
from sllb_hpc.lanes.compiler import formula, inlined
from sllb_hpc.lanes.memory import vector
from sllb_hpc.lanes.values import Scalar, Vector
from sllb_hpc.spaces.cellular import Contacts
from sllb_hpc.thermal.geometry.sites import laplacian
from sllb_hpc.thermal.material.couplings import Interface, coupled_interfaces, uncoupled_gaps
from sllb_hpc.thermal.material.fields import MaterialFields
from sllb_hpc.thermal.material.site_arrays import At, one_of, site_table
from sllb_hpc.thermal.terms.base.neighbours import stiffest
from sllb_hpc.thermal.terms.base.term import StabilityBound, Term


@formula
def _field(kernel: "_Bonds", at: At, m: Vector) -> Vector:
    field = zero_vector()
    for entry in range(kernel.starts[at.site], kernel.starts[at.site + 1]):
        other = vector(at.state, at.first + kernel.columns[entry])
        field += one_of(kernel.weights, at, entry) * (_facing(other, kernel.signs, entry) - m)
    return field


def _facing(other: Vector, signs: np.ndarray | None, entry: int) -> Vector:
    """Return a neighbour's m times the sign of its bond."""
    raise TypeError("this is for kernels")


@inlined(_facing)
def _by_signs(other: types.Type, signs: types.Type, entry: types.Type) -> Callable:
    if signs == types.none:
        return lambda other, signs, entry: other
    return lambda other, signs, entry: signs[entry] * other


class _Bonds(NamedTuple):
    """The field at site i is Σ weights (signs m_j − m_i) over its row."""

    starts: np.ndarray
    columns: np.ndarray
    weights: np.ndarray  # a table of the entries
    signs: np.ndarray | None  # unless all are positive
    stiffest: float

    @formula
    def field(self, at: At, m: Vector) -> Vector:
        return _field(self, at, m)

    @formula
    def energy(self, at: At, m: Vector) -> Scalar:
        return -0.5 * dot(m, _field(self, at, m))

    def stability_bound(self, size: float) -> StabilityBound:
        return StabilityBound(stiffness=self.stiffest)


def _between_grains(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the harmonic mean, as for A, so that a grain without a coupling has none to any other."""
    return np.divide(2 * first * second, first + second, out=np.zeros_like(first), where=first * second > 0)


class Exchange(Term):
    """This is the exchange term, which couples each site to its neighbours along the bonds."""

    energy_name = "energy_exchange"

    def __init__(self, material: MaterialFields) -> None:
        super().__init__(material)
        geometry = material.geometry
        interfaces = list(coupled_interfaces(material))
        self._pairs = geometry.pairs
        self._signs = np.ones(len(geometry.pairs))
        stiffness = material.exchange_factor * material.on_cells(
            "exchange"
        )  # with the paths in front, if each has its own
        by_column = stiffness.reshape(-1, stiffness.shape[-1]).T
        self._bonds = geometry.bonds(by_column).T.reshape(*stiffness.shape[:-1], -1)
        if geometry.contacts:
            self._couple_contacts(geometry.contacts, interfaces)
        for interface in interfaces:
            if interface.is_across_gaps:
                self._bond_across_gaps(interface)

    def _couple_contacts(self, contacts: Contacts, interfaces: list[Interface]) -> None:
        """Give the bonds between grains, and between coupled regions, c = |J| S/2 for a contact of area S."""
        material = self._material
        geometry = material.geometry
        of_sites = np.broadcast_to(material.expressions.value("grain_coupling"), len(geometry.points))
        couplings = _between_grains(*of_sites[contacts.pairs.T]) * contacts.between_grains
        is_coupled = contacts.between_grains.copy()
        factors = material.disorder.factors("grain_coupling", geometry.cell_regions[contacts.pairs])
        factors = factors + 0 * couplings  # one for each contact
        for interface in interfaces:
            couplings[interface.touching] = interface.coupling
            is_coupled[interface.touching] = True
            factors[..., interface.touching] = 1
        self._bonds = np.where(is_coupled, np.abs(couplings) * factors * contacts.areas / 2, self._bonds)
        self._signs[couplings < 0] = -1

    def _bond_across_gaps(self, interface: Interface) -> None:
        """Add bonds that the geometry lacks. They belong to the exchange alone, and so carry no heat or current."""
        pairs, areas = interface.gaps
        bonds = np.broadcast_to(abs(interface.coupling) * areas / 2, (*self._bonds.shape[:-1], len(areas)))
        self._pairs = np.concatenate([self._pairs, pairs])
        self._bonds = np.concatenate([self._bonds, bonds], axis=-1)
        self._signs = np.concatenate([self._signs, np.full(len(areas), np.copysign(1, interface.coupling))])

    @property
    def is_present(self) -> bool:
        return bool(self._bonds.any())

    @cached_property
    def _kernel(self) -> _Bonds:
        geometry = self._material.geometry
        moments = self._material.moments
        kept = np.flatnonzero(self._bonds.reshape(-1, len(self._signs)).any(axis=0))
        bonds = np.tile(kept, 2)  # each is in the rows of both its sites
        rows, columns = np.r_[self._pairs[kept], self._pairs[kept, ::-1]].T
        order = np.lexsort((columns, rows))
        bonds = bonds[order]
        rows = rows[order]
        columns = columns[order]
        stiffest_field = np.nan
        if not self._material.disorder.is_stepped_only:
            form = laplacian(self._pairs, self._bonds, len(geometry.points), self._signs)
            stiffest_field = float(stiffest(form, moments))
        return _Bonds(
            np.searchsorted(rows, np.arange(len(geometry.points) + 1)).astype(np.uint32),
            columns.astype(np.uint32),
            site_table(2 * self._bonds[..., bonds] / moments[..., rows]),
            self._signs[bonds] if (self._signs < 0).any() else None,
            stiffest_field,
        )

    def kernel(self, times: np.ndarray, bath: np.ndarray) -> _Bonds:
        return self._kernel

    @property
    def stiffest(self) -> float:
        """Return the field of the shortest wave that the mesh holds, in tesla."""
        return self._kernel.stiffest

    def notes(self) -> Iterable[Caution]:
        yield from uncoupled_gaps(self._material)
        material = self._material.spec.material
        contacts = self._material.geometry.contacts
        is_left_out = material.exchange and not self._material.expressions.roots("grain_coupling")
        if contacts and contacts.between_grains.any() and is_left_out:
            yield UNCOUPLED_GRAINS()
