"""One mesh with one step size: all that a study sees of a discretisation."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sllb_hpc.lanes.layout import from_lanes, to_lanes
from sllb_hpc.model.fields import ExpressionField
from sllb_hpc.schemes.scheme import Scheme
from sllb_hpc.spaces.discretisation import Discretisation
from sllb_hpc.spaces.norms import Norms, Sizes


@dataclass(eq=False)
class Level:
    problem: Discretisation
    scheme: Scheme
    cells: int
    steps: int
    epsilon: float

    @property
    def label(self) -> str:
        return f"{self.cells} cells, {self.steps} steps" + (f", epsilon {self.epsilon:g}" if self.epsilon else "")

    @property
    def h(self) -> float:
        return float(self.problem.space.mesh.diameters.max())

    @cached_property
    def norms(self) -> Norms:
        return Norms(self.problem.space, self.problem.assembly)

    def project(self, key: str, components: Sequence[str]) -> np.ndarray:
        return self.problem.project(ExpressionField(key, components, self.problem.space.mesh.axes), self.epsilon)

    @cached_property
    def initial(self) -> np.ndarray:
        return self.problem.initial_state(self.epsilon)

    @cached_property
    def initial_sizes(self) -> Sizes:
        return Sizes(*(size[0] for size in self.norms.sizes(to_lanes(self.initial[None]), 1)))

    @cached_property
    def _averaging(self) -> np.ndarray:
        return self.problem.integrals / self.problem.space.mesh.volumes.sum()

    def quantities(self, u: np.ndarray, paths: int) -> dict[str, np.ndarray]:
        """Everything that a multilevel study can estimate."""
        sizes = self.norms.sizes(u, paths)
        mean = from_lanes(np.einsum("n,pncl->pcl", self._averaging, u), paths)
        return {
            "energy": self.problem.equation.energy(sizes),
            "l2_squared": sizes.l2_squared,
            "grad_squared": sizes.grad_squared,
            "h1_squared": sizes.h1_squared,
            **{f"mean_{axis}": mean[:, index] for index, axis in enumerate("xyz")},
        }

    def laplacian_squared(self, u: np.ndarray, paths: int) -> np.ndarray:
        """‖Δu‖² in the C¹ space, and ‖w‖² for the discrete Laplacian w in P1."""
        if self.problem.space.degree > 1:
            return self.norms.laplacian_squared(u, paths)
        by_dof = u.swapaxes(0, 1)
        w = self.problem.discrete_laplacian(by_dof.reshape(len(by_dof), -1)).reshape(by_dof.shape)
        return self.norms.sizes(np.ascontiguousarray(w.swapaxes(0, 1)), paths).l2_squared

    def at_vertices(self, u: np.ndarray, paths: int) -> np.ndarray:
        """(path, vertex, 3)"""
        states, space = from_lanes(u, paths), self.problem.space
        return states if space.degree == 1 else np.stack([space.at_vertices @ state for state in states])
