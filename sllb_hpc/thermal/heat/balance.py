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

from sllb_hpc.thermal.geometry.region_expressions import RegionExpressions
from sllb_hpc.thermal.geometry.sites import laplacian
from sllb_hpc.thermal.heat.light import Light, light
from sllb_hpc.thermal.heat.stages import Sites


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
        self.gamma = gamma[: self.sites]
        self.capacity = capacity[: self.sites]
        self.absorbed = absorbed[: self.sites]
        self.is_power_changing = "t" in expressions.names("power")
        self.ambient = np.resize(ambient, self.sites)

        conductances = geometry.bonds(expressions.on_cells("conductivity")[:, None])[:, 0]
        self._bonds = conductances[:0] if is_even else conductances
        self._pairs = geometry.pairs[: len(self._bonds)].T.copy()
        matrix = sparse.csr_array((1, 1)) if is_even else laplacian(geometry.pairs, self._bonds, self.sites)
        self.coefficients = Sites(
            gamma=self.gamma,
            capacity=self.capacity,
            coupling=coupling[: self.sites],
            cooling=cooling[: self.sites],
            ambient=self.ambient,
            absorbed=self.absorbed,
            starts=matrix.indptr.astype(np.uint32),
            columns=matrix.indices.astype(np.uint32),
            entries=matrix.data.astype(float),
            diagonal=matrix.diagonal().astype(float),
        )

    def at_start(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the state at the ambient temperature, and its rates without the pulse."""
        first, second = self._pairs
        ambient = self.ambient
        flows = self._bonds * (ambient[first] - ambient[second])
        conducted = np.bincount(second, flows, self.sites) - np.bincount(first, flows, self.sites)
        state = np.array([self.gamma * ambient**2 / 2, self.capacity * ambient])
        return state, np.array([conducted + self.power(np.zeros(1))[0], np.zeros(self.sites)])

    def power(self, times: np.ndarray) -> np.ndarray:
        """Return the absorbed power in watts, as (time, site)."""
        geometry = self._expressions.geometry
        if not self._expressions.roots("power"):
            return np.zeros((len(times), 1))
        shares = geometry.fractions.volumes / geometry.volumes[geometry.fractions.sites]
        density = self._expressions.at_times("power", times, shares)[..., 0]
        return np.broadcast_to(density * geometry.volumes[: self.sites], (len(times), self.sites))

    def rise_by_power(self) -> np.ndarray:
        """Return the kelvins by which a constant power warms each site's electrons in the end, without conduction.

        The power passes to the lattice and then to the substrate, so the two resistances add. The rise is infinite
        at a heated site that is not cooled.
        """
        power = self.power(np.zeros(1))[0]
        with np.errstate(divide="ignore"):
            resistance = 1 / self.coefficients.coupling + 1 / self.coefficients.cooling
        return power * np.where(power > 0, resistance, 0)

    def change_by_conduction(self) -> float:
        """Return a bound, in kelvins, on how far conduction moves any site from its initial temperature."""
        first, second = self._pairs
        flows = self._bonds * (self.ambient[first] - self.ambient[second])
        return float(np.ptp(self.ambient)) if flows.any() else 0.0
