"""Each norm takes a batch of states (pack, dof, 3, lane), and gives one value for each path."""

import functools
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sllb_hpc.lanes.layout import from_lanes, zeros
from sllb_hpc.lanes.p1_norms import gradient_norm, interval_norms, simplex_norms
from sllb_hpc.lanes.polynomial_norms import Sampling, power_integrals
from sllb_hpc.spaces.assembly import Assembly
from sllb_hpc.spaces.cellular import Cellular
from sllb_hpc.spaces.polynomials import bernstein
from sllb_hpc.spaces.sizes import Sizes
from sllb_hpc.spaces.space import Space


class Share(NamedTuple):
    """A share is one rank's place in the group that steps a path, with the function that sums over that group."""

    rank: int = 0
    ranks: int = 1
    total: Callable[[np.ndarray], np.ndarray] = np.asarray

    def of(self, items: np.ndarray) -> np.ndarray:
        return items[len(items) * self.rank // self.ranks : len(items) * (self.rank + 1) // self.ranks]


ALONE = Share()


def sampling_tables(space: Space, order: int, degree: int, is_laplacian: bool = False) -> Sampling:
    """Return the tables for the derivatives of one order, or for the Laplacian, with a rule of this degree."""
    rule = space.rule(max(0, degree))
    table = bernstein(space.degree, rule.points, order)
    directions = space.directions(order)
    if is_laplacian:
        directions = directions[..., :1] + directions[..., 3:]  # xx + yy, of xx, xy, yx and yy
    ordinates = np.zeros((0, 0, 0)) if space.ordinates is None else space.ordinates
    basis = table.reshape(*table.shape[:2], -1).swapaxes(1, 2)
    tables = space.dofs, ordinates, basis, directions.swapaxes(1, 2), rule.weights, space.cell_mesh.volumes
    return Sampling(*map(np.ascontiguousarray, tables))


class Norms:
    """This computes the norms of finite element functions in one space, for all paths of a batch at once."""

    def __init__(self, space: Space, assembly: Assembly | None = None, share: Share = ALONE) -> None:
        self.space = space
        self._assembly = assembly
        self._share = share
        self._sampling = functools.cache(functools.partial(sampling_tables, space))

    @cached_property
    def _stiffness(self) -> tuple[np.ndarray, ...]:
        """Return this rank's rows, and the arrays of the stiffness matrix."""
        mesh = self.space.mesh
        rows = np.arange(self.space.size, dtype=np.uint32)
        if isinstance(mesh, Cellular):
            return (
                rows,
                mesh.stiffness.indptr.astype(np.uint32),
                mesh.stiffness.indices.astype(np.uint32),
                mesh.stiffness.data,
            )
        assembly = self._assembly or Assembly(self.space)
        return (
            self._share.of(rows),
            assembly.starts.view(np.uint32),
            assembly.columns.view(np.uint32),
            assembly.stiffness,
        )

    def _powers(self, u: np.ndarray, paths: int, order: int, degree: int, *, is_laplacian: bool = False) -> np.ndarray:
        """Return the integrals of |Du|² and |Du|⁴ as (2, path), for the derivatives of an order and a rule's degree."""
        sampling = self._sampling(order, degree, is_laplacian)
        out = zeros(2, len(u))
        power_integrals(sampling, np.ascontiguousarray(u), zeros(3, max(sampling.basis.shape[1:]), 3), out)
        return out.reshape(2, -1)[:, :paths]

    def seminorm_squared(self, u: np.ndarray, paths: int, order: int) -> np.ndarray:
        return self._powers(u, paths, order, 2 * (self.space.degree - order))[0]

    def sizes(self, u: np.ndarray, paths: int) -> Sizes:
        mesh = self.space.mesh
        if not self.space.is_p1:
            l2, l4 = self._powers(u, paths, 0, 4 * self.space.degree)
            return Sizes(l2, self.seminorm_squared(u, paths, 1), l4)
        out = zeros(3, len(u))
        if mesh.is_uniform_line:
            interval_norms(mesh.volumes[0], u, out)
        else:
            simplex_norms((0,) * mesh.cells.shape[1], self._share.of(mesh.cells), self._share.of(mesh.volumes), u, out)
            if mesh.dimension:
                gradient_norm(*self._stiffness, u, out[1])
            out = self._share.total(out)
        return Sizes(*out.reshape(3, -1)[:, :paths])

    def laplacian_squared(self, u: np.ndarray, paths: int) -> np.ndarray:
        """Return ‖Δu‖², in the C¹ space."""
        return self._powers(u, paths, 2, 2, is_laplacian=True)[0]

    def weighted_gradient_squared(self, u: np.ndarray, paths: int) -> np.ndarray:
        """Return the integral of |u|² |∇u|²."""
        degree = 4 * self.space.degree - 2
        space = self.space
        rule = self.space.rule(degree)
        columns = np.moveaxis(from_lanes(u, paths), 0, 1).reshape(space.size, -1)
        values, slopes = (space.sample(columns, rule, order) for order in (0, 1))
        squares = [(part**2).reshape(*part.shape[:3], paths, 3).sum(axis=(2, 4)) for part in (values, slopes)]
        return space.integrate(squares[0] * squares[1], rule)
