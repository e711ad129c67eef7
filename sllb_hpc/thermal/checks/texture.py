"""A state itself shows how well the cells follow it: by the angles between neighbours, and by how sharply it bends."""

import numpy as np

from sllb_hpc.thermal.checks.lengths import lengths_of
from sllb_hpc.thermal.geometry.sites import laplacian
from sllb_hpc.thermal.llb_equation import LLBEquation


def _continuous_bonds(llb: LLBEquation, end: float) -> np.ndarray:
    """Return the mask of the bonds along which the magnet is continuous."""
    geometry = llb.material.geometry
    is_inside = np.zeros(len(geometry.points), dtype=bool)
    is_inside[geometry.mesh.cells[lengths_of(llb, end).is_continuous]] = True
    is_kept = is_inside[geometry.pairs].all(axis=1)
    if geometry.contacts:
        is_kept &= ~geometry.contacts.between_grains
    if geometry.contacts and llb.material.spec.couplings:
        is_kept &= np.ptp(geometry.cell_regions[geometry.pairs], axis=1) == 0
    return is_kept


class Texture:
    """This measures states, given as (site, 3), where the magnet is continuous."""

    def __init__(self, llb: LLBEquation, end: float) -> None:
        geometry = llb.material.geometry
        sites = len(geometry.points)
        is_kept = _continuous_bonds(llb, end)
        self._pairs = geometry.pairs[is_kept]
        self._laplacian = laplacian(self._pairs, geometry.bonds(np.ones((1, 1)))[is_kept, 0], sites)
        # At an edge or an interface m has a kink that is no wave, so the sites there are left out.
        is_interface = np.diff(geometry.fractions.starts) > 1
        regions = geometry.fractions.regions[geometry.fractions.starts[:-1]]
        is_interface[self._pairs[np.ptp(regions[self._pairs], axis=1) > 0]] = True
        neighbours = np.bincount(self._pairs.ravel(), minlength=sites)
        is_inner = (neighbours >= np.median(neighbours)) & ~is_interface
        lengths = lengths_of(llb, end)
        width = lengths.cells[lengths.is_continuous].mean() if lengths.is_continuous.any() else 0.0
        self._weights = is_inner * width**2 / geometry.volumes

    def steepest_angle(self, m: np.ndarray) -> float:
        first, second = m[self._pairs.T]
        products = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
        # Where m is short, as near Tc, it passes through zero and its direction says nothing.
        is_ordered = products > max(0.01, products.max(initial=0) / 4)
        cosines = (first * second).sum(axis=1)[is_ordered] / products[is_ordered]
        return float(np.arccos(np.clip(cosines.min(initial=1), -1, 1)))

    def bending(self, m: np.ndarray) -> tuple[float, float]:
        """Return h²∫|Δm|² and ∫|∇m|². For a wave their ratio is (kh)²."""
        curvature = self._laplacian @ m
        return float(self._weights @ (curvature**2).sum(axis=1)), float((m * curvature).sum())
