"""A method of solving is chosen here for a level's systems, by trying the candidates on its first matrix.

The choice counts work and reads no clock, and depends on no path. So it is the same in every batch and on every rank.
"""

import contextlib
import weakref
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sllb_hpc.engines.batched.hierarchy import COARSEST_NODES
from sllb_hpc.engines.batched.sparse.direct import Direct, solve_directly
from sllb_hpc.engines.batched.sparse.iterative import Iterative, solve_iteratively
from sllb_hpc.engines.batched.sparse.layout import Ordered, Pivots, choose_pivots, scalar_matrix, with_fill
from sllb_hpc.engines.batched.sparse.preconditioners import Isotropic, Precessing
from sllb_hpc.engines.batched.sparse.rooms import (
    DirectRoom,
    IsotropicRoom,
    Method,
    MultigridRoom,
    PrecessingRoom,
    Room,
    row_weights,
)
from sllb_hpc.engines.batched.sparse.system import SINGULAR, System
from sllb_hpc.lanes.algebra import uniform
from sllb_hpc.lanes.compiler import by_class, kernel
from sllb_hpc.lanes.layout import WIDTH, zeros
from sllb_hpc.lanes.memory import scalar, store
from sllb_hpc.lanes.values import Mask, unless, where
from sllb_hpc.spaces.assembly import Assembly
from sllb_hpc.spaces.coarsening import coarsenings

_SMALL = 4000  # nodes. A larger mesh is spared the search for a complete factorisation, unless nothing else works
_LARGEST_FACTORS = 2**30  # bytes of a complete factorisation
_CACHE_BYTES = 2**25
_BLOCK_BYTES = 9 * 8 * WIDTH
# The unit of work is the product of a block with a vector. One of two blocks has thrice the arithmetic, but waits less.
_PRODUCT_OF_BLOCKS = 1.2
_PREPARING = 8  # for each entry: the Galerkin products, the incomplete factors and the residuals
_LEAST_ITERATING = 30  # for each entry


def _solve(method: Method, side: np.ndarray, x: np.ndarray, wanted: Mask) -> Mask:
    """Solve by either method from the guess x, in compiled code. Return the wanted lanes that are solved."""


by_class(_solve, {Direct: solve_directly, Iterative: solve_iteratively})


@kernel
def solve(method: Method, side: np.ndarray, x: np.ndarray, unsolved: np.ndarray) -> None:
    """Solve from the guess x in the lanes where `unsolved` is 1, and make that 0 in those that succeed."""
    wanted = scalar(unsolved, 0) > 0.5
    store(unsolved, 0, where(unless(wanted, _solve(method, side, x, wanted)), uniform(1.0), 0.0))


def _iterative_work(method: Iterative, blocks: np.ndarray) -> float:
    """Count the work of a solve for a rough side, for each pair of fields. It is infinite if that fails."""
    method.system.blocks[: len(blocks)] = blocks[..., None]
    side, x = zeros(2, len(method.residual), 3)
    side[:] = (np.random.default_rng(0).uniform(0, 1, side.shape[:2]) / method.system.weights)[..., None]
    unsolved = np.ones(WIDTH)
    solve(method, side, x, unsolved)
    if unsolved.any():
        return np.inf
    by = method.approximation
    products = int(method.products[0]) + 1
    if isinstance(by, Precessing):
        return len(blocks) * (_PREPARING / 2 + products)
    if isinstance(by, Isotropic):
        return products * (len(blocks) + (len(by.lower.values) + len(by.upper.values)) / (3 * blocks.shape[1] ** 2))
    passes = 2 * len(blocks) if len(by.first_row) == 2 else len(blocks) + 2 * len(by.levels.blocks)
    return _PREPARING * len(blocks) + products * passes


class Chosen(NamedTuple):
    """This is a method with its counted work, and with the room that it lives in."""

    work: float
    method: Method
    room: Room


def _tried(room: Room, blocks: np.ndarray, tolerance: float) -> list[Chosen]:
    """Return the room's iterative method in a list, which is empty if it fails."""
    with contextlib.suppress(RuntimeError):
        method = room.method(blocks, tolerance)
        assert isinstance(method, Iterative)
        if (work := _iterative_work(method, blocks)) < np.inf:
            return [Chosen(work, method, room)]
    return []


class Methods:
    """These are the methods of solving on one space."""

    def __init__(self, assembly: Assembly) -> None:
        self._assembly = assembly
        self.graph = assembly.graph
        self._rooms = weakref.WeakValueDictionary[tuple[str, Pivots, type], Room]()

    @cached_property
    def _complete(self) -> Ordered:
        return with_fill(self.graph)

    def room(self, name: str, pivots: Pivots, dtype: type = np.float64) -> Room:
        """Return the room of the method "direct", or of an iteration.

        Those are "isotropic", "precessing", "multigrid", and "incomplete" or "complete" for the matrix's own factors.
        """
        room = self._rooms.get((name, pivots, dtype))
        if room:
            return room
        if name == "direct":
            room = DirectRoom(self.graph, self._complete, pivots)
        elif name == "precessing":
            room = PrecessingRoom(self._assembly)
        elif name == "isotropic":
            room = IsotropicRoom(self.graph, len(pivots.fields))
        else:
            coarser = list(coarsenings(self._assembly, COARSEST_NODES)) if name == "multigrid" else []
            room = MultigridRoom(self.graph, coarser, pivots, dtype, is_complete=name != "incomplete")
        self._rooms[name, pivots, dtype] = room
        return room

    def _direct_work(self, fields: int) -> float:
        filled = self._complete.factors.nnz
        if filled * fields**2 * _BLOCK_BYTES > _LARGEST_FACTORS and self._assembly.space.mesh.dimension > 1:
            return np.inf
        return _PRODUCT_OF_BLOCKS * fields * self._complete.products + 2 * filled + self.graph.nnz

    def _iterations(self, blocks: np.ndarray, pivots: Pivots, tolerance: float, *, precesses: bool) -> Iterator[Chosen]:
        """Try the iterative methods that suit the matrix, and yield those that converge."""

        def tried(name: str, dtype: type) -> list[Chosen]:
            return _tried(self.room(name, pivots, dtype), blocks, tolerance)

        if not self._assembly.space.is_p1:  # the multigrids coarsen vertices
            yield from tried("isotropic", np.float64)
            yield from tried("incomplete", np.float32)
        elif precesses and (converged := tried("precessing", np.float32)):
            yield from converged
        else:
            yield from tried("incomplete", np.float32)
            yield from tried("multigrid", np.float32) or tried("multigrid", np.float64)  # for a stiff matrix

    def quickest(self, blocks: np.ndarray, tolerance: float, *, precesses: bool = False) -> Chosen:
        """Return the method that solves with these blocks, which are one lane's, in the least work.

        With `precesses`, every matrix to come is known to suit `Precessing`.
        """
        fields = blocks.shape[1]
        space = self._assembly.space
        weights = row_weights(self.graph, blocks).reshape(-1, fields, 1, 3, 1)
        diagonal = blocks[self._assembly.rows == self._assembly.columns].reshape(-1, fields, fields, 3, 3)
        pivots = choose_pivots(weights * diagonal)
        direct_work = self._direct_work(fields) if space.size <= _SMALL else np.inf
        if space.mesh.dimension > 1 and direct_work > _LEAST_ITERATING * self.graph.nnz:
            iterations = self._iterations(blocks, pivots, tolerance, precesses=precesses)
            best = min(iterations, key=lambda chosen: chosen.work, default=None)
            if best and best.work < direct_work:
                return best
            if self._direct_work(fields) == np.inf:  # each path that this fails on is solved by itself
                room = self.room("incomplete", pivots, np.float32)
                return Chosen(np.inf, room.method(blocks, tolerance), room)
            if self._complete.factors.nnz * fields**2 * _BLOCK_BYTES > _CACHE_BYTES:  # so single precision is quicker
                for halved in _tried(self.room("complete", pivots, np.float32), blocks, tolerance):
                    if halved.work < _LEAST_ITERATING * self.graph.nnz:
                        return halved
        room = self.room("direct", pivots)
        return Chosen(direct_work, room.method(blocks, tolerance), room)

    def pivoted_solution(self, system: System, side: np.ndarray, lane: int) -> np.ndarray | None:
        """Solve one lane's system by SuperLU, which exchanges rows. Return None if it has no solution."""
        weights = system.weights.ravel()
        matrix = sparse.diags_array(weights) @ scalar_matrix(self.graph, system.blocks[: self.graph.nnz, ..., lane])
        given = weights * side[..., lane].ravel()
        if not (np.isfinite(matrix.data).all() and np.isfinite(given).all()):
            return None
        with contextlib.suppress(RuntimeError):  # it is singular
            x = splu(matrix.tocsc()).solve(given)
            if np.linalg.norm(x) <= SINGULAR * np.linalg.norm(given):
                return x.reshape(-1, 3)
        return None
