"""Each norm takes a batch of states (pack, dof, 3, lane), and gives one value for each path."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sllb_hpc.lanes.layout import from_lanes, one_path, zeros
from sllb_hpc.lanes.p1_norms import gradient_norm, interval_norms, simplex_norms
from sllb_hpc.spaces.assembly import Assembly
from sllb_hpc.spaces.cellular import Cellular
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


def _squared(samples: np.ndarray) -> np.ndarray:
    return np.einsum("pqdc,pqdc->pq", samples, samples)


class Norms:
    """This computes the norms of finite element functions in one space, for all paths of a batch at once."""

    def __init__(self, space: Space, assembly: Assembly | None = None, share: Share = ALONE) -> None:
        self.space = space
        self._assembly = assembly
        self._share = share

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

    def _integral(self, u: np.ndarray, paths: int, degree: int, integrand: Callable[..., np.ndarray]) -> np.ndarray:
        """Integrate for each path. `integrand` takes a function that samples the path's derivatives of an order."""
        space = self.space
        rule = self.space.rule(max(0, degree))

        def of_path(state: np.ndarray) -> np.ndarray:
            return space.integrate(integrand(lambda order: space.sample(state, rule, order)), rule)

        states = (one_path(u, path) for path in range(paths))
        return np.array([of_path(state) if state.any() else 0.0 for state in states])  # spare lanes hold zeros

    def seminorm_squared(self, u: np.ndarray, paths: int, order: int) -> np.ndarray:
        return self._integral(u, paths, 2 * (self.space.degree - order), lambda sample: _squared(sample(order)))

    def sizes(self, u: np.ndarray, paths: int) -> Sizes:
        mesh = self.space.mesh
        if self.space.degree > 1:
            l4 = self._integral(u, paths, 4 * self.space.degree, lambda sample: _squared(sample(0)) ** 2)
            return Sizes(self.seminorm_squared(u, paths, 0), self.seminorm_squared(u, paths, 1), l4)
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

        def integrand(sample: Callable[[int], np.ndarray]) -> np.ndarray:
            xx_and_yy = sample(2)[:, :, ::3]
            return _squared(xx_and_yy.sum(axis=2, keepdims=True))

        return self._integral(u, paths, 2, integrand)

    def weighted_gradient_squared(self, u: np.ndarray, paths: int) -> np.ndarray:
        """Return the integral of |u|² |∇u|²."""
        degree = 4 * self.space.degree - 2
        space = self.space
        rule = self.space.rule(degree)
        columns = np.moveaxis(from_lanes(u, paths), 0, 1).reshape(space.size, -1)
        values, slopes = (space.sample(columns, rule, order) for order in (0, 1))
        squares = [(part**2).reshape(*part.shape[:3], paths, 3).sum(axis=(2, 4)) for part in (values, slopes)]
        return space.integrate(squares[0] * squares[1], rule)
