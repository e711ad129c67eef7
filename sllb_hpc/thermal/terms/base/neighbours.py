"""The terms that couple neighbouring sites share these sparse rows, and this bound on their stiffness."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

from sllb_hpc.thermal.geometry.sites import Links
from sllb_hpc.thermal.material.couplings import coupled_interfaces
from sllb_hpc.thermal.material.fields import MaterialFields


def stiffest(form: sparse.csr_array, moments: np.ndarray) -> float:
    """Return the largest field that a unit change of m gives, where the energy is this quadratic form."""
    scale = sparse.diags_array(moments**-0.5)
    matrix = 2 * scale @ form @ scale
    if len(moments) < 50:
        return np.linalg.eigvalsh(matrix.toarray())[-1]
    start = np.random.default_rng(0).normal(size=len(moments))
    return 1.01 * eigsh(matrix, 1, which="LA", v0=start, tol=2e-3, return_eigenvectors=False)[0]


def continuous_links(material: MaterialFields) -> Links:
    """Return the geometry's links without those across a coupling, where m may jump."""
    links = material.geometry.links()
    is_kept = np.ones(len(material.geometry.pairs), dtype=bool)
    if not material.spec.couplings:
        return links
    for interface in coupled_interfaces(material):
        is_kept &= ~interface.touching
    return Links(*(column[np.tile(is_kept, 2)] for column in links))


class Rows(NamedTuple):
    """This is a sparse matrix in compressed rows, with a vector for each neighbour of each site."""

    starts: np.ndarray
    columns: np.ndarray
    vectors: np.ndarray

    @classmethod
    def summed(cls, pairs: np.ndarray, vectors: np.ndarray, sites: int) -> "Rows":
        """Sum the vectors of equal pairs of sites, and drop the sums that cancel."""
        pair_codes, entries = np.unique(pairs @ [sites, 1], return_inverse=True)
        sums = np.stack([np.bincount(entries, component, len(pair_codes)) for component in vectors.T], axis=1)
        is_kept = np.abs(sums).max(axis=1) > 1e-12 * np.abs(sums).max(initial=0)
        rows, columns = np.divmod(pair_codes[is_kept], sites)
        return cls(
            np.searchsorted(rows, np.arange(sites + 1)).astype(np.uint32), columns.astype(np.uint32), sums[is_kept]
        )

    @property
    def rows(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))
