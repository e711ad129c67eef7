"""What the terms between neighbouring sites share."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

from sllb_hpc.errors import InputError
from sllb_hpc.thermal.matter import Matter
from sllb_hpc.thermal.sample import Links


def stiffest(form: sparse.csr_array, moments: np.ndarray) -> float:
    """The largest field for a unit change of m, where the energy is this quadratic form."""
    scale = sparse.diags_array(moments**-0.5)
    matrix = 2 * scale @ form @ scale
    if len(moments) < 50:
        return np.linalg.eigvalsh(matrix.toarray())[-1]
    start = np.random.default_rng(0).normal(size=len(moments))
    return 1.01 * eigsh(matrix, 1, which="LA", v0=start, tol=2e-3, return_eigenvectors=False)[0]


def coupled_bonds(matter: Matter) -> Iterator[tuple[np.ndarray, float]]:
    """The bonds of each coupling, and its value."""
    names, ends = [part.name for part in matter.specimen.parts], np.sort(matter.sample.parts[matter.sample.pairs])
    for pair, coupling in matter.specimen.couplings.items():
        if not (touching := (ends == sorted(map(names.index, pair.split("/")))).all(axis=1)).any():
            raise InputError(
                f"couplings.{pair}: no cell of the one touches a cell of the other. A coupling stands for a spacer, "
                "so leave that out of the mesh"
            )
        yield touching, coupling


def continuous_links(matter: Matter) -> Links:
    """Without those across a coupling, where m may jump."""
    links, is_kept = matter.sample.links(), np.ones(len(matter.sample.pairs), dtype=bool)
    if not matter.specimen.couplings:
        return links
    for touching, _ in coupled_bonds(matter):
        is_kept &= ~touching
    return Links(*(each[np.tile(is_kept, 2)] for each in links))


class Rows(NamedTuple):
    """A vector for each neighbour of each site."""

    starts: np.ndarray
    columns: np.ndarray
    vectors: np.ndarray

    @classmethod
    def summed(cls, pairs: np.ndarray, vectors: np.ndarray, sites: int) -> "Rows":
        keys, entries = np.unique(pairs @ [sites, 1], return_inverse=True)
        sums = np.stack([np.bincount(entries, each, len(keys)) for each in vectors.T], axis=1)
        is_kept = np.abs(sums).max(axis=1) > 1e-12 * np.abs(sums).max(initial=0)
        rows, columns = np.divmod(keys[is_kept], sites)
        return cls(
            np.searchsorted(rows, np.arange(sites + 1)).astype(np.uint32), columns.astype(np.uint32), sums[is_kept]
        )

    @property
    def rows(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))
