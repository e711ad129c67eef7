"""Both kinds of DMI have the energy F = ∫ D Σ_k d(e_k)·(m × ∂_k m), which is Σ d_ij·(m_i × m_j) over the bonds."""

from abc import abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from sllb_hpc.cautions.materials import IDLE_DMI
from sllb_hpc.cautions.record import Caution
from sllb_hpc.lanes.algebra import cross, dot, zero_vector
from sllb_hpc.lanes.compiler import formula
from sllb_hpc.lanes.memory import vector
from sllb_hpc.lanes.values import Scalar, Vector
from sllb_hpc.thermal.material.site_arrays import At, three_of
from sllb_hpc.thermal.terms.base.neighbours import Rows, continuous_links, stiffest
from sllb_hpc.thermal.terms.base.term import StabilityBound, Term


@formula
def _field(kernel: "_Twists", at: At) -> Vector:
    field = zero_vector()
    for entry in range(kernel.starts[at.site], kernel.starts[at.site + 1]):
        field += cross(three_of(kernel.vectors, at, entry), vector(at.state, at.first + kernel.columns[entry]))
    return field


class _Twists(NamedTuple):
    """The field at site i is Σ vectors × m_j over its row."""

    starts: np.ndarray
    columns: np.ndarray
    vectors: np.ndarray  # a table of d_ij/(Ms V)_i
    stiffest: float

    @formula
    def field(self, at: At, m: Vector) -> Vector:
        return _field(self, at)

    @formula
    def energy(self, at: At, m: Vector) -> Scalar:
        return -0.5 * dot(m, _field(self, at))

    def stability_bound(self, size: float) -> StabilityBound:
        return StabilityBound(stiffness=self.stiffest)


class Chiral(Term):
    """This is the base of the Dzyaloshinskii–Moriya terms, which differ only in the vector d of a bond."""

    energy_name = "energy_dmi"
    key: ClassVar[str]

    @staticmethod
    @abstractmethod
    def turned(along: np.ndarray) -> np.ndarray:
        """Return d for these vectors along the bonds. It is linear in them."""

    @cached_property
    def _rows(self) -> Rows:
        """Return the vectors d_ij, for which d_ji = −d_ij."""
        material = self._material
        pairs, along, cells = continuous_links(material)
        strengths = np.broadcast_to(material.on_cells(self.key), len(material.geometry.cell_regions))
        vectors = strengths[cells, None] * self.turned(along)
        return Rows.summed(np.r_[pairs, pairs[:, ::-1]], np.r_[vectors, -vectors], len(material.geometry.points))

    @property
    def is_present(self) -> bool:
        return self._material.spec.has(self.key) and bool(len(self._rows.columns))

    @cached_property
    def _kernel(self) -> _Twists:
        starts, columns, vectors = self._rows
        moments = self._material.moments
        bound = np.nan
        if not self._material.disorder.is_stepped_only:
            blocks = np.cross(vectors[:, None], np.eye(3)) / 2
            size = 3 * len(moments)
            form = sparse.bsr_array((blocks, columns.astype(int), starts.astype(int)), (size, size)).tocsr()
            bound = float(max(stiffest(sign * form, moments.repeat(3)) for sign in (1, -1)))
        per_moment = vectors / np.atleast_2d(moments)[..., self._rows.rows, None]
        return _Twists(starts, columns, np.ascontiguousarray(per_moment), bound)

    def kernel(self, times: np.ndarray, bath: np.ndarray) -> _Twists:
        return self._kernel

    def notes(self) -> Iterable[Caution]:
        if self._material.spec.has(self.key) and not self.is_present:
            yield IDLE_DMI(name=self.key)
