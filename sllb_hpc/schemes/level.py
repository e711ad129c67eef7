"""One mesh with one step size: all that a study sees of a discretisation."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sllb_hpc.expressions.fields import ExpressionField
from sllb_hpc.lanes.layout import WIDTH, from_lanes, to_lanes
from sllb_hpc.lanes.p1_norms import weighted_sum
from sllb_hpc.paper.discretisation import Discretisation
from sllb_hpc.schemes.forcing import Forcing, blame
from sllb_hpc.schemes.scheme import Scheme
from sllb_hpc.spaces.norms import Norms, Share
from sllb_hpc.spaces.pointwise import Program, multiplied
from sllb_hpc.spaces.sizes import Sizes


@dataclass(eq=False)
class Level:
    problem: Discretisation
    scheme: Scheme
    cells: int
    steps: int
    epsilon: float
    halves: bool
    share: Share

    @property
    def label(self) -> str:
        return f"{self.cells} cells, {self.steps} steps" + (f", epsilon {self.epsilon:g}" if self.epsilon else "")

    @property
    def h(self) -> float:
        return float(self.problem.space.mesh.diameters.max())

    @cached_property
    def norms(self) -> Norms:
        return Norms(self.problem.space, self.problem.assembly, self.share)

    def project(self, key: str, components: tuple[str, ...]) -> np.ndarray:
        return self.problem.project(ExpressionField(key, components, self.problem.scope), self.epsilon)

    @cached_property
    def initial(self) -> np.ndarray:
        return self.problem.initial_state(self.epsilon)

    @cached_property
    def initial_sizes(self) -> Sizes:
        """Any rank may ask for these alone."""
        norms = self.norms if self.share.ranks == 1 else Norms(self.problem.space, self.problem.assembly)
        return Sizes(*(size[0] for size in norms.sizes(to_lanes(self.initial[None]), 1)))

    @cached_property
    def _averaging(self) -> np.ndarray:
        return self.problem.integrals / self.problem.space.mesh.volumes.sum()

    @cached_property
    def _local_energy(self) -> Program | None:
        local = self.problem.equation.local
        return Program([local.energy], self.problem.term_sites) if local else None

    def energy(self, sizes: Sizes, u: np.ndarray, time: float, faults: np.ndarray) -> np.ndarray:
        """For as many paths as `sizes` has."""
        energy = self.problem.equation.energy(sizes)
        if not self._local_energy:
            return energy
        if not (finite := np.isfinite(local := self._local_energy.total(u, time))).all():
            blame(self.problem, u, time, ~finite.reshape(faults.shape), faults)
        return energy + local[: len(energy)]

    def local_work(self) -> Callable[[np.ndarray, float, np.ndarray], np.ndarray]:
        """The function that gives ⟨f(u, t), u⟩ for every lane."""
        forcing, mass = Forcing(self.problem, 1.0), self.problem.assembly.matrix(self.problem.assembly.mass)
        return lambda u, time, faults: np.sum(multiplied(mass, u) * forcing(u, time, faults), axis=(1, 2)).ravel()

    def mean(self, u: np.ndarray) -> np.ndarray:
        """(component, lane of the batch)"""
        weighted_sum(self._averaging, u, out := np.empty((len(u), 3, WIDTH)))
        return out.swapaxes(0, 1).reshape(3, -1)

    def laplacian_squared(self, u: np.ndarray, paths: int) -> np.ndarray:
        """‖Δu‖² in the C¹ space, and ‖w‖² for the discrete Laplacian w in P1."""
        if self.problem.space.degree > 1:
            return self.norms.laplacian_squared(u, paths)
        return self.norms.sizes(self.problem.solve_mass(multiplied(self.problem.stiffness, u)), paths).l2_squared

    def at_vertices(self, u: np.ndarray, paths: int) -> np.ndarray:
        """(path, vertex, 3)"""
        states, space = from_lanes(u, paths), self.problem.space
        return states if space.degree == 1 else np.stack([space.at_vertices @ state for state in states])
