"""Exchange: F = Σ c_ij |m_i − m_j|², over the bonds."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

from sllb_hpc.lanes.algebra import dot, zero_vector
from sllb_hpc.lanes.compiler import formula
from sllb_hpc.lanes.memory import vector
from sllb_hpc.lanes.values import Scalar, Vector
from sllb_hpc.thermal.matter import Matter
from sllb_hpc.thermal.term import At, LimitShare, Term


@formula
def _field(law: "_Bonds", at: At, m: Vector) -> Vector:
    field = zero_vector()
    for entry in range(law.starts[at.site], law.starts[at.site + 1]):
        field += law.weights[entry] * (vector(at.state, at.first + law.columns[entry]) - m)
    return field


class _Bonds(NamedTuple):
    """The field at site i is Σ weights (m_j − m_i) over its row."""

    starts: np.ndarray
    columns: np.ndarray
    weights: np.ndarray
    stiffest: float

    @formula
    def field(self, at: At, m: Vector) -> Vector:
        return _field(self, at, m)

    @formula
    def energy(self, at: At, m: Vector) -> Scalar:
        return -0.5 * dot(m, _field(self, at, m))

    def share(self, size: float) -> LimitShare:
        return LimitShare(stiffness=self.stiffest)


def _stiffest(bonds: sparse.csr_array, moments: np.ndarray) -> float:
    """The largest field for a unit change of m."""
    scale = sparse.diags_array(moments**-0.5)
    matrix = 2 * scale @ (sparse.diags_array(bonds.sum(axis=1)) - bonds) @ scale
    if len(moments) < 50:
        return np.linalg.eigvalsh(matrix.toarray())[-1]
    start = np.random.default_rng(0).normal(size=len(moments))
    return 1.01 * eigsh(matrix, 1, which="LA", v0=start, tol=2e-3, return_eigenvectors=False)[0]


class Exchange(Term):
    def __init__(self, matter: Matter) -> None:
        super().__init__(matter)
        self._bonds = matter.bonds("exchange")

    @property
    def is_present(self) -> bool:
        return bool(self._bonds.nnz)

    @cached_property
    def _law(self) -> _Bonds:
        starts, columns = self._bonds.indptr.astype(np.uint32), self._bonds.indices.astype(np.uint32)
        weights = 2 * self._bonds.data / np.repeat(self._matter.moments, np.diff(starts))
        return _Bonds(starts, columns, weights, float(_stiffest(self._bonds, self._matter.moments)))

    def law(self, times: np.ndarray, bath: np.ndarray) -> _Bonds:
        return self._law
