"""The two-temperature model balances the energies of the electrons and of the lattice at each site:

    ∂(γT_e²/2)/∂t = ∇·(κ∇T_e) − G(T_e − T_l) + laser pulse + power
    ∂(C T_l)/∂t   = G(T_e − T_l) − C(T_l − T_ambient)/τ

A state is these two energies, integrated over each site, as an array (2, site).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from sllb_hpc.lanes.compiler import kernel
from sllb_hpc.thermal.geometry.region_expressions import RegionExpressions
from sllb_hpc.thermal.geometry.sites import laplacian
from sllb_hpc.thermal.heat.light import Light, light

_COLDEST = 1.0  # kelvin, below which errors count as they would there
_MOST_ITERATIONS = 12  # of Newton's method


class Pulse(NamedTuple):
    """This is a laser pulse that is Gaussian in time."""

    centre: float
    duration: float  # at half its height

    @property
    def deviation(self) -> float:
        return self.duration / math.sqrt(8 * math.log(2))

    def arrived(self, times: np.ndarray | float) -> np.ndarray:
        """Return the share of the pulse's energy that has arrived by these times."""
        return ndtr((times - self.centre) / self.deviation)

    def rate(self, times: np.ndarray | float) -> np.ndarray:
        return np.exp(-(((times - self.centre) / self.deviation) ** 2) / 2) / (math.sqrt(2 * math.pi) * self.deviation)


@kernel
def _conjugate_gradients(matrix: tuple, scale: float, shift: np.ndarray, allowed: np.ndarray, room: np.ndarray) -> None:
    """Solve (shift + scale·matrix) x = b. `room` begins as (0, b, 0, 0, 1/diagonal), and ends with x first."""
    starts, columns, entries = matrix
    x = room[0]
    residual = room[1]
    direction = room[2]
    image = room[3]
    inverse_diagonal = room[4]
    earlier_product = 1.0
    for _ in range(20 * len(x) + 100):
        product = 0.0
        curvature = 0.0
        is_done = True
        for i in range(len(x)):
            product += residual[i] ** 2 * inverse_diagonal[i]
            is_done &= abs(residual[i]) <= allowed[i]
        if is_done or not product > 0:
            return
        for i in range(len(x)):
            direction[i] = inverse_diagonal[i] * residual[i] + product / earlier_product * direction[i]
        for i in range(len(x)):
            total = 0.0
            for entry in range(starts[i], starts[i + 1]):
                total += entries[entry] * direction[columns[entry]]
            image[i] = shift[i] * direction[i] + scale * total
            curvature += direction[i] * image[i]
        for i in range(len(x)):
            x[i] += product / curvature * direction[i]
            residual[i] -= product / curvature * image[i]
        earlier_product = product


def _is_even(values: np.ndarray) -> bool:
    return bool(np.ptp(values) <= 1e-12 * np.abs(values).max())


def _absorption(expressions: RegionExpressions, grain_thickness: float) -> Light:
    geometry = expressions.geometry
    if not expressions.roots("fluence"):
        return Light(0 * geometry.volumes)
    depths = expressions.on_cells("depth")
    across = geometry.depth if geometry.mesh.dimension else grain_thickness
    return light(geometry.mesh, np.where(depths > 0, depths, 1.0), across)


class Balance:
    """This is the two-temperature model on the sites. A magnet that is heated evenly is taken as its first site."""

    def __init__(self, expressions: RegionExpressions, ambient: np.ndarray, grain_thickness: float) -> None:
        self._expressions = expressions
        geometry = expressions.geometry
        fractions = geometry.fractions
        heat = expressions.spec.heat
        assert heat

        def over_sites(density: np.ndarray) -> np.ndarray:
            return np.bincount(fractions.sites, density * fractions.volumes)

        self.pulse = Pulse(heat.pulse_time or 0.0, heat.pulse_duration or math.inf)
        self.light = _absorption(expressions, grain_thickness)

        lattice_capacity = expressions.value("lattice_capacity")
        cooling_time = expressions.value("cooling_time")
        gamma = over_sites(expressions.value("electron_capacity"))
        capacity = over_sites(lattice_capacity)
        coupling = over_sites(expressions.value("coupling"))
        cooling = over_sites(lattice_capacity / np.where(cooling_time, cooling_time, np.inf))
        absorbed = over_sites(expressions.value("fluence")) / geometry.volumes * self.light.areas

        is_even = (
            _is_even(ambient)
            and expressions.is_uniform("power")
            and all(_is_even(total / geometry.volumes) for total in (gamma, capacity, coupling, cooling, absorbed))
        )
        self.sites = 1 if is_even else len(geometry.volumes)
        self.gamma = gamma[: self.sites]  # γV
        self.capacity = capacity[: self.sites]  # CV
        self._coupling = coupling[: self.sites]  # GV
        self._cooling = cooling[: self.sites]  # CV/τ
        self.absorbed = absorbed[: self.sites]  # joules of the pulse
        self.ambient = np.resize(ambient, self.sites)

        conductances = geometry.bonds(expressions.on_cells("conductivity")[:, None])[:, 0]
        self._bonds = conductances[:0] if is_even else conductances
        self._pairs = geometry.pairs[: len(self._bonds)].T.copy()
        matrix = sparse.csr_array((1, 1)) if is_even else laplacian(geometry.pairs, self._bonds, self.sites)
        self._matrix = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data
        self._diagonal = matrix.diagonal()

    def state(self, electrons: np.ndarray, lattice: np.ndarray) -> np.ndarray:
        """Return the two energies at these temperatures."""
        return np.array([self.gamma * electrons * np.abs(electrons) / 2, self.capacity * lattice])

    def sizes(self, state: np.ndarray) -> np.ndarray:
        """Return the sizes against which the errors of a state are measured."""
        return np.maximum(np.abs(state), self.state(*np.full((2, 1), _COLDEST)))

    def power(self, times: np.ndarray) -> np.ndarray:
        """Return the absorbed power in watts, as (time, site)."""
        geometry = self._expressions.geometry
        if not self._expressions.roots("power"):
            return np.zeros((len(times), 1))
        shares = geometry.fractions.volumes / geometry.volumes[geometry.fractions.sites]
        density = self._expressions.at_times("power", times, shares)[..., 0]
        return np.broadcast_to(density * geometry.volumes[: self.sites], (len(times), self.sites))

    def rates(self, electrons: np.ndarray, lattice: np.ndarray) -> np.ndarray:
        """Return the rates at which both energies change, apart from the sources.

        What leaves one site or one system enters the other, so only cooling loses energy.
        """
        first, second = self._pairs
        to_lattice = self._coupling * (electrons - lattice)
        flows = self._bonds * (electrons[first] - electrons[second])
        conducted = np.bincount(second, flows, self.sites) - np.bincount(first, flows, self.sites)
        return np.array([conducted - to_lattice, to_lattice - self._cooling * (lattice - self.ambient)])

    def rise_by_power(self) -> np.ndarray:
        """Return the kelvins by which a constant power warms each site's electrons in the end, without conduction.

        The power passes to the lattice and then to the substrate, so the two resistances add. The rise is infinite
        at a heated site that is not cooled.
        """
        power = self.power(np.zeros(1))[0]
        with np.errstate(divide="ignore"):
            resistance = 1 / self._coupling + 1 / self._cooling
        return power * np.where(power > 0, resistance, 0)

    def change_by_conduction(self) -> float:
        """Return a bound, in kelvins, on how far conduction moves any site from its initial temperature."""
        first, second = self._pairs
        flows = self._bonds * (self.ambient[first] - self.ambient[second])
        return float(np.ptp(self.ambient)) if flows.any() else 0.0

    def implicit(self, known: np.ndarray, step: float, guess: np.ndarray, tolerance: float) -> np.ndarray | None:
        """Find by Newton's method the temperatures whose state is known + step · rates, or return None."""
        # The lattice's equation is linear and local, so its temperature is eliminated.
        weight = 1 / (self.capacity + step * (self._coupling + self._cooling))
        electrons = guess
        offset = known[1] + step * self._cooling * self.ambient
        leak = step * self._coupling * (self.capacity + step * self._cooling) * weight
        for _ in range(_MOST_ITERATIONS):
            lattice = (offset + step * self._coupling * electrons) * weight
            state = self.state(electrons, lattice)
            residual = known[0] + step * self.rates(electrons, lattice)[0] - state[0]
            # With long steps, rounding in the flows outweighs the tolerance.
            rounding = 1e-14 * step * (self._diagonal + self._coupling) * np.abs(electrons)
            allowed = tolerance * self.sizes(state)[0] + rounding
            if (np.abs(residual) <= allowed).all():
                return np.array([electrons, lattice])
            shift = self.gamma * np.maximum(np.abs(electrons), 1e-6 * _COLDEST) + leak
            room = np.zeros((5, self.sites))
            room[1] = residual
            room[4] = 1 / (shift + step * self._diagonal)
            # Far from the solution, the linear system need not be solved to the final tolerance.
            allowed_in_solve = allowed * max(0.3, 1e-4 * np.abs(residual / allowed).max())
            _conjugate_gradients(self._matrix, step, shift, allowed_in_solve, room)
            electrons = electrons + room[0]
        return None
